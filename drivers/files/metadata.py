"""The SigMF metadata that chanbank writes."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from chanbank.config.units import exact_text
from chanbank.drivers.files import times

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
EXACT_KEYS = {"core:sample_rate": "chanbank:sample_rate", "core:frequency": "chanbank:frequency"}
"""Where a fraction goes, as "p/q", when its double might not give it back."""
_CLOCK_SECONDS, _MOST_CLOCK_READINGS = 10, 512

Timing = Callable[[int, Fraction], int | None]
"""The UTC in nanoseconds of the sample with this index in a stream at this rate."""


@dataclass(frozen=True, slots=True)
class Capture:
    """A stretch of a data file with no gap and one centre."""

    sample_start: int
    center: Fraction
    time_ns: int | None = None
    """UTC of its first sample."""
    index: int | None = None
    """The stream's index of its first sample."""


@dataclass(slots=True)
class Description:
    """What a data file holds, kept as its samples come. A capture begins at each gap and each new centre."""

    title: str
    rate: Fraction
    captures: list[Capture] = field(default_factory=list)
    clock: list[tuple[int, float]] = field(default_factory=list)
    """Indices of the stream, each with the seconds by which the host's clock was ahead of that sample's time."""
    label: str | None = None
    _count: int = 0
    _expected: tuple[int, Fraction] | None = None
    _clock_seconds: int = _CLOCK_SECONDS

    def add(self, count: int, index: int, center: Fraction, timing: Timing, apart: bool = False) -> None:
        """Samples that are `apart` begin a capture even if they follow on."""
        if apart or (index, center) != self._expected:
            time_ns = timing(index, self.rate)
            self.captures.append(Capture(self._count, center, times.plausible(time_ns or 0), index))
        self._count, self._expected = self._count + count, (index + count, center)

    def add_clock(self, index: int, offset: float) -> None:
        """The metadata is rewritten whole, so the readings are thinned as they pile up."""
        if not self.clock or index >= self.clock[-1][0] + self._clock_seconds * float(self.rate):
            if len(self.clock) >= _MOST_CLOCK_READINGS:
                self.clock, self._clock_seconds = self.clock[::2], 2 * self._clock_seconds
            self.clock.append((index, round(offset, 6)))

    def encode(self) -> bytes:
        """The contents of a .sigmf-meta file. It states no length or hash, so it stays true while the data grows."""
        overall: dict[str, Any] = {
            "core:datatype": "cf32_le",
            **_frequency("core:sample_rate", self.rate),
            "core:version": "1.2.0",
            "core:recorder": "chanbank",
            "core:description": f"{self.title}: {self.label}" if self.label else self.title,
        }
        entries = [_capture(capture) for capture in self.captures]
        if self.clock:
            overall["chanbank:host_clock"] = self.clock
        if self.label:
            overall["chanbank:label"] = self.label
        if (
            self.clock
            or self.label
            or any(key in table for table in (overall, *entries) for key in EXACT_KEYS.values())
        ):
            overall["core:extensions"] = [{"name": "chanbank", "version": "1.0.0", "optional": True}]
        return json.dumps({"global": overall, "captures": entries, "annotations": []}, indent=2).encode() + b"\n"


def _capture(capture: Capture) -> dict[str, Any]:
    entry = {"core:sample_start": capture.sample_start, **_frequency("core:frequency", capture.center)}
    if capture.time_ns is not None:
        entry["core:datetime"] = times.to_iso(capture.time_ns)
    if capture.index is not None:
        entry["core:global_index"] = capture.index
    return entry


def _frequency(key: str, value: Fraction) -> dict[str, Any]:
    number = float(value)
    # Fractions with denominators q and under 10q lie over 1/(10q^2) apart, so only one of them rounds to `number`.
    if value.denominator < 10**6 and 10 * value.denominator**2 * math.ulp(number) < 1:
        return {key: number}
    return {key: number, EXACT_KEYS[key]: exact_text(value)}
