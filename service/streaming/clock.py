"""Comparing a source's count of samples with the host's clock."""

import collections
import itertools
import math

_WINDOW_SECONDS = 1
_RATE_TOLERANCE, _WINDOWS_TO_BE_SURE = 0.01, 4


class ClockWatch:
    """Reads are only ever late, so the least late in each second tells how the two clocks stand."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._least, self._window_end = (math.inf, 0.0, 0.0), -math.inf
        self._lags: collections.deque[tuple[float, float]] = collections.deque(maxlen=_WINDOWS_TO_BE_SURE + 1)
        self.offset: float | None = None
        """Seconds by which the host's UTC is ahead of the samples' times."""
        self.delivered_rate: float | None = None
        """Set while it is plainly not the stated one."""

    def observe(self, head: int, steady: float, utc: float, estimated: bool) -> None:
        """`head` samples had come at `steady` on the monotonic clock, and `utc` seconds after sample 0's time."""
        if estimated:
            # The loss was sized by this same clock, so it says nothing of the rate.
            self._lags.clear()
            self._least = (math.inf, 0.0, 0.0)
        self._least = min(self._least, (steady - head / self._rate, steady, utc - head / self._rate))
        if steady < self._window_end:
            return
        lag, when, self.offset = self._least
        if self._window_end > -math.inf:
            self._lags.append((lag, when))
        self._least, self._window_end = (math.inf, 0.0, 0.0), steady + _WINDOW_SECONDS
        if len(self._lags) == self._lags.maxlen:
            slopes = [(b[0] - a[0]) / max(1e-9, b[1] - a[1]) for a, b in itertools.pairwise(self._lags)]
            (first, began), (last, ended) = self._lags[0], self._lags[-1]
            wrong = min(slopes) > _RATE_TOLERANCE or max(slopes) < -_RATE_TOLERANCE
            self.delivered_rate = self._rate * (1 - (last - first) / (ended - began)) if wrong else None
