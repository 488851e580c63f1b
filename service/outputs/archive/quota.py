"""The limit on the bytes in `recordings_dir`."""

import contextlib
import os
import stat
from pathlib import Path

from chanbank.config.errors import ChanbankError


class Quota:
    def __init__(self, folder: Path, limit: int) -> None:
        self._folder, self._limit, self._used = folder, limit, 0

    def survey(self) -> None:
        self._used = 0
        for parent, _, names in os.walk(self._folder):
            for name in names:
                with contextlib.suppress(OSError):
                    status = os.lstat(os.path.join(parent, name))
                    self._used += status.st_size * stat.S_ISREG(status.st_mode)

    def spend(self, size: int) -> None:
        if self._used + size > self._limit:
            # Someone may have made room.
            self.survey()
        if self._used + size > self._limit:
            raise ChanbankError(f"the quota of {self._limit:,} bytes (recordings_bytes) is used up")
        self._used += size
