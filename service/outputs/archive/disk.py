"""Reading and deleting the files of a shelf. No step of a path within `recordings_dir` may be a symlink."""

import contextlib
import errno
import json
import os
import posixpath
import re
import stat
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO

from chanbank.config.errors import UnavailableError
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.metadata import FILE_KEY
from chanbank.drivers.files.pair import STORED
from chanbank.service.outputs.archive.rows import FileRow, Spot, facts_from
from chanbank.service.outputs.archive.shelves import Shelf

_LARGEST_METADATA = 2**24
_LENGTH_SLACK_SECONDS = 0.03
_DAY, _STAMP = r"\d{4}-\d\d-\d\d", r"\d{8}T\d{6}"
_AFTER_CHANNEL = re.compile(rf"(/{_DAY}/{_STAMP}\.\d{{3}}Z)?(~\d+)?")
Statuses = list[os.stat_result | None]


@contextlib.contextmanager
def opened(shelf: Shelf, folder: str) -> Iterator[list[int]]:
    """A descriptor for each folder from the shelf down. It raises FileNotFoundError if one is anything else."""
    descriptors: list[int] = []
    try:
        for name in [os.fspath(shelf.path), *filter(None, folder.split("/"))]:
            if name == ".." and descriptors:
                raise FileNotFoundError(errno.ENOENT, "it is outside the recording")
            descriptors.append(_open(name, os.O_DIRECTORY, descriptors[-1] if descriptors else None))
        yield descriptors
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def open_file(name: str, folder: int) -> BinaryIO:
    return open(_open(name, os.O_NONBLOCK, folder), "rb")


def statuses(spot: Spot, folder: int | None = None) -> Statuses:
    """Of each of its names. Without the `folder`'s descriptor it is quicker, and only a hint."""
    prefix, found = f"{spot.shelf.path}/{spot.folder}/" if folder is None else "", Statuses()
    for name in spot.names:
        try:
            found.append(os.stat(prefix + name, dir_fd=folder, follow_symlinks=False))
        except (FileNotFoundError, NotADirectoryError):
            found.append(None)
    return found


def signature(found: Statuses) -> str:
    return " ".join(f"{each.st_size:x}.{each.st_mtime_ns:x}" if each else "-" for each in found)


def read(spot: Spot, folder: int) -> FileRow:
    """It raises FileNotFoundError unless a plain file is there."""
    first, *data = found = statuses(spot, folder)
    if "/" in spot.name or not (first and stat.S_ISREG(first.st_mode)):
        raise FileNotFoundError(errno.ENOENT, "it is not a plain file")
    row = FileRow(spot, signature(found), sum(each.st_size for each in found if each))
    try:
        with open_file(spot.name, folder) as file:
            return _pair(row, file, first, data[0]) if data else _audio(row, file)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        return row


def is_in_place(spot: Spot, facts: Facts) -> bool:
    """It has a name that the recorder gives. Any other is a copy, or was put aside to be kept."""
    stem = posixpath.splitext(posixpath.join(spot.folder, spot.name))[0]
    recorded = stem.startswith(facts.channel) and _AFTER_CHANNEL.fullmatch(stem, len(facts.channel))
    return facts.recording == spot.shelf.name and bool(recorded)


def parts(row: FileRow) -> list[str]:
    """The names that a row just read stands for. A pair that holds only a loss has no data."""
    return row.spot.names if row.listed and row.facts and row.facts.seconds else row.spot.names[:1]


def remove(row: FileRow, folders: Sequence[int]) -> None:
    """With the folders that this empties. The metadata goes last, since it is what tells whose the pair is."""
    for name in reversed(parts(row)):
        with contextlib.suppress(FileNotFoundError):
            os.unlink(name, dir_fd=folders[-1])
    with contextlib.suppress(OSError):
        for name, parent in reversed(list(zip(row.spot.folder.split("/"), folders[:-1], strict=False))):
            os.rmdir(name, dir_fd=parent)


def _open(name: str, flags: int, folder: int | None) -> int:
    try:
        return os.open(name, os.O_RDONLY | os.O_NOFOLLOW | flags, dir_fd=folder)
    except OSError as error:
        if error.errno in (errno.ELOOP, errno.ENOTDIR):
            raise FileNotFoundError(errno.ENOENT, "something else is in its place") from None
        raise


def _pair(row: FileRow, file: BinaryIO, meta: os.stat_result, data: os.stat_result | None) -> FileRow:
    overall = json.loads(file.read(min(meta.st_size, _LARGEST_METADATA)))["global"]
    facts = facts_from(overall[FILE_KEY])
    if facts.key != row.spot.shelf.key:
        return row
    if not (facts.seconds and data):
        return replace(row, bytes=meta.st_size, facts=facts, listed=not facts.seconds, own=True)
    rate = Fraction(overall.get("chanbank:sample_rate", overall["core:sample_rate"]))
    plain, size = stat.S_ISREG(data.st_mode), round(facts.seconds * rate) * STORED.itemsize
    return replace(row, facts=facts, listed=plain, own=plain and data.st_size == size)


def _audio(row: FileRow, file: BinaryIO) -> FileRow:
    from chanbank.service.outputs.listening.formats import sound_library

    try:
        soundfile = sound_library("Reading audio files")
    except UnavailableError as error:
        raise OSError(errno.ENOPKG, str(error)) from None
    try:
        with soundfile.SoundFile(file) as sound:
            facts, seconds = facts_from(json.loads(sound.comment)), sound.frames / sound.samplerate
    except soundfile.SoundFileError:
        return row
    if facts.key != row.spot.shelf.key:
        return row
    return replace(row, facts=facts, listed=True, own=abs(seconds - facts.seconds) < _LENGTH_SLACK_SECONDS)
