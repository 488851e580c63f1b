"""The limit on the bytes in `recordings_dir`."""

import contextlib
import os
import shutil
import threading
from pathlib import Path

from chanbank.config.errors import ChanbankError
from chanbank.service.outputs.archive.chores import Chore, Steps
from chanbank.service.outputs.archive.database import NAME as CATALOGUE
from chanbank.service.outputs.archive.shelves import MARKER

OWN_FOLDER = ".chanbank"
"""Of the catalogue, which is outside the quota, and of the survey."""
_QUOTA_MARGIN, _DISK_MARGIN = 4096, 2**20
"""With less than this, a recording would fail with its first samples."""
_CALLER_SECONDS, _SMALL_COUNT = 0.05, 2000
_REST_WHEN_FULL, _REST, _REST_SECONDS = 20, 400, 60


class Quota:
    """It adds up what is spent, and counts the files now and then, since others write and delete here too."""

    def __init__(self, folder: Path, limit: int) -> None:
        self._folder, self.limit = folder, limit
        self.used = self._spent = self._entries = 0
        self._adding, self._counting = threading.Lock(), threading.Lock()
        self._count, self._counted = Chore(self._walk), False
        self._count.advance(4 * _CALLER_SECONDS)

    def presume(self, size: int) -> None:
        """A figure to go by until the first count ends."""
        with self._adding:
            self.used = self.used if self._counted else max(self.used, size)

    def spend(self, size: int) -> None:
        if not self._take(size):
            self._recount(_REST_WHEN_FULL)
            if not self._take(size):
                raise self._refusal()

    def check_room(self) -> None:
        margin = min(_QUOTA_MARGIN, self.limit // 2 + 1)
        if self._entries < _SMALL_COUNT:
            self._recount(0)
        elif self.used + margin > self.limit:
            self._recount(_REST_WHEN_FULL)
        if self.used + margin > self.limit:
            raise self._refusal()
        if not self.disk_has_room():
            raise ChanbankError("the disk that holds recordings_dir is full")
        if self._folder.exists() and not os.access(self._folder, os.W_OK):
            raise ChanbankError("recordings_dir cannot be written: its disk or its permissions allow only reading")

    def disk_has_room(self) -> bool:
        try:
            usage = shutil.disk_usage(self._folder)
        except OSError:
            return True
        # Some network file systems give no figures.
        return not usage.total or usage.free >= min(_DISK_MARGIN, usage.total // 100)

    def tend(self, seconds: float) -> bool:
        """For the archive's thread. Returns whether there is more to do."""
        with self._counting:
            self._count.want_if_rested(_REST, _REST_SECONDS)
            self._count.advance(seconds)
            return self._count.busy

    def _take(self, size: int) -> bool:
        with self._adding:
            if size > 0 and self.used + size > self.limit:
                return False
            self.used, self._spent = max(0, self.used + size), self._spent + size
            return True

    def _refusal(self) -> ChanbankError:
        return ChanbankError(f"the quota of {self.limit:,} bytes (recordings_bytes) is used up")

    def _recount(self, rest: float) -> None:
        """Someone may have made room. A long count is begun seldom, and is left to the archive's thread."""
        if self._counting.acquire(timeout=_CALLER_SECONDS):
            try:
                self._count.want_if_rested(rest)
                self._count.advance(_CALLER_SECONDS)
            finally:
                self._counting.release()

    def _walk(self) -> Steps:
        """What is spent meanwhile may be counted twice, until the next count."""
        folders, total, entries, spent = [str(self._folder)], 0, 0, self._spent
        while folders:
            with contextlib.suppress(OSError), os.scandir(folders.pop()) as found:
                for entry in found:
                    with contextlib.suppress(OSError):
                        if entry.is_dir(follow_symlinks=False):
                            folders.append(entry.path)
                        elif entry.is_file(follow_symlinks=False) and not entry.name.startswith((MARKER, CATALOGUE)):
                            total += entry.stat(follow_symlinks=False).st_size
                    entries += 1
                    self._entries = max(self._entries, entries)
                    yield
        with self._adding:
            self.used, self._entries, self._counted = max(0, total + self._spent - spent), entries, True
