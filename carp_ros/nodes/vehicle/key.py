"""The key by which the planner knows a driver again after a restart."""

import contextlib
import hashlib
import os
import socket
import uuid
from pathlib import Path


class DriverKey:
    """The same for each run of one vehicle's program on this machine, until the machine restarts.

    While an earlier run lives, even a frozen one, it is random. So a driver with an earlier one's
    key is sure to be its successor. Nothing on the disk counts: robots' disks are often copies.
    """

    def __init__(self, *identity: object) -> None:
        self.text = uuid.uuid4().hex
        #: No earlier run lives, as far as this machine can tell.
        self.is_only_one = True
        self._lock = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        with contextlib.suppress(OSError):
            boot = Path("/proc/sys/kernel/random/boot_id").read_text()
            machine = (boot, Path("/proc/self/ns/net").readlink(), os.getuid())
            digest = hashlib.sha256(ascii((machine, identity)).encode()).hexdigest()[:32]
            # A name without a file, which the kernel frees however its process ends.
            self.is_only_one = False
            self._lock.bind(f"\0carp_ros/{digest}")
            self.text, self.is_only_one = digest, True

    def for_part(self, *identity: object) -> str:
        """Return the key for one of several vehicles that the program drives."""
        return hashlib.sha256(ascii((self.text, identity)).encode()).hexdigest()[:32]

    def close(self) -> None:
        """Let the next run have the key."""
        self._lock.close()
