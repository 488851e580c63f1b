"""Getting what has been written onto the disk itself, on a thread that may wait for it."""

import logging
import time
from pathlib import Path

from chanbank.drivers.files.syncing import sync_filesystem
from chanbank.service.runtime.threads import Loop

log = logging.getLogger(__name__)


class Syncer(Loop):
    """One call syncs the whole file system, where a call for each of a thousand files would take too long."""

    def __init__(self, folder: Path, sync_seconds: float) -> None:
        super().__init__("syncer of recordings")
        self._folder, self._seconds = folder, sync_seconds / 2
        self.unsynced_seconds = 2 * sync_seconds
        """What was noted so long ago is surely on the disk."""
        self._written = False
        self._due = 0.0
        self.failures = 0

    def note_writing(self) -> None:
        if not self._written:
            self._written = True
            self.wake()

    def _step(self) -> None:
        if not self._written or time.monotonic() < self._due:
            self._wait(self._due - time.monotonic() if self._written else None)
            return
        self._due = time.monotonic() + self._seconds
        self._sync()

    def _sync(self) -> None:
        self._written = False
        try:
            sync_filesystem(self._folder)
        except OSError as error:
            self.failures += 1
            log.error(
                "recordings_dir cannot be synced, so the latest recordings may not be on disk: %s", error.strerror
            )

    def _finish(self) -> None:
        if self._written:
            self._sync()
