"""The state file as such: an SQLite database of checksummed records, with one writer."""

import fcntl
import os
import sqlite3
import zlib
from collections.abc import Iterable
from pathlib import Path

from carp_ros.model.errors import StorageError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"CARP", "big")
_LONGEST_LOG_BYTES = 8 << 20

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE records (
    kind TEXT NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL, crc INTEGER NOT NULL,
    PRIMARY KEY (kind, name)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

#: A record's kind and name, and its data or None to delete it.
Write = tuple[str, str, bytes | None]


class Store:
    """An open state file. Opening a file that is not a sound state file leaves it untouched."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self._lock = self._acquire()
        try:
            self._db = sqlite3.connect(self.path, isolation_level=None, timeout=0.2)
        except sqlite3.Error as error:
            os.close(self._lock)
            raise self.error(f"cannot be opened: {error}") from error
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def error(self, cause: str) -> StorageError:
        """Return an error that names the file."""
        return StorageError(f"the state file {self.path} {cause}")

    def damaged(self, cause: object) -> StorageError:
        """Return the error for a file whose content cannot be trusted."""
        return self.error(
            f"is damaged ({cause}). It was left as it is. Restore a backup, or stop all vehicles "
            "and move the file away to start afresh"
        )

    def read(self) -> dict[str, dict[str, bytes]]:
        """Return every record's data by kind and name."""
        records: dict[str, dict[str, bytes]] = {}
        try:
            rows = self._db.execute("SELECT kind, name, data, crc FROM records").fetchall()
            for kind, name, data, crc in rows:
                if _checksum(kind, name, data) != crc:
                    raise self.damaged(f"the {kind} record {name!r} fails its checksum")
                records.setdefault(kind, {})[name] = data
        except (sqlite3.Error, TypeError) as error:
            raise self.damaged(error) from error
        return records

    def write(self, writes: Iterable[Write]) -> None:
        """Put all the writes on the disk, or none."""
        try:
            self._db.execute("BEGIN IMMEDIATE")
            for kind, name, data in writes:
                if data is None:
                    self._db.execute("DELETE FROM records WHERE kind=? AND name=?", (kind, name))
                else:
                    self._db.execute(
                        "INSERT INTO records VALUES (?, ?, ?, ?) ON CONFLICT (kind, name) "
                        "DO UPDATE SET data=excluded.data, crc=excluded.crc",
                        (kind, name, data, _checksum(kind, name, data)),
                    )
            self._db.execute("COMMIT")
        except sqlite3.Error as error:
            raise self.error(f"cannot be written: {error}") from error
        finally:
            if self._db.in_transaction:
                self._db.rollback()

    def close(self) -> None:
        """Close the file and let another planner have it."""
        self._db.close()
        os.close(self._lock)

    def _acquire(self) -> int:
        # flock is apart from SQLite's own locks, so readers such as backups are not kept out.
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise self.error(f"cannot be opened: {error.strerror}") from error
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(lock)
            raise self.error("is in use by another planner") from error
        return lock

    def _prepare(self) -> None:
        try:
            # SQLite takes a file of one byte for an empty database.
            if os.pread(self._lock, 16, 0) not in (b"", b"SQLite format 3\0"):
                raise self.error("is damaged, or is not a state file. It was left as it is")
            is_new = not self._ask("SELECT count(*) FROM sqlite_master")
            if not is_new:
                self._check()
        except sqlite3.Error as error:
            raise self.damaged(error) from error
        try:
            if is_new:
                self._db.executescript(_SCHEMA)
            self._ask("PRAGMA journal_mode = WAL")
            self._ask(f"PRAGMA journal_size_limit = {_LONGEST_LOG_BYTES}")
            # A release that a power cut could undo would be booked twice.
            self._db.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error as error:
            raise self.error(f"cannot be written: {error}") from error

    def _check(self) -> None:
        if self._ask("PRAGMA application_id") != _APPLICATION_ID:
            raise self.error("is a database of another program. It was left as it is")
        version = self._ask("PRAGMA user_version")
        if version != FORMAT_VERSION:
            raise self.error(
                f"has format version {version}; this release reads version {FORMAT_VERSION}"
            )
        if (verdict := self._ask("PRAGMA integrity_check(1)")) != "ok":
            raise self.damaged(" ".join(str(verdict).split()))

    def _ask(self, query: str) -> object:
        return self._db.execute(query).fetchone()[0]


def _checksum(kind: str, name: str, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{kind}/{name}".encode()))
