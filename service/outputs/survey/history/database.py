"""The survey's SQLite file: one writer, its format, its size on the disk, and what is done when it is damaged."""

import contextlib
import fcntl
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterator

from chanbank.config.errors import ChanbankError, UnavailableError
from chanbank.service.outputs.archive.ages import AgeClock
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.archive.database import identity
from chanbank.service.outputs.archive.quota import OWN_FOLDER
from chanbank.service.outputs.survey.history import bursts, strips

log = logging.getLogger(__name__)

FORMAT = 1
_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
BEGIN;
CREATE TABLE clock (boot TEXT NOT NULL, ahead INTEGER NOT NULL, reached INTEGER NOT NULL);
INSERT INTO clock VALUES ('', 0, 0);
{strips.SCHEMA} {bursts.SCHEMA}
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_ENDINGS = ("", "-wal", "-shm")
_INDEX_BYTES, _MOST_LOG_BYTES = 2**15, 2**22
"""SQLite's -shm file, and how long its -wal file may grow."""
_READERS_SECONDS = 0.5
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class SurveyDatabase:
    """One thread at a time may write, and any may take a snapshot."""

    clock: AgeClock
    """What rows and bursts are stamped by, and grow old by."""

    def __init__(self, archive: Archive, keep_bytes: float) -> None:
        self._archive, self._keep_bytes = archive, keep_bytes
        self._log_bytes = min(_MOST_LOG_BYTES, keep_bytes / 16)
        self.path = archive.folder / OWN_FOLDER / "survey/history.sqlite"
        self._db: sqlite3.Connection | None = None
        self._lock: int | None = None
        self._damage: str | None = None
        self._identity: tuple[int, int] | None = None
        self._charged, self._emptying = self._size(), threading.Lock()
        try:
            with self.changing():
                pass
        except UnavailableError:
            # A full disk must not keep the channels from starting. Each change tries again.
            pass
        except ChanbankError:
            self.close()
            raise

    def reserve(self, size: int) -> None:
        """Take so much of `recordings_bytes` until the next change ends, or raise ChanbankError."""
        self._archive.quota.spend(size)
        self._charged += size

    @contextlib.contextmanager
    def changing(self) -> Iterator[sqlite3.Connection]:
        """All of it is kept, or none and it raises ChanbankError."""
        try:
            db = self._db = self._connection()
            with db:
                db.execute("BEGIN IMMEDIATE")
                before = db.total_changes
                yield db
                if db.total_changes > before:
                    db.execute("UPDATE clock SET reached = ?", (self.clock.now(),))
            if self._size("-wal") > self._log_bytes or self._size() > self._keep_bytes:
                # New readers wait, or a stream of them would let the -wal file grow for ever.
                with self._emptying:
                    db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        except sqlite3.Error as error:
            self.note(error)
            raise UnavailableError(f"cannot write {self.path}: {error}") from None
        except OSError as error:
            raise UnavailableError(f"cannot write {self.path}: {error.strerror}") from None
        finally:
            self._settle()

    def overfull(self, db: sqlite3.Connection) -> bool:
        """Within a change: whether the files would pass `keep_bytes`."""
        (size,) = db.execute(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        ).fetchone()
        return bool(size + self._log_bytes + _INDEX_BYTES > self._keep_bytes)

    def snapshot(self) -> sqlite3.Connection:
        db = sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)
        try:
            with self._emptying:
                db.execute("BEGIN")
                db.execute("SELECT 1 FROM clock").fetchall()
        except sqlite3.Error:
            db.close()
            raise
        return db

    def note(self, error: sqlite3.Error) -> None:
        """If that is damage, the next change sets the file aside."""
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
            self._damage = str(error)

    def close(self) -> None:
        if self._db:
            self._db.close()
        if self._lock is not None:
            os.close(self._lock)
        self._db = self._lock = None
        self._settle()

    def _connection(self) -> sqlite3.Connection:
        # Whoever deletes the folder to make room gets a new history, not one that is written to no file.
        if self._db and not self._damage and identity(self.path) == self._identity:
            return self._db
        self.close()
        self._take_lock()
        if not self._damage:
            try:
                return self._open()
            except sqlite3.Error as error:
                self.note(error)
                if not self._damage:
                    raise
        self._set_aside()
        return self._open()

    def _take_lock(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self.path.with_name("lock"), os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ChanbankError(
                f"another service keeps its survey in {self._archive.folder}: give each its own recordings_dir"
            ) from None
        except OSError:
            log.warning("%s has no locks, so no other service may keep its survey there", self._archive.folder)

    def _open(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, timeout=_READERS_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise ChanbankError(
                    f"{self.path} has format {version}, and this chanbank reads {FORMAT}: upgrade, or move it away"
                )
            if version != FORMAT:
                db.executescript(_SCHEMA)
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            with db:
                db.execute("BEGIN IMMEDIATE")
                self.clock = AgeClock(*db.execute("SELECT boot, ahead, reached FROM clock").fetchone())
                db.execute("UPDATE clock SET boot = ?, ahead = ?", (self.clock.boot, self.clock.ahead))
                bursts.cut_open_ones(db)
            self._identity = identity(self.path)
        except BaseException:
            db.close()
            raise
        return db

    def _set_aside(self) -> None:
        aside = self.path.with_name(f"damaged-{time.time_ns()}.sqlite")
        for ending in reversed(_ENDINGS):
            with contextlib.suppress(FileNotFoundError):
                os.rename(f"{self.path}{ending}", f"{aside}{ending}")
        log.warning("the survey's history is damaged (%s): it is now %s, and a new one begins", self._damage, aside)
        self._damage, self._charged = None, 0

    def _size(self, *endings: str) -> int:
        total = 0
        for ending in endings or _ENDINGS:
            with contextlib.suppress(OSError):
                total += os.path.getsize(f"{self.path}{ending}")
        return total

    def _settle(self) -> None:
        size = self._size()
        with contextlib.suppress(ChanbankError):
            self._archive.quota.spend(size - self._charged)
            self._charged = size
