"""An audio file before it is encoded: a hidden journal, of which every whole record is true."""

import contextlib
import json
import os
import secrets
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.files.facts import Facts

FOLDER, SUFFIX = ".sound", ".spool"
_FIRST_LINE = b"chanbank spool 1\n"
"""With the version of all that follows."""
_CHECKSUM = struct.Struct("<I")
_SIZES = struct.Struct("<QII")
"""Samples of silence, then the bytes of the heading and of the samples that follow that silence."""


@dataclass(frozen=True)
class Heading:
    """What the file is to be. The latest in a spool holds."""

    format: str
    rate: int
    facts: Facts


class UnknownSpoolError(Exception):
    """Not a ChanbankError, since trying again cannot help."""


class SpoolEntry(NamedTuple):
    silence: int
    heading: bytes
    samples: bytes

    @property
    def length(self) -> int:
        return self.silence + len(self.samples) // 2

    def packed(self) -> bytes:
        body = _SIZES.pack(self.silence, len(self.heading), len(self.samples)) + self.heading + self.samples
        return _CHECKSUM.pack(zlib.crc32(body)) + body


def check_version(path: Path) -> None:
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
        # A power cut may leave only the line's start, or zeros.
        if not _FIRST_LINE.startswith(file.read(len(_FIRST_LINE)).rstrip(b"\0")):
            raise UnknownSpoolError("it is in a format that this version of chanbank does not know")


def entries(path: Path) -> Iterator[SpoolEntry]:
    """Up to the first that a crash has torn."""
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
        size, fixed = os.fstat(file.fileno()).st_size, _CHECKSUM.size + _SIZES.size
        file.seek(len(_FIRST_LINE))
        while len(start := file.read(fixed)) == fixed:
            silence, heading, samples = _SIZES.unpack_from(start, _CHECKSUM.size)
            if heading + samples > size:
                return
            rest = file.read(heading + samples)
            if zlib.crc32(rest, zlib.crc32(start[_CHECKSUM.size :])) != _CHECKSUM.unpack_from(start)[0]:
                return
            yield SpoolEntry(silence, rest[:heading], rest[heading:])


def summary(path: Path) -> tuple[Heading, int] | None:
    """A spool's heading and its length in samples, unless it holds none."""
    text, length = b"", 0
    for entry in entries(path):
        text, length = entry.heading or text, length + entry.length
    if not (text and length):
        return None
    found = json.loads(text)
    facts = replace(Facts(**found["facts"]), seconds=length / found["rate"])
    return Heading(found["format"], found["rate"], facts), length


class Spool:
    """It gathers in memory, and only `save` touches the disk. No descriptor stays open."""

    def __init__(self, folder: Path, spend: Callable[[int], None], form: str, rate: int, facts: Facts) -> None:
        """`spend` is told of the bytes that it takes, or gives back, and may refuse them."""
        self._folder, self._spend, self._format = folder, spend, form
        self.rate, self.facts = rate, facts
        self.path = self._new_path()
        self.size = self.length = 0
        """Bytes and samples on disk."""
        self.heard = 0
        """Those of its samples on disk that do not stand in for lost ones."""
        self.ended = self.handed_over = False
        self._told: Facts | None = None
        self._waiting: list[SpoolEntry] = []
        self._waiting_lost = 0

    def add(self, samples: NDArray[np.int16]) -> None:
        # WAV's silence takes room, which is better claimed now than found missing at the end.
        if self._format == "wav" or samples.any():
            self._waiting.append(SpoolEntry(0, b"", samples.astype("<i2", copy=False).tobytes()))
        else:
            self._waiting.append(SpoolEntry(len(samples), b"", b""))

    def fill(self, count: int) -> None:
        """Silence in place of lost samples."""
        self.add(np.zeros(count, np.int16))
        self._waiting_lost += count
        self.blame(count)

    def blame(self, lost: int) -> None:
        if lost:
            self.facts = replace(self.facts, lost_samples=self.facts.lost_samples + lost)

    def save(self) -> None:
        """It raises FileNotFoundError if someone has taken or changed what was saved before."""
        waiting = self._waiting
        if self.facts is not self._told and (waiting or self.size):
            # While a file grows, its facts come first. That it is whole may be said only after its last sample.
            entry = self._heading(self.facts)
            waiting = [entry, *waiting] if self.facts.partial else [*waiting, entry]
            if not (self.size or self.facts.partial):
                waiting.insert(0, self._heading(replace(self.facts, partial=True)))
        if waiting:
            self._append(_FIRST_LINE * (not self.size) + b"".join(entry.packed() for entry in waiting))
            count = sum(entry.length for entry in waiting)
            self.length, self.heard = self.length + count, self.heard + count - self._waiting_lost
            self._told, self._waiting, self._waiting_lost = self.facts, [], 0

    def begin_again(self) -> int:
        """Go on in a new spool, after what was saved has gone. Returns how many samples that cost."""
        lost = self.heard
        self._spend(-self.size)
        self.facts = replace(self.facts, time_ns=self.facts.time_ns + self.length * 10**9 // self.rate)
        self.blame(lost)
        self.path, self.size, self.length, self.heard = self._new_path(), 0, 0, 0
        return lost

    def abandon(self) -> int:
        """Give up what cannot be saved. Returns how many samples that cost."""
        lost = sum(entry.length for entry in self._waiting) - self._waiting_lost
        self._waiting, self._waiting_lost = [], 0
        self.facts = replace(self.facts, partial=True)
        self.blame(lost)
        return lost

    def _heading(self, facts: Facts) -> SpoolEntry:
        return SpoolEntry(0, json.dumps(asdict(Heading(self._format, self.rate, facts))).encode(), b"")

    def _new_path(self) -> Path:
        return self._folder / FOLDER / f"{self.facts.time_ns}-{secrets.token_hex(6)}{SUFFIX}"

    def _append(self, data: bytes) -> None:
        if not self.size:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        creation = 0 if self.size else os.O_CREAT | os.O_EXCL
        with open(os.open(self.path, os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW | creation, 0o666), "ab", 0) as file:
            if file.tell() != self.size:
                raise FileNotFoundError(self.path)
            spent = 0
            try:
                self._spend(len(data))
                spent, rest = len(data), memoryview(data)
                while rest:
                    rest = rest[file.write(rest) :]
            except BaseException:
                self._spend(-spent)
                with contextlib.suppress(OSError):
                    file.truncate(self.size) if self.size else self.path.unlink()
                raise
        self.size += len(data)
