"""A recording with every value settled, and how it is described."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import SourceError
from chanbank.config.units import exact_text, show
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.files import times
from chanbank.drivers.files.gaps import Gap
from chanbank.drivers.files.header import Extent, Opener
from chanbank.drivers.files.pipe import Pipe

_ORIGINS = {"given": "as given", "header": "from the header", "name": "from the file's name", "plan": "from the plan"}


@dataclass(frozen=True)
class StoredRecording:
    name: str
    """The path, or "standard input"."""
    format: str
    """The container and its encoding, such as "cu8" or "wav int16 2ch"."""
    container: str
    encoding: Encoding
    rate: Fraction | None
    center: Fraction | None
    start_time_ns: int | None
    origins: dict[str, str]
    """For each known one of format, real, rate, center and start_time: "given", "header", "name" or "plan"."""
    overridden: dict[str, Fraction | None]
    """What a given rate or center would otherwise be."""
    warnings: tuple[str, ...]
    files: tuple[Path, ...]
    frame_bytes: int
    """From one sample to the next. It exceeds a sample's size where other channels lie between."""
    extents: tuple[Extent, ...]
    stream: Opener | Pipe
    partial: bool = False
    """The file says that it is still being written, or was cut short."""
    lost_outside: tuple[int, int] = (0, 0)
    """Samples that were due before the first, and after the last."""
    excerpt: bool = False
    """It is one part of its file, as NAME#2 is."""

    @property
    def real(self) -> bool:
        return self.encoding.real

    @property
    def samples(self) -> int | None:
        """None for a pipe."""
        if isinstance(self.stream, Pipe):
            return None
        return sum(extent.size // self.frame_bytes * extent.count for extent in self.extents)

    @functools.cached_property
    def ends(self) -> list[int]:
        """The index that follows each extent. Indices begin at 0, and count what is left out as well."""
        spans = (extent.gap.samples + extent.size // self.frame_bytes * extent.count for extent in self.extents)
        return list(itertools.accumulate(spans))

    @property
    def end(self) -> int | None:
        """The index that follows the last sample. None for a pipe."""
        if isinstance(self.stream, Pipe):
            return None
        return self.ends[-1] if self.ends else 0

    def index_at(self, time_ns: int) -> int:
        """The index of the sample nearest to a UTC time. It may lie outside the recording."""
        if self.start_time_ns is None or self.rate is None:
            lacking = "its sample rate" if self.rate is None else "when it began"
            raise SourceError(f"{self.name} does not state {lacking}, so a UTC time cannot be found in it")
        return round((time_ns - self.start_time_ns) * self.rate / times.SECOND)

    @property
    def lost(self) -> int:
        """Samples that are known to be lost."""
        return self.gaps.lost + sum(self.lost_outside)

    @property
    def gaps(self) -> Gap:
        """All that is left out between the first sample and the last."""
        return sum((extent.gap for extent in self.extents), Gap())

    def describe(self) -> dict[str, Any]:
        """The facts as JSON values, with null for what is unknown."""
        return {
            "path": self.name,
            "format": self.format,
            "container": self.container,
            "encoding": self.encoding.name,
            "real": self.real,
            "rate": _number(self.rate),
            "center": _number(self.center),
            "rate_exact": None if self.rate is None else exact_text(self.rate),
            "center_exact": None if self.center is None else exact_text(self.center),
            "samples": self.samples,
            "lost": self.lost,
            "paused": self.gaps.paused,
            "unexplained": self.gaps.unexplained,
            "seconds": self._seconds(self.lost),
            "signal_seconds": self._seconds(),
            "span_seconds": self._seconds(self.gaps.samples),
            "partial": self.partial,
            "start_time": None if self.start_time_ns is None else times.to_iso(self.start_time_ns),
            "origins": dict(self.origins),
            "warnings": list(self.warnings),
        }

    def text(self) -> str:
        """The facts for people. Warnings are left out, since opening logs them."""
        length = "unknown until the pipe ends" if self.samples is None else f"{self.samples:,}"
        if (seconds := self._seconds()) is not None:
            length += f" ({seconds:.6g} s)"
        rows = [
            ("file", self.name, ""),
            ("format", f"{self.format}, {'real' if self.real else 'complex'}", "format"),
            ("rate", "unknown; give --rate" if self.rate is None else show(self.rate, "S/s"), "rate"),
            ("center", "unknown, so 0; give --center" if self.center is None else show(self.center), "center"),
            ("samples", length, ""),
            *((title, value, "") for title, value in self._absences()),
            ("start", "unknown" if self.start_time_ns is None else times.to_iso(self.start_time_ns), "start_time"),
        ]
        return "\n".join(
            f"{title:<9}{value}" + (f" ({_ORIGINS[self.origins[key]]})" if key in self.origins else "")
            for title, value, key in rows
        )

    def _absences(self) -> Iterator[tuple[str, str]]:
        gaps = self.gaps
        for title, count, remark in (
            ("paused", gaps.paused, ", while the squelch was closed"),
            ("lost", self.lost, ""),
            ("gaps", gaps.unexplained, "; the file does not say whether paused or lost"),
        ):
            if count:
                seconds = f" ({float(count / self.rate):.6g} s)" if self.rate else ""
                yield title, f"{count:,} samples{seconds}{remark}"
        if gaps and (span := self._seconds(gaps.samples)) is not None:
            yield "span", f"{span:.6g} s from the first sample to the last"
        if self.partial:
            yield "partial", "still being written, or cut short"

    def _seconds(self, absent: int = 0) -> float | None:
        return None if self.samples is None or self.rate is None else float((self.samples + absent) / self.rate)


def _number(value: Fraction | None) -> int | float | None:
    return None if value is None else value.numerator if value.denominator == 1 else float(value)
