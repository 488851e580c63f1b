"""Writing the two halves of a SigMF pair, so that a crash or a failure leaves them true."""

import contextlib
import os

import numpy as np

STORED = np.dtype("<c8")


def draft_of(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name}.new")


def write_metadata(path: str, text: bytes) -> None:
    """At any moment the file is the old one or the new one."""
    draft = draft_of(path)
    create(draft, text)
    try:
        os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        raise


def overwrite_metadata(path: str, text: bytes) -> bool:
    """For a full disk, since it takes no new room. Spaces fill the rest. Returns whether the text fitted."""
    with open(os.open(path, os.O_WRONLY | os.O_NOFOLLOW), "wb") as file:
        size = os.fstat(file.fileno()).st_size
        return len(text) <= size and bool(file.write(text.ljust(size)))


def create(path: str, data: bytes) -> None:
    """Make a whole new file or none. An old one is unlinked, which spares whatever else links to it."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    try:
        with open(path, "xb", buffering=0) as file:
            while data:
                data = data[file.write(data) :]
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(path)
        raise
