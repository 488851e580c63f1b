"""Open a recording, and settle each of its values between the user, the header and the name."""

import dataclasses
import logging
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Self, TypeVar

from chanbank.config.errors import SourceError
from chanbank.config.source import SourceSettings
from chanbank.config.text import printable
from chanbank.config.units import hertz, show
from chanbank.drivers.encodings import Encoding, encoding_named
from chanbank.drivers.files import containers, times
from chanbank.drivers.files.header import Preamble, reading
from chanbank.drivers.files.names import Hints, is_encoding, read_name
from chanbank.drivers.files.pipe import STANDARD_INPUT, Pipe
from chanbank.drivers.files.recording import StoredRecording

__all__ = ["NOTHING", "Stated", "StoredRecording", "open_recording"]

log = logging.getLogger(__name__)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Stated:
    """What flags or a plan say about a recording."""

    format: str | None = None
    rate: Fraction | None = None
    center: Fraction | None = None
    real: bool | None = None

    @classmethod
    def written_in(cls, settings: SourceSettings) -> Self:
        rate, center = (None if value is None else hertz(value) for value in (settings.rate, settings.center))
        return cls(settings.format, rate, center, settings.real if "real" in settings.model_fields_set else None)


NOTHING = Stated()


def open_recording(path: str, given: Stated = NOTHING, fallback: Stated = NOTHING) -> StoredRecording:
    """Read what `path` says of itself, and log any warnings. `given` overrides the file, which overrides `fallback`.

    A rate or centre that nothing states is None. An encoding that nothing states is a SourceError.
    """
    if not path or "\0" in path:
        raise SourceError(f"{path!r} is not the path of a recording")
    prefix, _, rest = path.partition(":")
    if rest and is_encoding(prefix) and not os.path.exists(path):
        path, given = rest, dataclasses.replace(given, format=given.format or prefix)
    if path.startswith("~") and not os.path.exists(path):
        path = os.path.expanduser(path)
    name = "standard input" if path == STANDARD_INPUT else printable(path)
    container, encoding = _read_format(given.format)
    pipe = Pipe(path)
    try:
        with reading(name):
            if containers.is_pipe(path):
                header = _pipe_header(pipe, path, name, given, fallback)
            else:
                header = containers.read_file_header(path, name, container, encoding)
        hints = read_name(header.name or os.path.basename(path), header.container not in ("raw", "coco"))
        recording = _Settlement(name, header, hints, given, fallback).recording(pipe)
    except BaseException:
        pipe.close()
        raise
    for warning in recording.warnings:
        log.warning("%s: %s", name, warning)
    return recording


def _read_format(text: str | None) -> tuple[str | None, Encoding | None]:
    """The container or the encoding that `text` names."""
    if text is None or text.lower() in containers.CONTAINERS:
        return text and text.lower(), None
    try:
        return None, encoding_named(text)
    except ValueError as error:
        raise SourceError(str(error)) from None


def _pipe_header(pipe: Pipe, path: str, name: str, given: Stated, fallback: Stated) -> Preamble:
    extension = os.path.splitext(path)[1][1:].lower()
    named = extension if extension in containers.CONTAINERS else read_name(os.path.basename(path), False).format
    container, encoding = _read_format(given.format or named or fallback.format)
    return containers.read_pipe_header(pipe, name, container, raw=encoding is not None)


