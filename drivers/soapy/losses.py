"""Work out where a radio lost samples, and from its timestamps how many."""

import math

from chanbank.drivers.soapy.log import logger
from chanbank.drivers.timekeeping import Origin

_SLACK_SECONDS, _SLACK_PER_SECOND = 0.02, 0.01
"""How far jumps together may outrun the host's clock, which knows the stream's start only roughly."""
_CLOCK_STEP_SECONDS = 10
"""A reported loss this far beyond the time that has passed on the host is a clock being set."""
_MOST_FALSE_JUMPS = 3
_STEADY_SECONDS = 10

UNKNOWN_SIZE = 1, True


class LossFinder:
    """Follows one run of a stream. Positions count samples from its first, with those known to be lost."""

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
        self._false_jumps = 0
        self._jumped_at = self._false_at = -math.inf
        self._slack = 0.0
        self._origin = Origin()
        self.first_stamp: int | None = None
        """The device's time of position 0."""

    def account(self, count: int, stamp: int | None, now: float) -> tuple[int, bool] | None:
        """Take note of a driver's read. Gives the loss just before it, and whether its size is unknown."""
        jump = 0.0
        if not self.position:
            self.first_stamp = stamp
        if stamp is not None and self._stamp is not None:
            jump = (stamp - self._stamp) * self._per_nanosecond - (self.position - self._stamp_position)
        loss = self._loss(jump, count, now) if self.suspected or abs(jump) > self._tolerance else None
        if stamp is not None and self._false_jumps < _MOST_FALSE_JUMPS:
            self._stamp, self._stamp_position = stamp, self.position
        self.position += count
        return loss

    def observe(self, now: float) -> None:
        """Note that every sample so far had arrived by `now`."""
        if self.position:
            self._origin.observe(now - self.position / self.rate, now)

    def interrupt(self) -> None:
        """The stream was stopped, which may reset its timestamps."""
        self.suspected, self._stamp = True, None

    def _loss(self, jump: float, count: int, now: float) -> tuple[int, bool] | None:
        reported, self.suspected, self._stamp = self.suspected, False, None
        if not self.position:
            return None
        # Seconds by which these samples would have come before they were taken.
        early = jump / self.rate - max(0.0, now - self._origin.time - (self.position + count) / self.rate)
        if jump > self._tolerance and (early < _CLOCK_STEP_SECONDS if reported else self._spend_slack(early, now)):
            self.position += round(jump)
            return round(jump), False
        if reported:
            self._origin = Origin()
            return UNKNOWN_SIZE
        self._note_false_jump(now)
        return None

    def _spend_slack(self, early: float, now: float) -> bool:
        self._slack = min(_SLACK_SECONDS, self._slack + _SLACK_PER_SECOND * (now - self._jumped_at))
        self._jumped_at = now
        if early > self._slack:
            return False
        self._slack -= max(0.0, early)
        return True

    def _note_false_jump(self, now: float) -> None:
        self._false_jumps = 1 + (self._false_jumps if now - self._false_at < _STEADY_SECONDS else 0)
        self._false_at = now
        if self._false_jumps == _MOST_FALSE_JUMPS:
            logger.warning("the driver's timestamps do not follow its samples, so losses are estimated from now on")
