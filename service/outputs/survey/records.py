"""Bursts and rows, as the survey keeps them."""

import secrets
from dataclasses import dataclass

from chanbank.dsp.processors.survey.findings import Burst, Sighting
from chanbank.service.streaming.ring import Ring

# A ring's `run` would not do: one that comes from an upstream outlasts a restart of this process.
_PROCESS = secrets.token_hex(5)


@dataclass(frozen=True, slots=True)
class BurstRecord:
    """One transmission, in UTC. Its figures are those of `Burst`."""

    id: str
    """Unique across runs and restarts, and the same each time that an open burst is given."""
    time_ns: int
    seconds: float
    center: float
    bandwidth: float
    power_db: float
    snr_db: float
    open: bool = False
    cut: bool = False
    file: str | None = None
    """Its capture, as an id of /v1/files."""

    @classmethod
    def of(cls, burst: Burst, ring: Ring) -> "BurstRecord":
        return cls(
            f"{_PROCESS}-{ring.number}-{burst.number}",
            ring.time_ns(int(burst.start), ring.span.rate),
            float(int(burst.stop - burst.start) / ring.span.rate),
            float(burst.center),
            float(burst.bandwidth),
            float(burst.power_db),
            float(burst.snr_db),
            bool(burst.open),
            bool(burst.cut),
        )


@dataclass(frozen=True)
class SurveyRow:
    """What was seen over a time. Bins that were not observed are NaN."""

    start_ns: int
    stop_ns: int
    sighting: Sighting
    seen: float
    """The share of that time, 0 to 1, that was looked at."""
