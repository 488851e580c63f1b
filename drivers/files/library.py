"""Recordings as a library: `chanbank.open_recording`."""

import math
import operator
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any, Self, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.units import as_written, hertz
from chanbank.drivers.files import opening, times
from chanbank.drivers.files.recording import StoredRecording
from chanbank.drivers.files.samples import SampleReader
from chanbank.dsp.kernels.arrays import sample_type

Duration = SupportsFloat | timedelta | np.timedelta64
Moment = Duration | str | datetime | np.datetime64
"""Seconds from the first sample, or UTC."""
_BLOCK = 2**18
_FLAG = re.compile(r"(?<= )--(format|rate|center)\b(?: \(source\.\w+ in a plan\)| (?=[cr][fiu]\d))?")
"""In a message. Here it is a keyword."""


def open_recording(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    rate: SupportsFloat | str | None = None,
    center: SupportsFloat | str | None = None,
    real: bool | np.bool_ | None = None,
) -> "RecordingFile":
    """Open any file that `chanbank inspect` reads. The keywords supply what it does not state, or override it."""
    given = opening.Stated(format, _hertz(rate, "rate"), _hertz(center, "center"), None if real is None else bool(real))
    try:
        return RecordingFile(opening.open_recording(os.fsdecode(path), given))
    except SourceError as error:
        raise SourceError(_FLAG.sub(r"\1=", str(error))) from None


@dataclass(frozen=True)
class RecordedBlock:
    """Samples that follow each other with no gap."""

    index: int
    """Of the first sample."""
    lost: int
    """Samples that the file leaves out just before the block, for any cause."""
    time_ns: int | None
    """UTC of the first sample, if the file tells."""
    samples: NDArray[Any]
    """complex64, or float32 for a real signal. Empty if the range that was asked for ends in a gap."""


