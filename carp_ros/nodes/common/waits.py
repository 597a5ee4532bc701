"""How our own tests shorten a node's fixed waits. This is no interface, and may change."""

import os

#: Seconds for which a planner listens for rivals before it serves.
LISTEN = "_CARP_TEST_LISTEN"
#: A Fast DDS profile in place of ours. Only a profile can change how long discovery waits.
DDS_PROFILE = "_CARP_TEST_DDS_PROFILE"


def listen_seconds(usual: float) -> float:
    """Return how long a planner listens for rivals."""
    return float(os.environ.get(LISTEN, usual))


def dds_profile(usual: str) -> str:
    """Return the path of the Fast DDS profile for our own processes."""
    return os.environ.get(DDS_PROFILE, usual)
