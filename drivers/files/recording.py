"""A recording with every value settled, and how it is described."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.units import exact_text, show
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.files import times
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

    @property
    def real(self) -> bool:
        return self.encoding.real

    @property
    def samples(self) -> int | None:
        """None for a pipe."""
        if isinstance(self.stream, Pipe):
            return None
        return sum(extent.size // self.frame_bytes * extent.count for extent in self.extents)

    @property
    def lost(self) -> int:
        """Samples missing in the gaps that the file marks."""
        return sum(extent.lost for extent in self.extents)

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
            "seconds": self._seconds(),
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
            ("start", "unknown" if self.start_time_ns is None else times.to_iso(self.start_time_ns), "start_time"),
        ]
        return "\n".join(
            f"{title:<9}{value}" + (f" ({_ORIGINS[self.origins[key]]})" if key in self.origins else "")
            for title, value, key in rows
        )

    def _seconds(self) -> float | None:
        return None if self.samples is None or self.rate is None else float((self.samples + self.lost) / self.rate)


def _number(value: Fraction | None) -> int | float | None:
    return None if value is None else value.numerator if value.denominator == 1 else float(value)
