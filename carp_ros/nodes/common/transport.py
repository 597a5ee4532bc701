"""Keeping our nodes off the shared memory of Fast DDS, where a restart can leave them deaf.

A node listens there on a numbered file, and the next process takes over a killed one's number. Any
program that wrote to the killed one may then delete the new file, taking it for its own. The new
node is still discovered, but gets no messages for good. A UDP port ends with its process.
"""

import contextlib
import os
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

from carp_ros.nodes.common import waits

_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_PROFILE, _PROFILE_BEFORE_3 = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
#: The user's profile may also lie in the working directory.
_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_OUR_PROFILE = Path(__file__).with_name("udp.xml")
#: Each may bring transports, such as TCP, on which our profile would keep a node from listening.
_SERVERS = ("ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE")
#: Room for a fleet's burst: what is dropped may take 3 s to come again. `rmem_max` caps it.
_BUFFER_BYTES = 4 << 20

_environment = threading.RLock()


@contextlib.contextmanager
def udp(own_process: bool = False) -> Iterator[None]:
    """Have a context's first node receive by UDP, unless the user has chosen transports.

    Enter after `rclpy.init`. The discovery range LOCALHOST adds shared memory whatever is chosen,
    and only a profile keeps a node from listening there. That holds for every node of the process
    and must precede the first, so it is used only in our `own_process`.
    """
    with _environment:
        settings = _settings(own_process)
        before = {name: os.environ[name] for name in settings if name in os.environ}
        os.environ.update(settings)
        try:
            yield
        finally:
            for name in settings:
                del os.environ[name]
            os.environ.update(before)
    if settings.keys() & {_PROFILE, _PROFILE_BEFORE_3}:
        _widen_buffers()


def discovery_hint() -> str:
    """Return why nodes may not find each other with this middleware; empty for DDS."""
    if "zenoh" not in get_rmw_implementation_identifier():
        return ""
    return (
        "with rmw_zenoh, nodes find each other only through a router: start one with `ros2 run "
        "rmw_zenoh_cpp rmw_zenohd`, or set RMW_IMPLEMENTATION=rmw_fastrtps_cpp, which is supported"
    )


def _settings(own_process: bool) -> dict[str, str]:
    chosen = os.environ.get(_TRANSPORTS, "")
    if chosen not in ("", "UDPv4") or "fastrtps" not in get_rmw_implementation_identifier():
        return {}
    # Fast DDS ignores this variable where a profile chooses the built-in transports or has none.
    if any(map(os.environ.get, (_PROFILE, _PROFILE_BEFORE_3))) or any(map(os.path.exists, _FILES)):
        return {_TRANSPORTS: "UDPv4"}
    settings = {_TRANSPORTS: f"UDPv4?sockets_size={_BUFFER_BYTES}"}
    if own_process and not any(map(os.environ.get, _SERVERS)):
        # Version 2 knows only the old name, and with version 3 that draws a warning.
        is_old = b"/libfastrtps" in Path("/proc/self/maps").read_bytes()
        settings[_PROFILE_BEFORE_3 if is_old else _PROFILE] = waits.dds_profile(str(_OUR_PROFILE))
    return settings


def _widen_buffers() -> None:
    """Under LOCALHOST, no setting reaches the sockets: a second transport would send all twice."""
    for link in list(Path("/proc/self/fd").iterdir()):
        with contextlib.suppress(OSError):
            if link.is_socket():
                with socket.socket(fileno=os.dup(int(link.name))) as one:
                    size = one.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
                    is_udp = (one.family, one.type) == (socket.AF_INET, socket.SOCK_DGRAM)
                    if is_udp and size < _BUFFER_BYTES:
                        one.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
