"""The state file as such: an SQLite database of checksummed records, with one writer."""

import contextlib
import fcntl
import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from carp_ros.model.errors import StorageError
from carp_ros.storage.seal import CHANGING, Mark, Seal

FORMAT_VERSION = 4
_APPLICATION_ID = int.from_bytes(b"CARP", "big")
_LONGEST_LOG_BYTES = 8 << 20
_WRITES_PER_CHECKPOINT = 250
#: The kind of the store's own records, which say how often it was written, and by which run.
_OWN = "file"

_SCHEMA = """
CREATE TABLE IF NOT EXISTS records (
    kind TEXT NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL, crc INTEGER NOT NULL,
    PRIMARY KEY (kind, name)
)"""

#: A record's kind and name, and its data or None to delete it.
Write = tuple[str, str, bytes | None]
Records = dict[str, dict[str, bytes]]


class Store:
    """An open state file. Opening writes no record, so it works on a full disk.

    A file that is not a sound state file is left as it is.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        #: All that the file holds: each record's data by kind and name.
        self.records: Records = {}
        #: The file is not the one that the planner last wrote, but a copy or a backup.
        self.is_stale = False
        # SQLite follows a symbolic link, and keeps its log beside the file itself.
        real = Path(os.path.realpath(self.path))
        self._log, self._seal = real.with_name(f"{real.name}-wal"), Seal(real)
        self._db: sqlite3.Connection | None = None
        self._is_writing = False
        self._mark = Mark(0, CHANGING)
        self._run = secrets.randbits(63) + 1
        self._unchecked = _WRITES_PER_CHECKPOINT
        existed = self.path.exists()
        self._lock = self._acquire()
        try:
            self._open(existed)
        except BaseException as error:
            if self._db is not None:
                self._db.close()
            os.close(self._lock)
            if isinstance(error, OSError):
                raise self.error(f"cannot be opened: {error}") from error
            raise
        #: The file held nothing when it was opened.
        self.is_new = not self.records

    def error(self, cause: str) -> StorageError:
        """Return an error that names the file."""
        return StorageError(f"the state file {self.path} {cause}")

    def damaged(self, cause: object) -> StorageError:
        """Return the error for a file whose content cannot be trusted."""
        return self.error(
            f"is damaged ({cause}). It was left as it is. Restore a backup, or stop all vehicles "
            "and move the file away to start afresh"
        )

    def write(self, writes: Sequence[Write]) -> None:
        """Put all the writes on the disk, or none."""
        count = self._mark.writes + 1
        own = [(_OWN, "writes", str(count).encode())]
        if self._mark.run != self._run:
            own.append((_OWN, "run", str(self._run).encode()))
        try:
            self._commit(self._writer(), [*writes, *own])
        except (sqlite3.Error, OSError) as error:
            raise self.error(f"cannot be written: {error}") from error
        for kind, name, data in writes:
            if data is None:
                self.records.get(kind, {}).pop(name, None)
            else:
                self.records.setdefault(kind, {})[name] = data
        self._mark = self._mark._replace(writes=count, run=self._run)
        self._unchecked += 1
        self.is_stale = False
        # The commit stands whatever happens here. Without a seal, the next start is only wary.
        with contextlib.suppress(sqlite3.Error, OSError):
            self._seal.write(self._mark)
            if self._unchecked >= _WRITES_PER_CHECKPOINT:
                self._unchecked = 0
                with self._changing():
                    self._writer().execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()

    def close(self) -> None:
        """Close the file and let another planner have it."""
        try:
            self._disconnect()
        finally:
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

    def _open(self, existed: bool) -> None:
        sealed = self._seal.read()
        has_log = self._log.exists() and self._log.stat().st_size > 0
        # SQLite takes a file of one byte for an empty database.
        header = os.pread(self._lock, 16, 0)
        if header not in (b"", b"SQLite format 3\0"):
            raise self.error("is damaged, or is not a state file. It was left as it is")
        if not header:
            if existed and (has_log or sealed):
                raise self.damaged("it is empty, but a planner has written to it")
            self._seal.path.unlink(missing_ok=True)
            self._put_log_aside(has_log)
            return
        is_replaced = sealed is not None and sealed.digest not in (CHANGING, self._digest())
        if is_replaced:
            with contextlib.closing(self._connect("immutable=1")) as alone:
                self._read(alone)
            self._put_log_aside(has_log)
        version = self._load()
        own = self.records.pop(_OWN, {})
        count, run = int(own.get("writes", 0)), int(own.get("run", 0))
        self._mark = Mark(count, self._digest(), run)
        if sealed is not None and count < sealed.writes and not is_replaced:
            self._mark = sealed
            self._disconnect()
            raise self.error(
                f"has lost its last {sealed.writes - count:,} changes, which were in "
                f"{self._log.name}. Restore a backup, or delete {self._seal.path.name} to go on "
                "from what is left; then check the closures and errands"
            )
        if sealed is None:
            self.is_stale = version > 1 and count > 0
        else:
            self.is_stale = is_replaced and (count, run) != (sealed.writes, sealed.run)

    def _put_log_aside(self, has_log: bool) -> None:
        """A log belongs to the file that lay here before, and would undo or corrupt this one."""
        if has_log:
            self._log.replace(self._log.with_name(f"{self._log.name}.old"))
        self._log.with_name(f"{self._log.name[:-4]}-shm").unlink(missing_ok=True)

    def _load(self) -> int:
        """Read the file with its log, and return its format version."""
        try:
            self._db = self._connect()
            self._db.execute("PRAGMA user_version")
        except sqlite3.Error:
            # Sharing a log with other readers takes room on the disk, and having it alone does not.
            if self._db is not None:
                self._db.close()
            self._db = self._connect()
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        return self._read(self._db)

    def _connect(self, options: str = "") -> sqlite3.Connection:
        try:
            address = f"{self.path.absolute().as_uri()}?{options}"
            return sqlite3.connect(address, isolation_level=None, timeout=0.2, uri=True)
        except sqlite3.Error as error:
            raise self.error(f"cannot be opened: {error}") from error

    def _read(self, db: sqlite3.Connection) -> int:
        self.records = {}
        try:
            if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                return FORMAT_VERSION
            version = self._check(db)
            for kind, name, data, crc in db.execute("SELECT * FROM records").fetchall():
                if _checksum(kind, name, data) != crc:
                    raise self.damaged(f"the {kind} record {name!r} fails its checksum")
                self.records.setdefault(kind, {})[name] = data
        except (sqlite3.Error, TypeError) as error:
            if any(words in str(error) for words in ("disk I/O", "is full", "locked", "unable to")):
                raise self.error(f"cannot be read: {error}. It was left as it is") from error
            raise self.damaged(error) from error
        return version

    def _check(self, db: sqlite3.Connection) -> int:
        def ask(query: str) -> str:
            return str(db.execute(f"PRAGMA {query}").fetchone()[0])

        if int(ask("application_id")) != _APPLICATION_ID:
            raise self.error("is a database of another program. It was left as it is")
        version = int(ask("user_version"))
        if not 1 <= version <= FORMAT_VERSION:
            raise self.error(
                f"has format version {version}; this program reads versions 1 to {FORMAT_VERSION}"
            )
        if (verdict := ask("integrity_check(1)")) != "ok":
            raise self.damaged(" ".join(verdict.split()))
        return version

    def _writer(self) -> sqlite3.Connection:
        """Return a connection that is set up for writing."""
        if self._db is not None and self._is_writing:
            return self._db
        self._disconnect()
        self._db = self._connect()
        with self._changing():
            self._db.execute("PRAGMA journal_mode = WAL").fetchone()
        self._db.execute(f"PRAGMA journal_size_limit = {_LONGEST_LOG_BYTES}").fetchone()
        # Only a checkpoint changes the file itself, and the seal has to know of each.
        self._db.execute("PRAGMA wal_autocheckpoint = 0").fetchone()
        # A release that a power cut could undo would be booked twice.
        self._db.execute("PRAGMA synchronous = FULL")
        self._is_writing = True
        return self._db

    def _commit(self, db: sqlite3.Connection, writes: Sequence[Write]) -> None:
        try:
            db.execute("BEGIN IMMEDIATE")
            if db.execute("PRAGMA user_version").fetchone()[0] != FORMAT_VERSION:
                db.execute(_SCHEMA)
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for kind, name, data in writes:
                if data is None:
                    db.execute("DELETE FROM records WHERE kind=? AND name=?", (kind, name))
                else:
                    db.execute(
                        "INSERT INTO records VALUES (?, ?, ?, ?) ON CONFLICT (kind, name) "
                        "DO UPDATE SET data=excluded.data, crc=excluded.crc",
                        (kind, name, data, _checksum(kind, name, data)),
                    )
            db.execute("COMMIT")
        finally:
            if db.in_transaction:
                db.rollback()

    def _disconnect(self) -> None:
        if (db := self._db) is not None:
            self._db, self._is_writing = None, False
            with self._changing():
                db.close()

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """Let SQLite move its log into the file. A stale file keeps the seal that shows it up."""
        is_sealed = self._mark.writes > 0 and not self.is_stale
        if is_sealed:
            with contextlib.suppress(OSError):
                self._seal.write(self._mark._replace(digest=CHANGING), sync=True)
        try:
            yield
        finally:
            self._mark = self._mark._replace(digest=self._digest())
            if is_sealed:
                with contextlib.suppress(OSError):
                    self._seal.write(self._mark)

    def _digest(self) -> int:
        # Through the descriptor that stays open: closing another would drop SQLite's locks.
        digest = offset = 0
        while data := os.pread(self._lock, 1 << 20, offset):
            digest, offset = zlib.crc32(data, digest), offset + len(data)
        return digest


def _checksum(kind: str, name: str, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{kind}/{name}".encode()))
