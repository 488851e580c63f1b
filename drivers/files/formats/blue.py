"""Midas BLUE files: a header of 512 bytes, the samples, and keywords."""

import contextlib
import dataclasses
import functools
import math
import os
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from chanbank.config.errors import SourceError
from chanbank.config.text import printable
from chanbank.drivers.encodings import Encoding, encoding_named
from chanbank.drivers.files import times
from chanbank.drivers.files.header import Candidate, Extent, Preamble, frequency

SIGNATURE = re.compile(rb"BLUE(EEEI|IEEE)(EEEI|IEEE)")
_BLOCK = 512
_MOST_KEYWORD_BYTES = 2**20
_DETACHED_SUFFIX = ".det"
_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_DOMAINS = {"C": "c", "S": "r"}
_VALUES = {"B": "i8", "O": "u8", "I": "i16", "U": "u16", "L": "i32", "V": "u32", "F": "f32", "D": "f64"}
_KEYWORD_NUMBERS = {b"D": "d", b"F": "f", b"L": "i", b"X": "q", b"I": "h"}
_NO_UNIT, _SECONDS = 0, 1
_EPOCH = -631_152_000
"""1950, in Unix time."""


def read(candidate: Candidate) -> Preamble | None:
    path, start, name = _header_of(candidate), candidate.start, candidate.name
    if path != candidate.path:
        with path.open("rb") as file:
            start = file.read(_BLOCK)
    if not (signature := SIGNATURE.match(start)):
        return None
    if len(start) < _BLOCK:
        raise SourceError(f"{name} is cut off inside its {_BLOCK}-byte BLUE header")
    order, data_order = (_ORDERS[word] for word in signature.groups())
    detached, block, keyword_bytes, offset, length, kind, code, clock = struct.unpack_from(
        f"{order}i8x2i2di2s2xd", start, 12
    )
    if path != candidate.path and not detached:
        return None
    first, step, unit, frame, _, frame_step = struct.unpack_from(f"{order}2d2i2d", start, 256)
    unbroken = kind // 1000 == 1 or (kind // 1000 == 2 and frame > 0 and math.isclose(frame * step, frame_step))
    timed = unit in (_NO_UNIT, _SECONDS)
    if not ((unbroken and timed) or candidate.given):
        raise SourceError(
            f"{name} is a BLUE file of type {kind} and unit {unit}, which may not be one signal over time; "
            "if it is, give its encoding with --format"
        )
    first, step = (first, step) if timed and kind // 1000 in (1, 2) else (0, 0)
    if not (0 <= offset < 2**62 and 0 <= length < 2**62) or (offset < _BLOCK and not detached):
        raise SourceError(f"{name} has a damaged BLUE header: it gives no place for the samples")
    data_path = _samples_beside(path) if detached else path
    header = Preamble("blue", "blue", _encoding(code.decode("latin-1"), data_order, candidate), rate=_rate(step))
    header.files, header.opener = list(dict.fromkeys([data_path, path])), functools.partial(data_path.open, "rb")
    if header.encoding:
        header.label += f" {header.encoding.name}"
    end = data_path.stat().st_size
    if not detached and keyword_bytes > 0 and block * _BLOCK >= offset:
        end = min(end, block * _BLOCK)
    header.extents = [_extent(int(offset), int(length), end, header.warnings)]
    keywords = dict(_main_keywords(start, order)) | dict(_extended_keywords(path, block, keyword_bytes, order))
    header.center = _center(keywords, header)
    fine = first + keywords.get("TC_PREC", 0)
    if clock and math.isfinite(clock + fine):
        # The double holds microseconds, and TC_PREC the rest.
        header.start_time_ns = times.plausible(
            round((round(Fraction(clock), 6) + Fraction(fine) + _EPOCH) * times.SECOND)
        )
    return header


def _header_of(candidate: Candidate) -> Path:
    if candidate.path.suffix.lower() != _DETACHED_SUFFIX:
        return candidate.path
    return next(filter(None, (candidate.beside(suffix) for suffix in (".tmp", ".prm", ".blue"))), candidate.path)


def _samples_beside(path: Path) -> Path:
    names = [path.with_suffix(suffix) for suffix in (_DETACHED_SUFFIX, _DETACHED_SUFFIX.upper())]
    if found := next(filter(os.path.isfile, names), None):
        return found
    raise SourceError(f"{printable(names[0])} is missing; it holds the samples that {printable(path)} describes")


def _encoding(code: str, order: str, candidate: Candidate) -> Encoding | None:
    if code[0] in _DOMAINS and (value := _VALUES.get(code[1])):
        ending = "" if value[1] == "8" else "_le" if order == "<" else "_be"
        encoding = encoding_named(_DOMAINS[code[0]] + value + ending)
        # An offset byte is 0 at exactly 128, unlike a dongle's.
        return dataclasses.replace(encoding, zero=128.0) if code[1] == "O" else encoding
    if candidate.given:
        return None
    raise SourceError(
        f"{candidate.name} is a BLUE file of format {printable(code)}; "
        f"only C or S, followed by one of {', '.join(_VALUES)}, is read"
    )


def _rate(step: float) -> Fraction | None:
    if not step > 0 or not (rate := frequency(1 / step)):
        return None
    # Taking the inverse twice can change a double's last digit.
    simple = rate.limit_denominator(1000)
    return simple if math.isclose(simple, rate, rel_tol=1e-14) else rate


def _center(keywords: dict[str, float], header: Preamble) -> Fraction | None:
    """REDHAWK's COL_RF is the radio's tuning, and CHAN_RF that of the channel which was cut from it."""
    if center := frequency(keywords.get("RF_FREQ")):
        return center
    middle = frequency(keywords.get("CHAN_RF")) or frequency(keywords.get("COL_RF"))
    if middle and header.rate and header.encoding and header.encoding.real:
        # They give the middle of the band, and a real signal's centre is its lower edge.
        return middle - header.rate / 4
    return middle


def _extent(offset: int, length: int, end: int, warnings: list[str]) -> Extent:
    room = max(0, end - offset)
    if length > room:
        warnings.append(f"the file is cut off: it holds {room:,} of the {length:,} bytes of samples in its header")
    elif room and not length:
        warnings.append("the header gives no length, as when a recorder is killed; reading to the end of the file")
    return Extent(offset, min(length or room, room))


def _main_keywords(start: bytes, order: str) -> Iterator[tuple[str, float]]:
    (length,) = struct.unpack_from(f"{order}i", start, 160)
    for entry in start[164:256][: max(0, length)].split(b"\0"):
        key, _, value = entry.partition(b"=")
        with contextlib.suppress(ValueError):
            yield key.decode().upper(), float(value)


def _extended_keywords(path: Path, block: int, size: int, order: str) -> Iterator[tuple[str, float]]:
    """Those that are numbers. Each has its lengths and type, then its value, and then its name."""
    if block <= 0 or size <= 0:
        return
    with path.open("rb") as file:
        file.seek(block * _BLOCK)
        data, position = file.read(min(size, _MOST_KEYWORD_BYTES)), 0
    while position + 8 <= len(data):
        whole, other, name_bytes, kind = struct.unpack_from(f"{order}ihBc", data, position)
        if not 8 <= other <= whole:
            return
        name_at = position + 8 + whole - other
        value, name = data[position + 8 : name_at], data[name_at : name_at + name_bytes]
        with contextlib.suppress(ValueError, KeyError, struct.error):
            number = value.strip(b"\0") if kind == b"A" else struct.unpack(order + _KEYWORD_NUMBERS[kind], value)[0]
            yield name.decode().upper(), float(number)
        position += whole
