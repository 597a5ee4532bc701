"""Keeping a new process off the shared-memory ports of Fast DDS that a killed one has left.

Fast DDS replaces such a port's file, while programs on the same machine can go on writing to the
old one for good. They then discover the new process, but it never gets their messages.
"""

import contextlib
import fcntl
from collections.abc import Iterator
from pathlib import Path

#: Fast DDS tries a hundred ports, so most must be left to it.
_MOST_AVOIDED = 24


@contextlib.contextmanager
def avoided() -> Iterator[None]:
    """Hold the locks of the latest dead ports, so that they count as taken meanwhile."""
    ages = {}
    for path in Path("/dev/shm").glob("fast*_port*_el"):
        with contextlib.suppress(OSError):
            if path.with_name(path.name.removesuffix("_el")).exists():
                ages[path] = -path.stat().st_mtime
    with contextlib.ExitStack() as held:
        count = 0
        for path in sorted(ages, key=ages.__getitem__):
            with contextlib.suppress(OSError):  # Its process lives, or is another user's.
                fcntl.flock(held.enter_context(path.open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                count += 1
            if count == _MOST_AVOIDED:
                break
        yield
