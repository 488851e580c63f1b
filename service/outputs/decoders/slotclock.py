"""Keeping slots on the host's UTC, from which the samples' times drift with the radio's crystal."""

import collections

from chanbank.service.streaming.ring import Ring

_READINGS = 8
"""There is one each second."""
_SLACK_NS, _STEP_NS = 20 * 10**6, 500 * 10**6
_LARGEST_DRIFT = 1e-3


class SlotClock:
    """For one run of the source."""

    def __init__(self, length_ns: int) -> None:
        self.shift_ns = 0
        """Add it to a sample's time."""
        self.reach_ns = round(length_ns * _LARGEST_DRIFT)
        """The most that `steer` moves it by, except in a step."""
        self._readings: collections.deque[float] = collections.deque(maxlen=_READINGS)

    def observe(self, ring: Ring) -> None:
        offset = ring.clock_offset
        if ring.clock == "host" and offset is not None and offset not in self._readings:
            self._readings.append(offset)

    def steer(self) -> bool:
        """Call between slots. True if it had to step, as when the host's clock was set."""
        # Samples are only ever late, so the least reading is the truest.
        error = round(min(self._readings, default=0) * 10**9) - self.shift_ns
        if abs(error) > _STEP_NS + self.reach_ns:
            self.shift_ns += error
            return True
        excess = error - max(-_SLACK_NS, min(_SLACK_NS, error))
        self.shift_ns += max(-self.reach_ns, min(self.reach_ns, excess))
        return False
