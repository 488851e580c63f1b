"""Recordings inside tar and zip files: SigMF archives, and Universal Radio Hacker's .coco."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import posixpath
import tarfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chanbank.config.errors import SourceError
from chanbank.config.text import LARGEST_FILE, decode_text, printable
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.files.formats.sigmf import Metadata
from chanbank.drivers.files.header import DAMAGE, Candidate, Extent, Opener, Preamble
from chanbank.drivers.files.metadata import META_SUFFIX

SIGMF_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")
_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}


@dataclass
class _Member:
    opener: Opener
    offset: int
    size: int
    missing: int = 0
    """Bytes that a cut-off archive lacks."""

    def warn(self, header: Preamble) -> None:
        if self.missing:
            header.warnings.insert(0, f"the archive is cut off: the last {self.missing:,} bytes of samples are missing")


def read(candidate: Candidate) -> Preamble | None:
    lower = candidate.path.name.lower()
    if lower.endswith(SIGMF_SUFFIXES) or candidate.container == "sigmf":
        return _read_sigmf(candidate.path, candidate.member, candidate.given)
    return _read_coco(candidate.path) if lower.endswith(".coco") else None


def _read_sigmf(path: Path, wanted: str, given: Encoding | None) -> Preamble:
    """The archive's only recording, or the one named `wanted`. Nothing is unpacked to disk."""
    members, name = _members(path), printable(path)
    stems = {key[: -len(META_SUFFIX)]: key for key in members if key.lower().endswith(META_SUFFIX)}
    if not stems:
        raise SourceError(f"{name} holds no {META_SUFFIX} file; it is cut off, or not a SigMF archive")
    chosen = [key for stem, key in stems.items() if not wanted or f"/{stem}".endswith(f"/{wanted}")]
    if len(chosen) != 1:
        choices = printable(", ".join(list(stems)[:8])) + (", ..." if len(stems) > 8 else "")
        raise SourceError(f"{name} holds the recordings {choices}; choose one as {name}#NAME")
    meta = members[chosen[0]]
    with meta.opener() as stream:
        stream.seek(meta.offset)
        metadata = Metadata(decode_text(stream.read(min(meta.size, LARGEST_FILE))), f"{printable(chosen[0])} in {name}")
    folder, meta_name = posixpath.split(chosen[0])
    data_name = metadata.data_name(meta_name)
    if (data := members.get(posixpath.join(folder, data_name))) is None:
        raise SourceError(f"{name} lacks {printable(data_name)}, which holds the samples")
    header = metadata.header(data.offset, data.size, given, part=None)
    header.opener, header.name = data.opener, data_name
    data.warn(header)
    return header


def _read_coco(path: Path) -> Preamble:
    members = _members(path)
    if len(members) != 1:
        raise SourceError(f"{printable(path)} holds {len(members)} files, and a .coco archive has one")
    (data,) = members.values()
    header = Preamble("coco", extents=[Extent(data.offset, data.size)], opener=data.opener)
    data.warn(header)
    return header


def _members(path: Path) -> dict[str, _Member]:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PK\x03\x04"):
        members = _zip_members(path)
    else:
        open_stream = next((opener for magic, opener in _COMPRESSORS.items() if start.startswith(magic)), open)
        members = _tar_members(functools.partial(open_stream, path, "rb"), printable(path))
    # macOS adds a "._" twin of each file.
    return {posixpath.normpath(key): member for key, member in members.items() if "/._" not in f"/{key}"}


def _zip_members(path: Path) -> dict[str, _Member]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise SourceError(f"{printable(path)} is a zip archive whose index is damaged or cut off") from None
    return {
        entry.filename: _Member(functools.partial(_open_zipped, path, entry.filename), 0, entry.file_size)
        for entry in entries
    }


@contextlib.contextmanager
def _open_zipped(path: Path, name: str) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        try:
            stream = archive.open(name)
        except (RuntimeError, ValueError):
            raise SourceError(
                f"{printable(path)} is encrypted, damaged or of an unknown kind; unpack it first"
            ) from None
        with stream:
            yield stream


def _tar_members(opener: Opener, name: str) -> dict[str, _Member]:
    members: dict[str, _Member] = {}
    try:
        with opener() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            for entry in archive:
                if entry.issparse():
                    raise SourceError(f"{name} stores {printable(entry.name)} as a sparse file; unpack it first")
                if entry.isfile():
                    members[entry.name] = _Member(opener, entry.offset_data, entry.size)
    except DAMAGE:
        if not members:
            raise SourceError(f"{name} is not a tar or zip archive, or is cut off at its start") from None
        last = next(reversed(members.values()))
        held = max(0, min(last.size, _readable_bytes(opener) - last.offset))
        last.size, last.missing = held, last.size - held
    return members


def _readable_bytes(opener: Opener) -> int:
    total = 0
    with opener() as stream, contextlib.suppress(*DAMAGE):
        if isinstance(stream, io.BufferedReader):
            return stream.seek(0, io.SEEK_END)
        while data := stream.read1():
            total += len(data)
    return total
