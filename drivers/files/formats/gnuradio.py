"""GNU Radio's File Meta Sink: segments of samples, with their headers between them or in NAME.hdr."""

import contextlib
import functools
import io
import math
import os
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from chanbank.config.errors import SourceError
from chanbank.config.text import printable
from chanbank.drivers.encodings import Encoding, encoding_named
from chanbank.drivers.files import times
from chanbank.drivers.files.formats import pmt
from chanbank.drivers.files.header import Candidate, Preamble, frequency
from chanbank.drivers.files.legs import Leg, Stamping, lay_out

SIGNATURE = re.compile(rb"[\x07\x09]\x07\x02\0[\x04-\x07](?:bytes|strt|cplx|type|size|rx_time|rx_rate|version)")
_SUFFIX = ".hdr"
_FIXED_BYTES, _MOST_EXTRA_BYTES = 149, 2**16
_VALUES = {0: "i8", 1: "i16_le", 2: "i32_le", 3: "i32_le", 5: "f32_le", 6: "f64_le"}
_FIRST_DATE_NS = 946_684_800 * times.SECOND
"""The year 2000. A radio whose clock was not set counts from its own start."""
_RADIO_CLOCK = Stamping(jitter_ns=2000, losses=True)
"""A radio counts its time in samples. But on the way, a double may round it to a quarter of a microsecond."""


@dataclass(slots=True)
class _SegmentHeader:
    own_bytes: int
    data_bytes: int
    item: tuple[int, bool, int]
    """Its type, whether it is complex, and its bytes."""
    time_ns: int | None
    rate: Fraction | None
    center: Fraction | None


def read(candidate: Candidate) -> Preamble | None:
    data_path = header_path = candidate.path
    if not SIGNATURE.match(candidate.start):
        if not (beside := _headers_beside(data_path)):
            return None
        header_path = beside
    elif header_path.suffix.lower() == _SUFFIX and not os.path.isfile(data_path := header_path.with_suffix("")):
        raise SourceError(f"{printable(data_path)} is missing; it holds the samples that {candidate.name} describes")
    header = Preamble("gnuradio", "gnuradio", opener=functools.partial(data_path.open, "rb"), name=data_path.name)
    header.files = list(dict.fromkeys([data_path, header_path]))
    with header_path.open("rb") as file:
        segments = _segments(file, data_path.stat().st_size, header_path == data_path, header.warnings)
    if not segments:
        raise SourceError(f"{printable(header_path)} starts with a GNU Radio header that is damaged or cut off")
    header.encoding = _encoding(segments[0][0].item, candidate)
    if header.encoding:
        header.label += f" {header.encoding.name}"
    encoding = candidate.given or header.encoding
    assert encoding
    _keep_true_times(segments, header.warnings)
    lay_out(header, [leg for _, leg in segments], encoding.sample_bytes, _RADIO_CLOCK, candidate.part)
    if (header.start_time_ns or 0) < _FIRST_DATE_NS:
        header.start_time_ns = None
    return header


def _headers_beside(path: Path) -> Path | None:
    for suffix in (_SUFFIX, _SUFFIX.upper()):
        if os.path.isfile(beside := path.with_name(path.name + suffix)):
            with beside.open("rb") as file:
                return beside if SIGNATURE.match(file.read(_FIXED_BYTES)) else None
    return None


def _segments(file: BinaryIO, size: int, inline: bool, warnings: list[str]) -> list[tuple[_SegmentHeader, Leg]]:
    """Each header, and where its samples lie in a data file of `size` bytes."""
    segments: list[tuple[_SegmentHeader, Leg]] = []
    position = offset = 0
    while (stated := _header_at(file, position)) and (not segments or stated.item == segments[0][0].item):
        position += stated.own_bytes
        offset = position if inline else offset
        held = max(0, min(stated.data_bytes, size - offset))
        segments.append((stated, Leg(offset, held, stated.time_ns, stated.rate, stated.center)))
        if held < stated.data_bytes or offset > size:
            warnings.append(
                f"the file is cut off: its last segment lacks {stated.data_bytes - held:,} bytes of samples"
            )
            return segments
        offset += held
        position = offset if inline else position
    if segments and offset < size:
        last, leg = segments[-1]
        # A header gets its length only when the next one is written, or the file is closed.
        if stated is None and (not inline or not last.data_bytes):
            leg.size += size - offset
            warnings.append("the last header gives no full length, as when a recorder is killed; reading to the end")
        else:
            warnings.append(f"a header is damaged or cut off, so the last {size - offset:,} bytes are not read")
    return [(stated, leg) for stated, leg in segments if leg.size] or segments[:1]


