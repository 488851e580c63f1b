"""Event ids that go on rising after a restart."""

import logging
import os
import time
from pathlib import Path

from chanbank.service.control.state import replace_file

log = logging.getLogger(__name__)
_RESERVED = 1_000_000
# JavaScript is exact up to 2**53, which the clock reaches in the year 2255.
_HIGHEST_ORIGIN = 2**53 - 2**48


class Numbering:
    """Ids begin at the clock's microseconds, which pass faster than events come.

    A clock may step back, so with a `folder` ids are also reserved there before they are used.
    """

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / "event-id" if folder else None
        self._reserved = self._load()
        self.origin = max(self._reserved, min(time.time_ns() // 1000, _HIGHEST_ORIGIN))

    def stay_ahead_of(self, newest: int) -> None:
        """Call now and then. It writes once at the start, and then once in half a million events."""
        if self._path and newest + _RESERVED // 2 > self._reserved:
            try:
                replace_file(self._path, str(newest + _RESERVED))
                self._reserved = newest + _RESERVED
            except OSError as error:
                log.warning("event ids rest on the clock alone: cannot write %s: %s", self._path, error.strerror)

    def _load(self) -> int:
        if not (self._path and os.path.lexists(self._path)):
            return 0
        try:
            with self._path.open("rb") as file:
                reserved = int(file.read(32))
        except (OSError, ValueError):
            reserved = 0
        if 0 < reserved < 2**53 - 2**40:
            return reserved
        log.warning("%s cannot be read, so event ids go on from the clock", self._path)
        return 0
