"""What the service counts. Each value has one writer."""

import collections
from dataclasses import dataclass, field

CAUSES = ("source", "overload", "history")
"""The source lost them; the workers fell behind; a longer filter needed more than the ring held."""


def _by_cause() -> dict[str, int]:
    return dict.fromkeys(CAUSES, 0)


@dataclass
class Tally:
    samples_in: int = 0
    last_arrival: float = 0
    """On the monotonic clock."""
    gaps: int = 0
    source_lost: dict[str, int] = field(default_factory=_by_cause)
    samples_out: int = 0
    """Computed, over all channels."""
    channel_lost: dict[str, int] = field(default_factory=_by_cause)
    """Over all channels that were being consumed."""
    messages: int = 0
    clipped_out: int = 0
    steps: collections.deque[tuple[float, float]] = field(default_factory=lambda: collections.deque(maxlen=100))
    """For the engine's latest steps, the seconds of work and of signal."""
    latencies: collections.deque[float] = field(default_factory=lambda: collections.deque(maxlen=500))
    """For the latest blocks, the seconds from the first source sample's arrival to the last message's sending."""