def _header_at(file: BinaryIO, position: int) -> _SegmentHeader | None:
    file.seek(position)
    try:
        fields = dict(pmt.entries(io.BytesIO(file.read(_FIXED_BYTES))))
    except ValueError:
        return None
    match fields:
        case {"strt": int(own), "bytes": int(data), "type": int(kind), "cplx": bool(paired), "size": int(item)} if (
            _FIXED_BYTES <= own < 2**62 and data >= 0 and item > 0
        ):
            extras = {}
            # The flowgraph may put anything here, and only the centre is wanted.
            with contextlib.suppress(ValueError):
                for key, value in pmt.entries(io.BytesIO(file.read(min(own - _FIXED_BYTES, _MOST_EXTRA_BYTES)))):
                    extras[key] = value
            rate, center = frequency(fields.get("rx_rate")), frequency(extras.get("rx_freq"))
            time_ns = _time(fields.get("rx_time"))
            return _SegmentHeader(own, data, (kind, paired, item), time_ns, rate if rate and rate > 0 else None, center)
    return None


def _time(value: object) -> int | None:
    match value:
        case (int(seconds), float(rest)) if math.isfinite(rest) and abs(rest) < 2**32:
            return seconds * times.SECOND + round(rest * times.SECOND)
    return None


def _encoding(item: tuple[int, bool, int], candidate: Candidate) -> Encoding | None:
    kind, paired, size = item
    if kind in _VALUES:
        encoding = encoding_named(("c" if paired else "r") + _VALUES[kind])
        if size in (encoding.sample_bytes, encoding.dtype.itemsize):
            return encoding
    if candidate.given:
        return None
    what = f"vectors of {size:,} bytes of {_VALUES[kind]}" if kind in _VALUES else f"items of type {kind}"
    raise SourceError(
        f"{candidate.name} is a GNU Radio file of {what}, which may not be one signal; "
        "if it is, give its encoding with --format"
    )


def _keep_true_times(segments: list[tuple[_SegmentHeader, Leg]], warnings: list[str]) -> None:
    """Forget the times that the sink made up.

    At a tag other than rx_time it repeats the last header's time, and after a full segment it counts on from that.
    """
    if _counted_at_another_rate([stated for stated, _ in segments]):
        warnings.append("the headers' times do not fit their rate, as when the sink has a Relative Rate; check --rate")
        for _, leg in segments:
            leg.time_ns = None
    dated = any((leg.time_ns or 0) >= _FIRST_DATE_NS for _, leg in segments)
    before = None
    for stated, leg in segments:
        if stated.time_ns is not None and dated and stated.time_ns < _FIRST_DATE_NS:
            leg.time_ns = None
        if stated.time_ns is not None and before and before.time_ns is not None and before.rate:
            step = stated.time_ns - before.time_ns
            if not step or abs(step - before.data_bytes // before.item[2] * times.SECOND / before.rate) <= 2:
                leg.time_ns = None
        before = stated


def _counted_at_another_rate(headers: list[_SegmentHeader]) -> bool:
    """With no tags, the sink counts from 0 at its Relative Rate, but leaves that out of rx_rate."""
    first = headers[0]
    if first.time_ns != 0 or len(headers) < 2 or not first.rate or not (step := headers[1].time_ns):
        return False
    even = all(abs((stated.time_ns or 0) - number * step) <= 2 * number for number, stated in enumerate(headers))
    return (
        even and step < _FIRST_DATE_NS and abs(step - first.data_bytes // first.item[2] * times.SECOND / first.rate) > 2
    )