class _Settlement:
    """Takes each value from the first place that states it."""

    def __init__(self, name: str, header: Preamble, hints: Hints, given: Stated, fallback: Stated) -> None:
        self._name, self._header, self._hints, self._given, self._fallback = name, header, hints, given, fallback
        self._origins: dict[str, str] = {}
        self._warnings = list(header.warnings)

    def recording(self, pipe: Pipe) -> StoredRecording:
        header, hints, given, fallback = self._header, self._hints, self._given, self._fallback
        encoding, frame_bytes = self._encoding()
        rate = self._first("rate", given.rate, header.rate, hints.rate, fallback.rate)
        if rate is not None and rate <= 0:
            raise SourceError(f"the rate of {self._name} must be above 0, not {show(rate, 'S/s')}")
        if self._origins.get("rate") == "header" and hints.rate and rate and abs(hints.rate - rate) > rate / 100:
            self._warnings.append(
                f"the name suggests {show(hints.rate, 'S/s')}, but the header's {show(rate, 'S/s')} is used; "
                "--rate overrides both"
            )
        center = self._first("center", given.center, self._header_center(), hints.center, fallback.center)
        start_time_ns = self._first("start_time", None, self._header_time(), hints.start_time_ns, None)
        if hints.audio and header.container == "wav":
            self._warnings.append("the name marks this as demodulated audio, not I/Q")
        if header.channels > 1:
            self._warnings.append(f"the file interleaves {header.channels} signals, and only the first is read")
        spare = sum(extent.size % frame_bytes * extent.count for extent in header.extents)
        if spare and header.opener and not any("cut off" in warning for warning in self._warnings):
            self._warnings.append(f"the file is cut off inside a sample; its last {spare} byte(s) are dropped")
        self._warn_of_gaps()
        if encoding == header.encoding:
            label = header.label
        else:
            label = encoding.name if header.container == "raw" else f"{header.container} {encoding.name}"
        return StoredRecording(
            name=self._name,
            format=label,
            container=header.container,
            encoding=encoding,
            rate=rate,
            center=center,
            start_time_ns=start_time_ns,
            origins=self._origins,
            overridden=self._overridden(),
            warnings=tuple(self._warnings),
            files=tuple(header.files),
            frame_bytes=frame_bytes,
            extents=tuple(header.extents),
            partial=header.partial,
            excerpt=header.excerpt,
            lost_outside=header.lost_outside,
            stream=header.opener or pipe,
        )

    def _warn_of_gaps(self) -> None:
        header = self._header
        gaps = [extent.gap for extent in header.extents]
        if lost := list(filter(None, [*(gap.lost for gap in gaps), *header.lost_outside])):
            self._warnings.append(f"{sum(lost):,} samples were lost while recording, in {len(lost):,} gap(s)")
        if left_out := [gap.unexplained for gap in gaps if gap.unexplained]:
            self._warnings.append(
                f"{sum(left_out):,} samples are left out, in {len(left_out):,} gap(s); "
                "the file does not say whether those are a squelch's pauses or losses"
            )
        if header.partial:
            self._warnings.append("the file is partial: it is still being written, or was cut short")

    def _first(
        self, key: str, given: Value | None, header: Value | None, name: Value | None, plan: Value | None
    ) -> Value | None:
        # A figure that was set aside as a possible rate needs no warning once the user has given the rate.
        answered = given is not None or header is not None or (name is None and self._given.rate is not None)
        if key in self._hints.doubts and not answered:
            self._warnings.append(self._hints.doubts[key])
        for origin, value in (("given", given), ("header", header), ("name", name), ("plan", plan)):
            if value is not None:
                self._origins[key] = origin
                return value
        return None

    def _encoding(self) -> tuple[Encoding, int]:
        """The encoding, and the bytes from one sample to the next."""
        header = self._header
        given, named, planned = (
            _read_format(text)[1] for text in (self._given.format, self._hints.format, self._fallback.format)
        )
        encoding = self._first("format", given, header.encoding, named, planned)
        if encoding is None:
            raise SourceError(
                f"{self._name} does not say how its samples are encoded; give --format (source.format in a plan): "
                "cu8, cs8, cs16, cf32 or a SigMF datatype"
            )
        if header.encoding and given:
            if dataclasses.replace(given, name=header.encoding.name) == header.encoding:
                encoding = header.encoding
            else:
                self._warnings.append(f"reading as {given.name}, though the header says {header.label}")
        frame_bytes = encoding.sample_bytes * header.channels
        self._origins["real"] = self._origins["format"]
        real, origin = self._given.real, "given"
        if real is None and self._origins["format"] == "plan":
            real, origin = self._fallback.real, "plan"
        if real is None or real == encoding.real:
            return encoding, frame_bytes
        name = ("r" if real else "c") + encoding.name[1:] if is_encoding(encoding.name) else encoding.name
        changed = dataclasses.replace(encoding, name=name.removesuffix("_qi"), real=real, q_first=False)
        self._origins["real"] = origin
        if real and header.container == "wav":
            self._warnings.append("real = true, so only the left channel is read")
            return changed, frame_bytes
        self._warnings.append(f"real = {str(real).lower()}, so {encoding.name} is read as {changed.name}")
        return changed, changed.sample_bytes * header.channels

    def _overridden(self) -> dict[str, Fraction | None]:
        header, hints, fallback = self._header, self._hints, self._fallback
        centers = (self._header_center(), hints.center, fallback.center, Fraction(0))
        own = {
            "rate": header.rate or hints.rate or fallback.rate,
            "center": next(center for center in centers if center is not None),
        }
        return {key: value for key, value in own.items() if self._origins.get(key) == "given"}

    def _header_center(self) -> Fraction | None:
        """A WAV header holds 32 bits of the centre. The name tells how many times that has wrapped."""
        center, named = self._header.center, self._hints.center
        if self._header.container == "wav" and center is not None and named is not None and named >= 2**32:
            unwrapped = center + round((named - center) / 2**32) * 2**32
            return unwrapped if abs(unwrapped - named) < 10**6 else None
        return center

    def _header_time(self) -> int | None:
        """A WAV header's clock may be local. Where it is a time zone away from UTC in the name, the name wins."""
        time_ns, named = self._header.start_time_ns, self._hints.start_time_ns
        if self._header.container == "wav" and time_ns and named and abs(time_ns - named) > 600 * times.SECOND:
            return None
        return time_ns
