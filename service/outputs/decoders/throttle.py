"""How fast a decoder may print. Past that its pipe is not read, so the program waits and no line is lost."""

import math

from chanbank.service.outputs.decoders.counts import DecoderCounts

_LINES_PER_SECOND, _BYTES_PER_SECOND = 1000, 2**20
_READS_PER_SECOND, _BREAKS_PER_SECOND = 10_000, 50_000
_BURST_SECONDS, _REST_SECONDS = 2, 0.05
_MOST_AT_FULL_SPEED, _QUIET_SECONDS = 2, 0.1


class PrintThrottle:
    """Each line and each read uses up some time, and a little may be saved up.

    `crowd` holds all that have used more than a little of that. However many they are, they get as much as two.
    """

    def __init__(self, counts: DecoderCounts, crowd: set["PrintThrottle"]) -> None:
        self._counts, self._crowd = counts, crowd
        self._used_until = self.rests_until = -math.inf

    def allows(self, now: float) -> bool:
        if now >= self.rests_until and self._used_until > now:
            self.rests_until = self._used_until + _REST_SECONDS
            self._counts.throttles += 1
        return now >= self.rests_until

    def note_read(self, data: bytes, now: float) -> None:
        """Even what gives no event takes time to look through."""
        self._use(1 / _READS_PER_SECOND + len(data) / _BYTES_PER_SECOND + data.count(b"\n") / _BREAKS_PER_SECOND, now)

    def note_line(self, now: float) -> None:
        self._use(1 / _LINES_PER_SECOND, now)

    def leave_crowd(self) -> None:
        self._crowd.discard(self)

    def _use(self, seconds: float, now: float) -> None:
        rested = now - _BURST_SECONDS
        if self._used_until < rested:
            self._used_until = rested
            self.leave_crowd()
        elif self._used_until > rested + _QUIET_SECONDS and self not in self._crowd:
            self._crowd -= {other for other in self._crowd if other._used_until < rested}
            self._crowd.add(self)
        self._used_until += seconds * (max(1, len(self._crowd) / _MOST_AT_FULL_SPEED) if self in self._crowd else 1)
