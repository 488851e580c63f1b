"""Tell which container a path holds, and read its header."""

import functools
import os
import stat
from pathlib import Path

from chanbank.config.errors import SourceError
from chanbank.config.text import printable
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.files import archives, sdriq, sigmf, wav
from chanbank.drivers.files.header import Extent, Preamble
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX
from chanbank.drivers.files.pipe import STANDARD_INPUT, Pipe

CONTAINERS = ("wav", "sdriq", "sigmf")
"""What `format` may name instead of an encoding."""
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
    if container == "wav" or wav.is_wav(start):
        return wav.read_wav_pipe(pipe, name)
    if container == "sdriq" or sdriq.is_sdriq(start):
        return sdriq.read_sdriq(pipe.read(sdriq.HEADER_BYTES), None, name, format_given=False)
    return Preamble()


def read_file_header(text: str, name: str, container: str | None, given: Encoding | None) -> Preamble:
    path, wanted = _locate(text)
    lower = path.name.lower()
    if lower.endswith(".sigmf-collection"):
        raise sigmf.collection_error(path)
    if meta_path := _metadata_of(path):
        return sigmf.read_pair(meta_path, given)
    if lower.endswith(DATA_SUFFIX) and given is None:
        meta_name = printable(path.with_suffix(META_SUFFIX).name)
        raise SourceError(f"{name} has no {meta_name} that describes it; without one, give --format and --rate")
    if lower.endswith(archives.SIGMF_SUFFIXES) or container == "sigmf":
        header = archives.read_sigmf_archive(path, wanted, given)
    elif lower.endswith(".coco"):
        header = archives.read_coco(path)
    else:
        header = _read_single(path, name, container, given)
    header.files = [path]
    return header


def _locate(text: str) -> tuple[Path, str]:
    """The file that `text` names, and the recording that is wanted from it."""
    if text == STANDARD_INPUT:
        return Path("/dev/stdin"), ""
    if os.path.isfile(text):
        return Path(text), ""
    for suffix in (META_SUFFIX, *archives.SIGMF_SUFFIXES):
        if os.path.isfile(candidate := text.removesuffix(".") + suffix):
            return Path(candidate), ""
    archive, _, wanted = text.rpartition("#")
    if archive.lower().endswith(archives.SIGMF_SUFFIXES) and os.path.isfile(archive):
        return Path(archive), wanted
    os.stat(text)
    raise SourceError(f"{printable(text)} is a folder; name a recording inside it")


def _metadata_of(path: Path) -> Path | None:
    """The SigMF metadata that describes `path`, which may be any file that it names in core:dataset."""
    if path.name.lower().endswith(META_SUFFIX):
        return path
    suffix = META_SUFFIX.upper() if path.suffix == DATA_SUFFIX.upper() else META_SUFFIX
    beside = path.with_suffix(suffix)
    if not os.path.isfile(beside):
        return None
    return beside if path.suffix.lower() == DATA_SUFFIX or sigmf.describes(beside, path.name) else None


def _read_single(path: Path, name: str, container: str | None, given: Encoding | None) -> Preamble:
    with path.open("rb") as file:
        size, start, suffix = os.fstat(file.fileno()).st_size, file.read(sdriq.HEADER_BYTES), path.suffix.lower()
        if container == "wav" or wav.is_wav(start) or (suffix == ".wav" and given is None and container is None):
            header = wav.read_wav(file, size, name)
        elif container == "sdriq" or suffix == ".sdriq" or sdriq.is_sdriq(start):
            header = sdriq.read_sdriq(start, size, name, given is not None)
        else:
            header = Preamble(extents=[Extent(0, size)])
    header.opener = functools.partial(path.open, "rb")
    return header
