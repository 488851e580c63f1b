"""The catalogue's file: its format, and opening it whatever state it is in."""

import contextlib
import fcntl
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from chanbank.config.errors import ChanbankError

NAME, FORMAT = "catalogue.sqlite", 1
_BUSY_SECONDS = 2
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE clock (boot TEXT NOT NULL, ahead INTEGER NOT NULL, reached INTEGER NOT NULL);
INSERT INTO clock VALUES ('', 0, 0);
CREATE TABLE shelves (
    name TEXT PRIMARY KEY, key TEXT NOT NULL, unread_since INTEGER,
    files INTEGER NOT NULL DEFAULT 0, own_bytes INTEGER NOT NULL DEFAULT 0, longest INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE files (
    recording TEXT NOT NULL, folder TEXT NOT NULL, name TEXT NOT NULL, signature TEXT NOT NULL,
    bytes INTEGER NOT NULL, facts TEXT, listed INTEGER NOT NULL, own INTEGER NOT NULL, born INTEGER NOT NULL,
    id TEXT, channel TEXT, bank TEXT, time_ns INTEGER, length INTEGER NOT NULL,
    UNIQUE (recording, folder, name)
);
CREATE INDEX by_id ON files (id);
CREATE INDEX by_time ON files (time_ns, id) WHERE listed;
CREATE INDEX by_recording ON files (recording, time_ns, id) WHERE listed;
CREATE INDEX by_channel ON files (channel, time_ns, id) WHERE listed;
CREATE INDEX by_bank ON files (bank, time_ns, id) WHERE listed AND bank IS NOT NULL;
CREATE INDEX by_age ON files (recording, born, time_ns) WHERE own;
CREATE TRIGGER added AFTER INSERT ON files BEGIN
    UPDATE shelves SET files = files + new.listed, own_bytes = own_bytes + new.own * new.bytes,
        longest = max(longest, new.length) WHERE name = new.recording;
END;
CREATE TRIGGER removed AFTER DELETE ON files BEGIN
    UPDATE shelves SET files = files - old.listed, own_bytes = own_bytes - old.own * old.bytes
        WHERE name = old.recording;
END;
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class NewerCatalogueError(ChanbankError):
    pass


def is_damage(error: Exception) -> bool:
    kinds = sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CONSTRAINT
    return isinstance(error, sqlite3.Error) and _code(error) in kinds


def is_busy(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def on_disk(path: Path) -> sqlite3.Connection:
    with _alone(path):
        if not path.exists():
            _remove(path)
        connection = sqlite3.connect(path, _BUSY_SECONDS, isolation_level=None)
        try:
            version = _version(connection)
            # A power cut may then cost the last rows, which the files give back, but not the whole.
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            if not version:
                connection.executescript(_SCHEMA)
        except BaseException:
            connection.close()
            raise
        return connection


def in_memory(path: Path, source: sqlite3.Connection | None) -> sqlite3.Connection:
    """It begins as a copy if one can be had, since only the catalogue knows how long each file has been kept."""
    copy = sqlite3.connect(":memory:", isolation_level=None)
    with contextlib.suppress(sqlite3.Error, NewerCatalogueError), contextlib.ExitStack() as stack:
        if not source:
            # A plain reader would need room on the disk.
            source = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)
            stack.callback(source.close)
        source.rollback()
        if _version(source):
            source.backup(copy)
            return copy
    copy.close()
    return empty()


def empty() -> sqlite3.Connection:
    connection = sqlite3.connect(":memory:", isolation_level=None)
    connection.executescript(_SCHEMA)
    return connection


def discard(path: Path, damaged: tuple[int, int] | None) -> None:
    """Unless another service has replaced it already."""
    with _alone(path):
        if identity(path) == damaged:
            _remove(path)


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF


def _version(connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise NewerCatalogueError("it is from a newer chanbank, and is left as it is")
    return version


def _remove(path: Path) -> None:
    for suffix in ("-wal", "-shm", "-journal", ""):
        path.with_name(path.name + suffix).unlink(missing_ok=True)


@contextlib.contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Services that share the folder take turns to make or replace it."""
    path.parent.mkdir(exist_ok=True)
    descriptor = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
