"""What the service counts. Each value has one writer."""

import bisect
import collections
from dataclasses import dataclass, field

CAUSES = ("source", "overload", "history")
"""The source lost them; the workers fell behind; a longer filter needed more than the ring held."""
LATENCY_BOUNDS = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)


def _by_cause() -> dict[str, int]:
    return dict.fromkeys(CAUSES, 0)


@dataclass
class Tally:
    samples_in: int = 0
    gaps: int = 0
    non_finite: int = 0
    source_lost: dict[str, int] = field(default_factory=_by_cause)
    samples_out: int = 0
    """Computed, over all channels."""
    channel_lost: dict[str, int] = field(default_factory=_by_cause)
    """Over all channels that were being consumed."""
    messages: int = 0
    clipped: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("source", "cs16", "endpoints", "rtl_tcp"), 0)
    )
    """Samples at full scale in the source, or saturated in an output."""
    steps: collections.deque[tuple[float, float]] = field(default_factory=lambda: collections.deque(maxlen=100))
    """For the engine's latest steps, the seconds of work and of signal."""
    latencies: collections.deque[float] = field(default_factory=lambda: collections.deque(maxlen=500))
    """For the latest blocks, the seconds from the first source sample's arrival to the last message's sending."""

    latency_counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BOUNDS) + 1))
    latency_sum: float = 0

    def note_latency(self, seconds: float) -> None:
        self.latencies.append(seconds)
        self.latency_counts[bisect.bisect_left(LATENCY_BOUNDS, seconds)] += 1
        self.latency_sum += seconds

    @property
    def load(self) -> float:
        steps = self.steps.copy()
        return sum(work for work, _ in steps) / (sum(signal for _, signal in steps) or 1)
