"""The SigMF metadata that chanbank writes."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from chanbank.config.units import exact_text
from chanbank.drivers.files import times
from chanbank.drivers.files.facts import Facts

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
EXACT_KEYS = {"core:sample_rate": "chanbank:sample_rate", "core:frequency": "chanbank:frequency"}
"""Where a fraction goes, as "p/q", when its double might not give it back."""
EXTENSION = {"name": "chanbank", "version": "1.1.0", "optional": True}
PARTIAL_KEY, LOST_AFTER_KEY, FILE_KEY = "chanbank:partial", "chanbank:lost_after", "chanbank:file"
LOST_KEY, PAUSED_KEY = "chanbank:lost_samples", "chanbank:paused_samples"
"""Of a capture. Version 1.0.0 had neither, so a jump that has neither is of unknown cause."""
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
    lost: int = 0
    """Samples just before it that were due and are in no file."""
    paused: int = 0
    """Samples just before it that a squelch left out."""


@dataclass(slots=True)
class Description:
    """What a data file holds, kept as its samples come. A capture begins at each gap and each new centre."""

    title: str
    rate: Fraction
    captures: list[Capture] = field(default_factory=list)
    clock: list[tuple[int, float]] = field(default_factory=list)
    """Indices of the stream, each with the seconds by which the host's clock was ahead of that sample's time."""
    label: str | None = None
    partial: bool = False
    """It is still being written, or was cut short."""
    lost_after: int = 0
    """Samples after its last that were due and are in no file."""
    facts: Facts | None = None
    """Only once it is finished."""
    metadata_only: bool = False
    """Its data file has gone."""
    _count: int = 0
    _expected: tuple[int, Fraction] | None = None
    _clock_seconds: int = _CLOCK_SECONDS

    def add(
        self,
        count: int,
        index: int,
        center: Fraction,
        timing: Timing,
        apart: bool = False,
        lost: int = 0,
        paused: int = 0,
    ) -> None:
        """Samples that are `apart` begin a capture even if they follow on."""
        if apart or lost or paused or (index, center) != self._expected:
            time_ns = timing(index, self.rate)
            self.captures.append(Capture(self._count, center, times.plausible(time_ns or 0), index, lost, paused))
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
        if self.metadata_only:
            overall["core:metadata_only"] = True
        if self.partial:
            overall[PARTIAL_KEY] = True
        if self.lost_after:
            overall[LOST_AFTER_KEY] = self.lost_after
        if self.facts:
            overall[FILE_KEY] = self.facts.stored()
        if any(key.startswith("chanbank:") for table in (overall, *entries) for key in table):
            overall["core:extensions"] = [EXTENSION]
        return json.dumps({"global": overall, "captures": entries, "annotations": []}, indent=2).encode() + b"\n"


def _capture(capture: Capture) -> dict[str, Any]:
    entry = {"core:sample_start": capture.sample_start, **_frequency("core:frequency", capture.center)}
    if capture.time_ns is not None:
        entry["core:datetime"] = times.to_iso(capture.time_ns)
    if capture.index is not None:
        entry["core:global_index"] = capture.index
    if capture.lost:
        entry[LOST_KEY] = capture.lost
    if capture.paused:
        entry[PAUSED_KEY] = capture.paused
    return entry


def _frequency(key: str, value: Fraction) -> dict[str, Any]:
    number = float(value)
    # Fractions with denominators q and under 10q lie over 1/(10q^2) apart, so only one of them rounds to `number`.
    if value.denominator < 10**6 and 10 * value.denominator**2 * math.ulp(number) < 1:
        return {key: number}
    return {key: number, EXACT_KEYS[key]: exact_text(value)}
