"""SDRangel's .sdriq files."""

import dataclasses
import struct
import zlib
from fractions import Fraction

from chanbank.config.errors import SourceError
from chanbank.config.units import LARGEST
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.files import times
from chanbank.drivers.files.header import Candidate, Extent, Preamble

_LAYOUT = struct.Struct("<IQQI4xI")
HEADER_BYTES = _LAYOUT.size
_ENCODINGS = {
    16: encoding_named("cs16"),
    24: dataclasses.replace(encoding_named("ci32_le"), name="24 bits in ci32_le", full_scale=2.0**23),
}
_FIRST_MILLISECOND_COUNT = 10**11
"""As milliseconds this is 1973, and as seconds the year 5138. Writers before 6.16.2 count seconds."""


def is_sdriq(start: bytes) -> bool:
    """The format has no magic number, so a right checksum stands in for one."""
    return len(start) >= HEADER_BYTES and zlib.crc32(start[:28]) == _LAYOUT.unpack_from(start)[-1]


def read(candidate: Candidate) -> Preamble | None:
    if candidate.container == "sdriq" or candidate.path.suffix.lower() == ".sdriq" or is_sdriq(candidate.start):
        return read_sdriq(candidate.start, candidate.size, candidate.name, candidate.given is not None)
    return None


def read_sdriq(start: bytes, size: int | None, name: str, format_given: bool) -> Preamble:
    """The header of a file of `size` bytes, or of a pipe, that begins with `start`."""
    if len(start) < HEADER_BYTES:
        raise SourceError(f"{name} is cut off inside its {HEADER_BYTES}-byte SDRangel header")
    rate, center, clock, bits, _ = _LAYOUT.unpack_from(start)
    header = Preamble("sdriq", "sdriq", extents=[] if size is None else [Extent(HEADER_BYTES, size - HEADER_BYTES)])
    if bits not in _ENCODINGS or center > LARGEST:
        if not format_given:
            raise SourceError(
                f"{name} has a damaged SDRangel header, or one older than 4.2.1; "
                "repair it with rescuesdriq, or give --format and --rate"
            )
        header.warnings.append("the SDRangel header cannot be read, and is skipped")
        return header
    if not is_sdriq(start):
        header.warnings.append("the header fails its CRC checksum, so its rate and centre may be wrong")
    header.label, header.encoding = f"sdriq {bits}-bit", _ENCODINGS[bits]
    header.rate, header.center = Fraction(rate) or None, Fraction(center)
    header.start_time_ns = times.plausible(clock * (times.SECOND if clock < _FIRST_MILLISECOND_COUNT else 10**6))
    return header
