"""The durable state of an agent or a coordinator: checksummed records in one SQLite file, held by one process."""

import contextlib
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from shopmend_protocol.errors import ShopLinkError

RecordKey = tuple[str, str]  # kind, name

_APPLICATION_ID = 0x53484D44
_SCHEMA = """
CREATE TABLE records (kind TEXT, name TEXT, value BLOB NOT NULL, crc INTEGER NOT NULL, PRIMARY KEY (kind, name));
CREATE TABLE commits (count INTEGER NOT NULL);
INSERT INTO commits VALUES (0);
"""


class StateError(ShopLinkError):
    """The state under --state cannot be read or written, or belongs to something else."""


class StateFile:
    """Opens `<role>.db` in `directory`, and makes it if the directory has never held one.

    SQLite silently forgets the commits of a damaged write-ahead log. So `<role>.count` witnesses how many there have
    been: it is written after each commit, and the database may never be behind it.
    """

    def __init__(self, directory: Path, role: str, version: int) -> None:
        self.path = Path(directory).absolute() / f"{role}.db"
        self._role, self._in_use = role, threading.Lock()
        with self._explained("open"), contextlib.ExitStack() as opened:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._hold(opened.enter_context(_connect(self.path.with_suffix(".lock"))))
            witness = self.path.with_suffix(".count")
            witnessed = self._witnessed(witness)
            if not self.path.exists():
                if witnessed or self.path.with_suffix(".db-wal").exists():
                    raise self.damaged("it is missing, though this directory has held it")
                self._create(version)
            self._database = opened.enter_context(_connect(self.path))
            self._commits = self._verify(version)
            self.is_new = not self._commits
            if self._commits < witnessed:
                raise self.damaged(f"it holds {self._commits} of the {witnessed} changes that were saved")
            self._database.execute("PRAGMA synchronous = FULL")
            # Each version only adds records and fields. The number keeps out a release that would ignore them.
            self._database.execute(f"PRAGMA user_version = {version}")
            self._database.execute("PRAGMA journal_size_limit = 4194304")
            witness.touch()
            self._witness = opened.enter_context(witness.open("r+b", buffering=0))
            self._opened = opened.pop_all()

    def read(self, kind: str) -> dict[str, bytes]:
        """The records of one kind, sorted by name. Any thread may read, and none delays a write."""
        with self._explained("read"), _connect(self.path) as database:
            rows = database.execute("SELECT name, value, crc FROM records WHERE kind = ? ORDER BY name", (kind,))
            return {name: self._checked(kind, name, value, crc) for name, value, crc in rows}

    def find(self, kind: str, name: str) -> bytes | None:
        """One record, in microseconds. Any thread may ask."""
        rows = []
        # A name that UTF-8 cannot carry was never saved.
        with self._explained("read"), self._in_use, contextlib.suppress(UnicodeEncodeError):
            query = "SELECT value, crc FROM records WHERE kind = ? AND name = ?"
            rows = self._database.execute(query, (kind, name)).fetchall()
        return self._checked(kind, name, *rows[0]) if rows else None

    def write(self, changes: Mapping[RecordKey, bytes | None]) -> None:
        """Saves all of the changes or none, and returns once they are on the disk. None deletes a record."""
        with self._explained("write"), self._in_use:
            with self._database as database:
                database.execute("BEGIN IMMEDIATE")
                for (kind, name), value in changes.items():
                    if value is None:
                        database.execute("DELETE FROM records WHERE kind = ? AND name = ?", (kind, name))
                    else:
                        row = kind, name, value, _checksum(kind, name, value)
                        database.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", row)
                database.execute("UPDATE commits SET count = count + 1")
            self._commits += 1
            self._witness.seek(0)
            self._witness.write(b"%020d\n" % self._commits)

    def close(self) -> None:
        with self._in_use:
            self._opened.close()

    def damaged(self, cause: str) -> StateError:
        return StateError(
            f"{self.path}: the {self._role}'s state is damaged: {cause}. Starting afresh could run work twice, "
            "so find out what has run, and then give a new --state directory"
        )

    def _checked(self, kind: str, name: str, value: object, crc: int) -> bytes:
        if not isinstance(value, bytes) or crc != _checksum(kind, name, value):
            raise self.damaged(f"the record {kind} {name!r} fails its checksum")
        return value

    def _hold(self, lock: sqlite3.Connection) -> None:
        try:
            lock.execute("PRAGMA busy_timeout = 1000")  # a process that was just killed may still be letting go
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StateError(f"{self.path.parent}: another {self._role} is running on this state directory") from None

    def _witnessed(self, witness: Path) -> int:
        # It is not synced, so a power cut may leave it empty or zeroed.
        text = witness.read_bytes().strip(b"\0\n") if witness.exists() else b""
        if text and not (text.isdigit() and len(text) <= 20):
            raise self.damaged(f"{witness.name} does not hold a number")
        return int(text or 0)

    def _create(self, version: int) -> None:
        """Under another name first, so that a file without our tables is always a damaged one."""
        draft = self.path.with_suffix(".new")
        for leftover in self.path.parent.glob(f"{draft.name}*"):
            leftover.unlink()
        with _connect(draft) as database:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {version}; {_SCHEMA} COMMIT;"
            )
            database.execute("PRAGMA journal_mode = WAL")
        draft.replace(self.path)
        if os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _verify(self, version: int) -> int:
        def value(query: str) -> object:
            return (self._database.execute(query).fetchone() or (None,))[0]

        if value("PRAGMA application_id") != _APPLICATION_ID:
            raise self.damaged("it is empty, or not a shopmend state file")
        found = value("PRAGMA user_version")
        if not isinstance(found, int) or not 1 <= found <= version:
            raise StateError(
                f"{self.path}: this state has version {found}, and this release reads version {version}; "
                "upgrade shopmend"
            )
        if value("PRAGMA integrity_check(1)") != "ok":
            raise self.damaged("it fails SQLite's integrity check")
        commits = value("SELECT count FROM commits")
        if not isinstance(commits, int):
            raise self.damaged("its count of changes is missing")
        return commits

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if isinstance(error, OSError):
                cause = "it is not a directory" if isinstance(error, FileExistsError) else error.strerror
            elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise self.damaged(str(error)) from None
            else:
                cause = f"{error}; the disk may be full" if code == sqlite3.SQLITE_IOERR else str(error)
            raise StateError(f"{self.path.parent}: cannot {action} the {self._role}'s state: {cause}") from None


def copy_state(directory: Path, role: str, target: Path) -> None:
    """As it stood at one moment, while its process goes on writing. `target` is a directory with no such state."""
    source = Path(directory).absolute() / f"{role}.db"
    if not source.is_file():
        raise StateError(f"{source.parent}: there is no {role}'s state here")
    try:
        with _connect(source) as database, _connect(target / source.name) as copy:
            database.backup(copy)
    except sqlite3.Error as error:
        raise StateError(f"{source}: cannot copy the {role}'s state: {error}") from None


def _connect(path: Path) -> "contextlib.closing[sqlite3.Connection]":
    return contextlib.closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False))


def _checksum(kind: str, name: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(f"{kind}/{name}".encode()))
