"""Work out how many samples a radio lost, from its timestamps or else from the host's clock."""

import math

from chanbank.drivers.soapy.log import logger

_CLOCK_ERROR = 1e-3
"""The most by which a radio's clock is taken to run slower than the host's."""
_CLOCK_STEP_SECONDS = 10
"""A jump this far beyond the time that has passed on the host is a clock being set."""
_MOST_REVERSALS = 3
_STEADY_SECONDS = 10


class Losses:
    """Follows one run of a stream. Positions count samples from its first, lost ones included."""

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.position = 0
        """Of the next sample that the driver is expected to give."""
        self.suspected = False
        """The driver reported a loss before that sample."""
        self._per_nanosecond = rate / 1e9
        self._tolerance = 0.5 + 2 * self._per_nanosecond
        self._stamp: int | None = None
        self._stamp_position = 0
        self._reversals = 0
        self._reversed_at = -math.inf
        self._origin = math.inf
        """The host's time of position 0, as the least delayed read suggests it."""
        self._observed_at = 0.0
        self.first_stamp: int | None = None
        """The device's time of position 0."""

    def account(self, count: int, stamp: int | None, now: float) -> tuple[int, bool] | None:
        """Take note of a driver's read. Gives the loss just before it, and whether that is an estimate."""
        jump = 0.0
        if not self.position:
            self.first_stamp = stamp
        if stamp is not None and self._stamp is not None:
            jump = (stamp - self._stamp) * self._per_nanosecond - (self.position - self._stamp_position)
        loss = self._loss(jump, count, now) if self.suspected or abs(jump) > self._tolerance else None
        if stamp is not None and self._reversals < _MOST_REVERSALS:
            self._stamp, self._stamp_position = stamp, self.position
        self.position += count
        return loss

    def observe(self, now: float) -> None:
        """Note that every sample so far had arrived by `now`."""
        if self.position:
            drifted = self._origin + _CLOCK_ERROR * (now - self._observed_at)
            self._origin, self._observed_at = min(drifted, now - self.position / self.rate), now

    def interrupt(self, discarded: int) -> None:
        """The stream was stopped, which may reset its timestamps, and its last samples were thrown away."""
        self.position -= discarded
        self.suspected, self._stamp = True, None

    def _loss(self, jump: float, count: int, now: float) -> tuple[int, bool] | None:
        self.suspected, self._stamp = False, None
        if not self.position:
            return None
        overdue = max(0.0, (now - self._origin) * self.rate - self.position - count)
        if jump < -self._tolerance:
            self._note_reversal(now)
        exact = self._tolerance < jump < overdue + _CLOCK_STEP_SECONDS * self.rate
        lost = max(1, round(jump if exact else overdue))
        self.position += lost
        return lost, not exact

    def _note_reversal(self, now: float) -> None:
        self._reversals = 1 + (self._reversals if now - self._reversed_at < _STEADY_SECONDS else 0)
        self._reversed_at = now
        if self._reversals == _MOST_REVERSALS:
            logger.warning("the driver's timestamps do not follow its samples, so losses are estimated from now on")
