"""From a spool to a file with its final name, in steps that a crash may part anywhere.

The spool is encoded to NAME.part, which once synced becomes NAME.wav, .flac or .opus beside it. Then the spool is
removed, and the file moves to its place. So whatever is left says which step comes next, and none is done twice.
"""

import collections
import contextlib
import ctypes
import errno
import fcntl
import itertools
import logging
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from chanbank.config.errors import ChanbankError
from chanbank.config.model import check_channel_id
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.sound.spool import check_version, entries, summary

log = logging.getLogger(__name__)
ENCODED, HALF_ENCODED = (".wav", ".flac", ".opus"), ".part"
_RETRY_SECONDS, _IDLE_SECONDS = 10, 5
_WORKING_FOLDER, _NO_REPLACE = -100, 1


@dataclass
class Errand:
    """One spool to finish."""

    archive: Archive
    shelf: Shelf
    spool: Path
    done: Callable[[Path | None, int], None] = lambda *_: None
    """Gets the file and its size, or None if there was nothing to make one of."""
    failed: Callable[[Exception], None] = lambda _: None
    """The first time only. What lacked room is tried again and again, and anything else at the next start."""
    has_failed: bool = False

    def run(self) -> tuple[Path | None, int]:
        with contextlib.ExitStack() as held:
            # Another service that starts meanwhile may want to recover it too.
            with contextlib.suppress(OSError):
                fcntl.flock(held.enter_context(self.spool.open("rb")), fcntl.LOCK_EX)
            return self._finish()

    def _finish(self) -> tuple[Path | None, int]:
        from chanbank.service.outputs.recording.sound.encoding import facts_in, moment_of, stamp_of

        with contextlib.suppress(FileNotFoundError):
            check_version(self.spool)
        encoded = next((path for path in map(self.spool.with_suffix, ENCODED) if path.exists()), None)
        if encoded:
            self._remove(self.spool)
        elif not (encoded := self._encode()):
            return None, 0
        facts, size = facts_in(encoded), encoded.stat().st_size
        folder = self.shelf.path / check_channel_id(facts.channel) / f"{moment_of(facts):%Y-%m-%d}"
        path = _place(encoded, folder, stamp_of(facts))
        self.archive.add(self.shelf, path, facts)
        return path, size

    def _encode(self) -> Path | None:
        from chanbank.service.outputs.recording.sound.encoding import encode

        part = self.spool.with_suffix(HALF_ENCODED)
        self._remove(part)
        if not (found := summary(self.spool)):
            self._remove(self.spool)
            return None
        encoded, spooled = self.spool.with_suffix(f".{found[0].format}"), self.spool.stat().st_size
        try:
            encode(part, found[0], entries(self.spool))
            # As an exchange, or a full quota could never be relieved of its spools.
            self.archive.spend(self.shelf, part.stat().st_size - spooled)
            part.rename(encoded)
        finally:
            part.unlink(missing_ok=True)
        self.spool.unlink(missing_ok=True)
        return encoded

    def _remove(self, path: Path) -> None:
        with contextlib.suppress(FileNotFoundError):
            size = path.lstat().st_size
            path.unlink()
            self.archive.spend(self.shelf, -size)


class Finisher:
    """Runs errands in order, on a thread that exists only while there are some."""

    def __init__(self, name: str) -> None:
        self._name, self._changed, self._running = name, threading.Condition(), False
        self._errands = collections.deque[Errand]()
        self._postponed = collections.deque[tuple[float, Errand]]()

    def submit(self, errand: Errand) -> None:
        with self._changed:
            self._errands.append(errand)
            self._changed.notify()
            if not self._running:
                # A daemon, since the next start takes up whatever the end of the service cuts short.
                threading.Thread(target=self._work, name=self._name, daemon=True).start()
                self._running = True

    def _next(self) -> Errand | None:
        with self._changed:
            while not self._errands:
                if self._postponed and self._postponed[0][0] <= time.monotonic():
                    return self._postponed.popleft()[1]
                if not self._changed.wait(_IDLE_SECONDS) and not (self._errands or self._postponed):
                    self._running = False
                    return None
            return self._errands.popleft()

    def _work(self) -> None:
        while errand := self._next():
            try:
                errand.done(*errand.run())
            except FileNotFoundError:
                errand.done(None, 0)
            except Exception as error:
                if not errand.has_failed:
                    log.warning("cannot finish %s, which is kept: %s", errand.spool, error)
                    errand.has_failed = True
                    errand.failed(error)
                if isinstance(error, OSError | ChanbankError):
                    self._postponed.append((time.monotonic() + _RETRY_SECONDS, errand))


SHORT_FILES, LONG_FILES = Finisher("encoder of short files"), Finisher("encoder of long files")
"""Two, so that a call does not wait for an hour's file."""


def _place(encoded: Path, folder: Path, stem: str) -> Path:
    clashes = itertools.count(2)
    path = folder / f"{stem}{encoded.suffix}"
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _move(encoded, path):
                return path
            path = folder / f"{stem}~{next(clashes)}{encoded.suffix}"
        except FileNotFoundError:
            # Retention removes a folder that it has emptied, and may just have.
            if not encoded.exists():
                raise


_LIBC = ctypes.CDLL(None, use_errno=True)


def _move(source: Path, target: Path) -> bool:
    """Unless the name is taken."""
    if rename := getattr(_LIBC, "renameat2", None):
        if not rename(_WORKING_FOLDER, bytes(source), _WORKING_FOLDER, bytes(target), _NO_REPLACE):
            return True
        if ctypes.get_errno() == errno.EEXIST:
            return False
    # Some file systems cannot do both at once. Any other error comes again here.
    if os.path.lexists(target):
        return False
    source.rename(target)
    return True
