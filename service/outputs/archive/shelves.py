"""Recordings' folders, and the marker that says whose each one is."""

import contextlib
import errno
import fcntl
import json
import os
import secrets
import stat
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from chanbank.config.errors import ChanbankError

MARKER, FORMAT = ".chanbank-recording", 1
_LONGEST_MARKER = 4096
_PATIENCE_SECONDS = 30


@dataclass(frozen=True)
class Shelf:
    """One recording's folder."""

    name: str
    path: Path
    key: str
    """Marks the folder, and every file that is written to it."""
    posted: bool = field(default=False, compare=False)
    """A request made it, so it is not the folder of a planned recording that has the same name."""


def marked(path: Path) -> tuple[Shelf, str] | None:
    """The shelf at `path`, and the name of the recording that made it, which differs if it has been renamed."""
    try:
        if not stat.S_ISDIR(path.lstat().st_mode) or not stat.S_ISREG((path / MARKER).lstat().st_mode):
            return None
        with open(_open_marker(path, os.O_RDONLY), "rb") as file:
            found = json.loads(file.read(_LONGEST_MARKER))
        if found["format"] == FORMAT and found["key"].isalnum() and (path.name + found["recording"]).isprintable():
            return Shelf(path.name, path, found["key"], found.get("posted") is True), found["recording"]
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return None


def is_at(shelf: Shelf) -> bool:
    """Its folder is still there, with its marker."""
    return (marked(shelf.path) or [None])[0] == shelf


def all_in(folder: Path) -> list[Shelf]:
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [found[0] for name in names if (found := marked(folder / name))]


def take(path: Path, reuse: bool, posted: bool) -> Shelf:
    """A new one, or with `reuse` the one that this recording made. Anything else is a FileExistsError."""
    try:
        return _make(path, posted)
    except FileExistsError:
        if reuse and (found := marked(path)) and (found[1], found[0].posted) == (path.name, posted):
            return found[0]
        raise


def _make(path: Path, posted: bool) -> Shelf:
    """It is marked under a hidden name first, so that no crash leaves it unmarked."""
    if os.path.lexists(path):
        raise FileExistsError(path)
    shelf = Shelf(path.name, path, secrets.token_hex(8), posted)
    draft = path.with_name(f".new-{shelf.key}")
    draft.mkdir(parents=True)
    try:
        mark(shelf, draft)
        draft.rename(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            (draft / MARKER).unlink(missing_ok=True)
            draft.rmdir()
        if error.errno in (errno.ENOTEMPTY, errno.ENOTDIR):
            raise FileExistsError(path) from None
        raise
    return shelf


def mark(shelf: Shelf, folder: Path) -> None:
    draft = folder / f"{MARKER}.{secrets.token_hex(4)}"
    fields = {"format": FORMAT, "recording": shelf.name, "key": shelf.key, "posted": shelf.posted}
    try:
        with draft.open("x") as file:
            file.write(json.dumps(fields) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.rename(folder / MARKER)
    finally:
        draft.unlink(missing_ok=True)


def attend(shelf: Shelf) -> int:
    """A descriptor that, while it is open, tells other processes to leave the shelf's unfinished files alone."""
    descriptor, deadline = _open_marker(shelf.path, os.O_RDONLY), time.monotonic() + _PATIENCE_SECONDS
    while not _lock(descriptor, fcntl.LOCK_SH):
        if time.monotonic() > deadline:
            os.close(descriptor)
            raise ChanbankError(f"another process keeps the folder {shelf.name} locked")
        time.sleep(0.02)
    return descriptor


def unattended(folder: Path) -> Iterator[Shelf]:
    """No other process can claim one until the next is asked for."""
    for shelf in all_in(folder):
        try:
            # Over NFS, an exclusive lock needs a descriptor that may write.
            descriptor = _open_marker(shelf.path, os.O_RDWR)
        except OSError:
            continue
        try:
            if _lock(descriptor, fcntl.LOCK_EX):
                yield shelf
        finally:
            os.close(descriptor)


def _open_marker(folder: Path, flags: int) -> int:
    return os.open(folder / MARKER, flags | os.O_NOFOLLOW | os.O_NONBLOCK)


def _lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        # A file system with no locks can still serve one process.
        pass
    return True