class RecordingFile:
    """An open recording. Close it, or use it in a `with` statement, from one thread at a time.

    Sample `index` lies `index / rate` seconds after the first, so indices count the samples in gaps too.
    """

    def __init__(self, recording: StoredRecording) -> None:
        self._recording = recording
        self._reader: SampleReader | None = SampleReader(recording, compiled=False)
        self._position: int | None = 0

    @property
    def format(self) -> str:
        return self._recording.format

    @property
    def real(self) -> bool:
        return self._recording.real

    @property
    def rate(self) -> float:
        """Samples a second. It raises ChanbankError if nothing states it."""
        return float(self._rate())

    @property
    def center(self) -> float:
        """In Hz, or 0 if nothing states it."""
        return float(self._recording.center or 0)

    @property
    def time_ns(self) -> int | None:
        """UTC of the first sample, if the file tells."""
        return self._recording.start_time_ns

    @property
    def start_time(self) -> datetime | None:
        return None if self.time_ns is None else datetime.fromisoformat(times.to_iso(self.time_ns))

    @property
    def end(self) -> int:
        """The index after the last sample. A pipe has none, and raises ChanbankError."""
        if (end := self._recording.end) is None:
            raise SourceError(f"{self._recording.name} is a pipe, whose length is unknown")
        return end

    @property
    def seconds(self) -> float:
        """From the first sample to the end, gaps included."""
        return float(self.end / self._rate())

    @property
    def gaps(self) -> list[range]:
        """The indices that the file holds no samples for."""
        recording = self._recording
        starts = zip([0, *recording.ends], recording.extents, strict=False)
        return [range(start, start + extent.gap.samples) for start, extent in starts if extent.gap]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._recording.warnings

    def describe(self) -> dict[str, Any]:
        """What `chanbank inspect --json` prints."""
        return self._recording.describe()

    def index_at(self, moment: Moment) -> int:
        """The index nearest to a number of seconds from the first sample, or to a time. With no zone, it is UTC."""
        if not isinstance(moment, str | datetime | np.datetime64):
            return self._samples_in(moment)
        if (time_ns := times.from_iso(str(moment))) is None:
            raise ValueError(f"{str(moment)[:40]!r} is not a time after 1970, such as '2024-03-09T14:05:07Z'")
        return self._recording.index_at(time_ns)

    def read(
        self, start: SupportsIndex = 0, count: SupportsIndex | None = None, *, fill: complex | None = None
    ) -> NDArray[Any]:
        """`count` samples from index `start`, or fewer at the end: complex64, or float32 for a real signal.

        A gap among them raises ChanbankError, unless `fill` gives the value to put there, such as 0 or NaN.
        """
        first, stop = self._range(start, count)
        kind = sample_type(self.real)
        if self._recording.end is None:
            return np.concatenate([np.empty(0, kind), *(block.samples for block in self.blocks(_BLOCK, start, count))])
        assert stop is not None
        if fill is None and (met := [gap for gap in self.gaps if max(gap.start, first) < min(gap.stop, stop)]):
            raise SourceError(
                f"{self._recording.name} has a gap from sample {met[0].start:,} to {met[0].stop:,}; "
                "give fill=0 to read across it, or use blocks()"
            )
        samples, filled = np.empty(max(0, stop - first), kind), 0
        for block in self.blocks(_BLOCK, start, count):
            place = block.index - first
            if block.lost:
                samples[filled:place] = fill
            filled = place + len(block.samples)
            samples[place:filled] = block.samples
        return samples[:filled]

    def read_seconds(
        self, start: Moment = 0, seconds: Duration | None = None, *, fill: complex | None = None
    ) -> NDArray[Any]:
        """As `read`, from a number of seconds after the first sample, or from a time."""
        return self.read(self.index_at(start), None if seconds is None else self._samples_in(seconds), fill=fill)

    def blocks(
        self, size: SupportsIndex = _BLOCK, start: SupportsIndex = 0, count: SupportsIndex | None = None
    ) -> Iterator[RecordedBlock]:
        """The same range as `read`, `size` samples at a time. A block is shorter only before a gap or the end."""
        return self._blocks(_whole(size, "size", 1), *self._range(start, count))

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return self._recording.text()

    def _rate(self) -> Fraction:
        if self._recording.rate is None:
            raise SourceError(f"{self._recording.name} does not state its sample rate; give rate= to open_recording")
        return self._recording.rate

    def _samples_in(self, duration: Duration) -> int:
        if isinstance(duration, timedelta | np.timedelta64):
            duration = np.timedelta64(duration) / np.timedelta64(1, "s")
        if not math.isfinite(seconds := float(duration)):
            raise ValueError(f"{seconds} is not a number of seconds")
        return round(Fraction(seconds) * self._rate())

    def _range(self, start: SupportsIndex, count: SupportsIndex | None) -> tuple[int, int | None]:
        first = _whole(start, "start", 0)
        stops = self._recording.end, None if count is None else first + _whole(count, "count", 0)
        return first, min((stop for stop in stops if stop is not None), default=None)

    def _blocks(self, size: int, index: int, stop: int | None) -> Iterator[RecordedBlock]:
        ended = False
        while not ended and (stop is None or index < stop):
            samples = np.empty(size if stop is None else min(size, stop - index), sample_type(self.real))
            lost, count, ended = self._fill(samples, index)
            if stop is not None:
                lost = min(lost, stop - index)
                count = min(count, stop - index - lost)
            index += lost
            if lost or count:
                yield RecordedBlock(index, lost, self._time_of(index), samples[:count])
            index += count

    def _fill(self, out: NDArray[Any], index: int) -> tuple[int, int, bool]:
        """Read from `index` up to the next gap. Returns the gap before the samples, their count, and if that is all."""
        if self._reader is None:
            raise ValueError(f"{self._recording.name} has been closed")
        if index != self._position:
            self._reader.seek(index)
        self._position, lost, count, ended = None, 0, 0, False
        while count < len(out) and not ended:
            read = self._reader.read(out[count:])
            if read.lost and count:
                return lost, count, False
            lost, count, ended = lost + read.lost, count + read.count, read.ended
        self._position = index + lost + count
        return lost, count, ended

    def _time_of(self, index: int) -> int | None:
        rate = self._recording.rate
        return None if self.time_ns is None or rate is None else self.time_ns + round(index * times.SECOND / rate)


def _hertz(value: object, name: str) -> Fraction | None:
    try:
        return None if value is None else hertz(as_written(value))
    except ValueError as error:
        raise PlanError(str(error), name) from None


def _whole(value: SupportsIndex, name: str, least: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is a whole number of samples, not {value!r}; index_at() converts seconds") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number:,} samples")
    return number
