"""A shelf that this process records to."""

import math
import os
import threading
import time

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import RecordingSettings
from chanbank.service.outputs.archive import shelves
from chanbank.service.outputs.archive.shelves import MARKER, Shelf

_LOOK_SECONDS = 0.02


class Claim:
    """Any thread may call it."""

    def __init__(self, shelf: Shelf, settings: RecordingSettings) -> None:
        self.shelf, self.keep_seconds, self.keep_bytes = shelf, settings.keep_seconds, settings.keep_bytes
        self.began = time.time()
        self.writing = self.spent = 0
        """The bytes of unfinished files, and all that were ever spent."""
        self.finished = 0
        """The bytes of its own finished files, as the catalogue last had them."""
        self.allowed = math.inf
        """Once `spent` passes this, something has to go."""
        self._counting, self._marking, self._looked_at = threading.Lock(), threading.Lock(), -math.inf
        self._descriptor: int | None = shelves.attend(shelf)

    @property
    def held(self) -> bool:
        return self._descriptor is not None

    @property
    def has_limits(self) -> bool:
        return bool(self.keep_seconds or self.keep_bytes)

    def spend(self, size: int) -> bool:
        """Whether that took it past what is allowed."""
        with self._counting:
            self.writing, self.spent = max(0, self.writing + size), self.spent + max(0, size)
            if passed := self.spent > self.allowed:
                self.allowed = math.inf
            return passed

    def settle(self, size: int) -> None:
        """So many bytes are no longer being written."""
        with self._counting:
            self.writing, self.finished = max(0, self.writing - size), self.finished + size

    def limit_writing(self, found: int, spent_before: int) -> None:
        """No more than `found` bytes were unfinished. A take does not give back those that someone took from it."""
        with self._counting:
            self.writing = min(self.writing, found + self.spent - spent_before)

    def keep_marked(self, at_once: bool = False) -> bool:
        """A take makes the folder again if it has gone, and this marks it. Returns whether the marker is new."""
        if not at_once and time.monotonic() < self._looked_at + _LOOK_SECONDS:
            return False
        with self._marking:
            changed = self._mark()
            self._looked_at = time.monotonic()
            return changed

    def release(self) -> None:
        with self._marking:
            if self._descriptor is not None:
                os.close(self._descriptor)
                self._descriptor = None

    def _mark(self) -> bool:
        shelf, marker = self.shelf, self.shelf.path / MARKER
        if self._descriptor is None or not os.path.lexists(shelf.path):
            return False
        if os.path.islink(shelf.path):
            raise ChanbankError(f"the folder {shelf.name} has been replaced by a symlink")
        try:
            if os.path.samestat(os.lstat(marker), os.fstat(self._descriptor)):
                return False
        except FileNotFoundError:
            shelves.mark(shelf, shelf.path)
        if shelves.marked(shelf.path) != (shelf, shelf.name):
            raise ChanbankError(f"the folder {shelf.name} has been replaced by one that is not this recording's")
        old, self._descriptor = self._descriptor, shelves.attend(shelf)
        os.close(old)
        return True
