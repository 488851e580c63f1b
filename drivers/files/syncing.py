"""Making what has been written survive a power cut."""

import ctypes
import os
from pathlib import Path


def sync_filesystem(folder: Path | str) -> None:
    """Sync all of the filesystem that holds `folder`. One call does for any number of files."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if ctypes.CDLL(None, use_errno=True).syncfs(descriptor):
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number))
    finally:
        os.close(descriptor)
