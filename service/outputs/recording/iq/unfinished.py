"""The pairs of a shelf that a crash would leave unfinished: an empty file for each, in a hidden folder.

A name alone outlasts a power cut better than a file's contents do.
"""

import contextlib
import os
from pathlib import Path
from urllib.parse import quote, unquote

_FOLDER = ".unfinished-iq"


def mark(shelf: Path, channel: str, name: str) -> str:
    """Note the pair whose path within the shelf is `name` and a suffix. Returns the mark's own path."""
    path = os.path.join(shelf, _FOLDER, f"{quote(channel, safe='')}={quote(name, safe='')}")
    make_empty(path, 0)
    return path


def unmark(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


def marks(shelf: Path) -> list[tuple[str, str, str]]:
    """Each one's path, channel and name."""
    folder = shelf / _FOLDER
    if folder.is_symlink() or not folder.is_dir():
        return []
    found = ((entry, *map(unquote, entry.split("="))) for entry in sorted(os.listdir(folder)) if entry.count("=") == 1)
    return [(str(folder / entry), channel, name) for entry, channel, name in found]


def tidy(shelf: Path) -> None:
    with contextlib.suppress(OSError):
        os.rmdir(shelf / _FOLDER)


def make_empty(path: str, flags: int) -> None:
    """Its folders too, which retention or the user may have removed."""
    flags |= os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW
    try:
        descriptor = os.open(path, flags, 0o666)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        descriptor = os.open(path, flags, 0o666)
    os.close(descriptor)
