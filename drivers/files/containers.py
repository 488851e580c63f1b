"""Tell which container a path holds, and read its header."""

import functools
import os
import re
import stat
from collections.abc import Callable
from pathlib import Path

from chanbank.config.errors import SourceError
from chanbank.config.text import printable
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.files.formats import archives, blue, gnuradio, portapack, sdriq, sigmf, wav, ziq
from chanbank.drivers.files.header import Candidate, Extent, Preamble
from chanbank.drivers.files.metadata import META_SUFFIX
from chanbank.drivers.files.pipe import STANDARD_INPUT, Pipe

CONTAINERS = ("wav", "sdriq", "sigmf")
"""What `format` may name instead of an encoding."""
_READERS: tuple[Callable[[Candidate], Preamble | None], ...] = (
    sigmf.read,
    archives.read,
    gnuradio.read,
    blue.read,
    wav.read,
    sdriq.read,
    portapack.read,
    ziq.read,
)
"""The first that knows a file reads it. What none knows is raw."""
_UNPIPED = {"GNU Radio": gnuradio.SIGNATURE, "BLUE": blue.SIGNATURE}
_START_BYTES = 512
_PATIENCE = 2.0
"""Seconds to wait for a header on a pipe whose format nothing states."""


def is_pipe(path: str) -> bool:
    if path == STANDARD_INPUT:
        if os.isatty(0):
            raise SourceError("standard input is a terminal; pipe samples into it, or name a file")
        return not stat.S_ISREG(os.fstat(0).st_mode) or os.lseek(0, 0, os.SEEK_CUR) > 0
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def read_pipe_header(pipe: Pipe, name: str, container: str | None, raw: bool) -> Preamble:
    """`raw` says that an encoding is known, so there is no need to wait for the first bytes."""
    start = b"" if container or raw else pipe.peek(sdriq.HEADER_BYTES, _PATIENCE)
    if container == "sigmf":
        raise SourceError(f"{name} is a pipe, and SigMF is read only from files; give its datatype with --format")
    if kind := _unpiped(start):
        raise SourceError(f"{name} is a {kind} recording, which cannot be piped; name its file")
    if container == "wav" or wav.is_wav(start):
        return wav.read_wav_pipe(pipe, name)
    if container == "sdriq" or sdriq.is_sdriq(start):
        return sdriq.read_sdriq(pipe.read(sdriq.HEADER_BYTES), None, name, format_given=False)
    return Preamble()


def overlooked_header(start: bytes) -> str | None:
    """A warning, if a pipe that is read as raw begins with a header."""
    kind, advice = ("WAV", "give --format wav") if wav.is_wav(start) else (_unpiped(start), "name its file")
    return kind and f"it starts with a {kind} header, which is being read as samples; {advice}"


def read_file_header(text: str, name: str, container: str | None, given: Encoding | None) -> Preamble:
    path, member, part = _locate(text)
    with path.open("rb") as file:
        size, start = os.fstat(file.fileno()).st_size, file.read(_START_BYTES)
    candidate = Candidate(path, name, size, start, container, given, member, part)
    header = next(filter(None, (read(candidate) for read in _READERS)), Preamble(extents=[Extent(0, size)]))
    if part > header.parts:
        raise SourceError(f"{printable(path)} has {header.parts:,} part(s), so there is no #{part}")
    header.files = header.files or [path]
    header.opener = header.opener or functools.partial(path.open, "rb")
    return header


def _unpiped(start: bytes) -> str | None:
    return next((kind for kind, signature in _UNPIPED.items() if signature.match(start)), None)


def _locate(text: str) -> tuple[Path, str, int]:
    """The file that `text` names, and the recording or the part that is wanted from it."""
    if text == STANDARD_INPUT:
        return Path("/dev/stdin"), "", 0
    if path := _file_named(text):
        return path, "", 0
    whole, _, wanted = text.rpartition("#")
    if whole and (path := _file_named(whole)):
        if path.name.lower().endswith(archives.SIGMF_SUFFIXES):
            return path, wanted, 0
        if re.fullmatch("[1-9][0-9]{0,8}", wanted):
            return path, "", int(wanted)
    os.stat(text)
    raise SourceError(f"{printable(text)} is a folder; name a recording inside it")


def _file_named(text: str) -> Path | None:
    names = [text, *(text.removesuffix(".") + suffix for suffix in (META_SUFFIX, *archives.SIGMF_SUFFIXES))]
    return next(map(Path, filter(os.path.isfile, names)), None)
