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
