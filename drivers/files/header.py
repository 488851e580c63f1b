"""What a container says about its samples, and where they lie in it."""

import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import SourceError
from chanbank.config.text import printable
from chanbank.config.units import as_written, from_double, hertz
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.files.gaps import NO_GAP, Gap

Opener = Callable[[], AbstractContextManager[Any]]
"""Opens a binary stream that can seek."""

DAMAGE = (OSError, EOFError, lzma.LZMAError, zlib.error, tarfile.TarError, zipfile.BadZipFile)
"""What reading a file or an archive can raise."""


@dataclass(frozen=True)
class Candidate:
    """A file that each reader is offered in turn."""

    path: Path
    name: str
    """For messages."""
    size: int
    start: bytes
    """Its first 512 bytes."""
    container: str | None
    given: Encoding | None
    """This and `container` are what the user says that it holds."""
    member: str
    """The recording that is wanted from an archive."""
    part: int
    """The run with one rate and centre that is wanted, from 1. With 0, all are."""

    def beside(self, suffix: str) -> Path | None:
        """The file that differs from it only by having this suffix, in either case."""
        names = (self.path.with_suffix(each) for each in (suffix.upper(), suffix.lower(), suffix.title()))
        return next(filter(os.path.isfile, names), None)


@dataclass
class Extent:
    """`count` stretches of `size` bytes of samples, each `stride` bytes after the last."""

    offset: int
    size: int
    count: int = 1
    stride: int = 0
    gap: Gap = NO_GAP
    """Just before the first stretch."""


@dataclass
class Preamble:
    """None stands for a value that the container does not state."""

    container: str = "raw"
    label: str = ""
    """The container and its encoding, for people."""
    encoding: Encoding | None = None
    channels: int = 1
    """Streams interleaved sample by sample. The first is read."""
    rate: Fraction | None = None
    center: Fraction | None = None
    start_time_ns: int | None = None
    extents: list[Extent] = field(default_factory=list)
    """For a pipe: one extent if the header gives a length, else none."""
    opener: Opener | None = None
    files: list[Path] = field(default_factory=list)
    name: str = ""
    """The file name to take hints from, where it is not the one that was opened."""
    partial: bool = False
    lost_outside: tuple[int, int] = (0, 0)
    """Samples that were due before the first, and after the last."""
    parts: int = 1
    """Runs with one rate and centre."""
    excerpt: bool = False
    """Only one of them is laid out."""
    warnings: list[str] = field(default_factory=list)

    def add_stretch(self, offset: int, size: int, gap: Gap = NO_GAP) -> None:
        """Evenly spaced stretches share an extent, so a file of a million chunks takes no memory."""
        if self.extents and not gap:
            last = self.extents[-1]
            if last.count == 1 and offset == last.offset + last.size:
                last.size += size
                return
            stride = last.stride or offset - last.offset
            if last.size == size and offset == last.offset + last.count * stride:
                last.count, last.stride = last.count + 1, stride
                return
        self.extents.append(Extent(offset, size, gap=gap))


def frequency(value: object) -> Fraction | None:
    """A header's number of Hz, or None if it is no such thing."""
    try:
        exact = hertz(as_written(value))
    except ValueError:
        return None
    return from_double(value) if isinstance(value, float) else exact


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn any failure to read into one line."""
    try:
        yield
    except DAMAGE as error:
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise SourceError(f"cannot read {printable(getattr(error, 'filename', None) or name)}: {reason}") from None
