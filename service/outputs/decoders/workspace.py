"""The decoders' working folders, under one in the temporary directory."""

import contextlib
import fcntl
import itertools
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from chanbank.config.errors import PlanError

_PREFIX = "chanbank-decoders-"
_MARK = "locked"


class Workspace:
    """It is locked while the service runs. So one that a crash left behind is known, and the next start removes it."""

    def __init__(self) -> None:
        self._numbers = itertools.count(1)
        try:
            self.root = Path(tempfile.mkdtemp(prefix=_PREFIX))
            self._lock = _locked(self.root)
            # Only now, so that nobody takes it for a leftover before it is locked.
            (self.root / _MARK).touch()
        except OSError as error:
            reason = f"need a temporary directory that can be written, such as TMPDIR names: {error.strerror}"
            raise PlanError(reason, "server.decoders") from None
        for other in self.root.parent.glob(f"{_PREFIX}*"):
            with contextlib.suppress(OSError):
                if other.lstat().st_uid == os.getuid() and (other / _MARK).exists():
                    os.close(_locked(other))
                    remove_folder(other)

    def new_folder(self, files: Mapping[str, str]) -> Path:
        """With these text files in it. Raises OSError."""
        folder = self.root / str(next(self._numbers))
        folder.mkdir()
        try:
            for name, text in files.items():
                (folder / name).write_text(text, "utf-8", "replace")
        except OSError:
            remove_folder(folder)
            raise
        return folder

    def close(self) -> None:
        remove_folder(self.root)
        os.close(self._lock)


def remove_folder(folder: Path) -> None:
    with contextlib.suppress(RecursionError):
        shutil.rmtree(folder, ignore_errors=True)


def _locked(folder: Path) -> int:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
