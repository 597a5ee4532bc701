"""A few bytes beside the state file that say what it held when the planner last wrote it.

SQLite cannot tell a log that has lost its end from a shorter one, and it applies a log to whatever
file lies beside it. The seal shows both.
"""

import contextlib
import os
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

#: The mark and its checksum. Seals of earlier versions have no `run`.
_LAYOUT, _EARLIER_LAYOUT = struct.Struct(">QqQI"), struct.Struct(">QqI")
#: As a digest: the file is being changed.
CHANGING = -1


class Mark(NamedTuple):
    """How many writes the file and its log hold together, and the digest of the file alone."""

    writes: int
    digest: int
    #: The random number of the planner run that wrote last; 0 if that is not known.
    run: int = 0


class Seal:
    """It is written after each commit, so a crash can only leave it behind the file."""

    def __init__(self, state_file: Path) -> None:
        self.path = state_file.with_name(f"{state_file.name}-seal")

    def read(self) -> Mark | None:
        """Return the mark; None if there is no sound one."""
        with contextlib.suppress(OSError, struct.error):
            data = self.path.read_bytes()
            layout = _LAYOUT if len(data) == _LAYOUT.size else _EARLIER_LAYOUT
            *mark, crc = layout.unpack(data)
            if crc == zlib.crc32(data[:-4]):
                return Mark(*mark)
        return None

    def write(self, mark: Mark, sync: bool = False) -> None:
        """Replace the mark in place, which needs no room on the disk but for the first time."""
        data = _LAYOUT.pack(*mark, zlib.crc32(_LAYOUT.pack(*mark, 0)[:-4]))
        file = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            os.pwrite(file, data, 0)
            if sync:
                os.fsync(file)
        finally:
            os.close(file)
