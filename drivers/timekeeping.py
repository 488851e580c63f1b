"""Checking a radio's count of samples against the host's clock.

Samples are never early, only late. So `arrival - index / rate` is never before the time of sample 0, and its least
value is that time. A backlog raises the value until the reader has caught up. A loss raises it for good.
"""

import collections
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from chanbank.drivers.source import Read

log = logging.getLogger(__name__)

LEAST_SILENT_LOSS_SECONDS = 0.2
"""A network's delay can vary by nearly this much, so a shorter loss is known only if the driver reports it."""
_WINDOW_SECONDS, _STEADY_WINDOWS = 1, 4
_MOST_DRIFT = 500e-6
"""In a window."""
_JITTER_SECONDS, _STEADY_SECONDS = 0.005, 0.02
_LEAST_WATCH_SECONDS, _LONGEST_WATCH_SECONDS, _WATCHED_SAMPLES = 0.05, 0.5, 2**20
_LONGEST_HOLD_SECONDS, _MOST_HELD_SAMPLES = 1, 2**22


class Origin:
    """The host's time of sample 0. Only the latest second or two of reads count, since the two clocks drift."""

    def __init__(self) -> None:
        self._windows = collections.deque([math.inf], _STEADY_WINDOWS + 1)
        """The least that was implied in each. The last is still open."""
        self._window_end = -math.inf
        self._anchor: float | None = None
        """The same time, allowed to move only as fast as a crystal can be wrong."""

    @property
    def time(self) -> float:
        return min(list(self._windows)[-2:])

    def observe(self, implied: float, now: float) -> float:
        """Gives the seconds by which it has wandered and then settled, if that is more than drift could do. Else 0."""
        self._windows[-1] = min(self._windows[-1], implied)
        if now < self._window_end:
            return 0
        level, self._window_end = self._windows[-1], now + _WINDOW_SECONDS
        self._windows.append(math.inf)
        closed = list(self._windows)[:-1]
        steady = len(closed) == _STEADY_WINDOWS and max(closed) - min(closed) < 2 * _JITTER_SECONDS
        if self._anchor is None:
            self._anchor = level
        self._anchor += max(-_MOST_DRIFT, min(_MOST_DRIFT, level - self._anchor))
        return level - self._anchor if steady and abs(level - self._anchor) >= LEAST_SILENT_LOSS_SECONDS else 0

    def shift(self, seconds: float) -> None:
        """The count of samples has been put right by this much. What remains of the wandering is accepted."""
        self._anchor = level = self.time - seconds
        self._windows = collections.deque([level, math.inf], _STEADY_WINDOWS + 1)


@dataclass
class _Doubt:
    """Reads are late. Whether by a backlog or by a loss shows once they stop catching up."""

    certain: bool
    """Only the size is in question: the driver reported a loss, or the run has just begun."""
    placed: bool
    """The driver reported the loss, or its queue ran empty. Otherwise the loss may lie anywhere in the backlog."""
    since: float
    held_samples: int = 0
    least: float = math.inf
    """The least time of sample 0 that a read has implied."""
    latest: float = math.inf
    level: float = math.inf
    """What was implied by the last read that gained more than jitter."""
    level_at: float = 0
    level_position: int = 0


class Timekeeper:
    """Follows one run. It sizes the losses that a driver only reports, and finds those that it does not.

    While a loss is in doubt the samples after it are held back, so that the gap goes where it belongs.
    """

    def __init__(self, rate: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate, self._clock = rate, clock
        # Long enough for a network to catch up. Only a local radio is so fast that it would take much memory.
        self._watch = max(_LEAST_WATCH_SECONDS, min(_LONGEST_WATCH_SECONDS, _WATCHED_SAMPLES / rate))
        self._origin = Origin()
        self._position = self._delivered = 0
        self._heard_at, self._starved = math.inf, False
        self._estimated = self._surplus = 0
        """Samples that were counted as lost by the clock alone, and those of them that have turned up after all."""
        self._doubt: _Doubt | None = None
        self._held: list[tuple[Read, NDArray[Any]]] = []
        self._ready: collections.deque[tuple[Read, NDArray[Any]]] = collections.deque()

    def read(self, out: NDArray[Any], fetch: Callable[[NDArray[Any]], Read]) -> Read:
        """The next samples. `fetch` reads the radio, and the size that it gives an estimated loss is not used."""
        if not self._ready:
            read = self._skip_surplus(out, fetch) if self._surplus else fetch(out)
            now = self._clock()
            starved, self._starved = self._starved, not read.count
            if not (self._doubt or self._is_doubtful(read, now)):
                return self._pass(read, now)
            self._examine(read, out, now, starved)
        return self._release(out) if self._ready else Read()

    def _skip_surplus(self, out: NDArray[Any], fetch: Callable[[NDArray[Any]], Read]) -> Read:
        """An index cannot go back, so only this puts the times right. The first read after it carries the gap."""
        if self._surplus > 1:
            self._surplus -= fetch(out[: self._surplus - 1]).count
            return Read()
        read = fetch(out)
        self._surplus = int(not read.count)
        return replace(read, estimated=bool(read.count))

    def _is_doubtful(self, read: Read, now: float) -> bool:
        paused = now > self._heard_at + LEAST_SILENT_LOSS_SECONDS
        return bool(read.count) and (read.estimated or paused or not self._position)

    def _pass(self, read: Read, now: float) -> Read:
        if not read.count:
            return read
        self._position += read.lost + read.count
        self._heard_at = now
        # A slow link hides a loss, or feigns one, without any pause.
        if wandered := self._origin.observe(now - self._position / self._rate, now):
            missing = max(round(wandered * self._rate), -self._estimated)
            self._origin.shift(missing / self._rate)
            self._estimated += missing
            if missing > 0:
                self._position += missing
                read = Read(read.count, read.lost + missing, estimated=True)
            elif missing:
                self._surplus = -missing
                log.warning("%.2f s that seemed lost were only late, and are dropped to keep times right", -wandered)
        return self._deliver(read, read.count, now)

    def _examine(self, read: Read, out: NDArray[Any], now: float, starved: bool) -> None:
        if self._doubt and read.estimated:
            # What is not accounted for by now goes to this next loss.
            self._settle(self._doubt.certain and self._doubt.latest > self._doubt.least, now)
        doubt = self._doubt = self._doubt or _Doubt(
            read.estimated or not self._position, read.estimated or starved, now
        )
        watched = (self._position - doubt.level_position) / self._rate
        if read.count:
            lost = (1 if read.estimated else read.lost) if self._position else 0
            self._held.append((Read(read.count, lost, read.estimated and bool(lost)), out[: read.count].copy()))
            self._position += lost + read.count
            self._heard_at = now
            doubt.held_samples += read.count
        implied = now - self._position / self._rate
        if implied >= doubt.latest and self._has_caught_up(doubt, watched, now):
            self._settle(True, now)
        else:
            self._follow(doubt, implied, now)

    def _has_caught_up(self, doubt: _Doubt, watched: float, now: float) -> bool:
        """Asked when a read has had to wait. `watched` seconds of signal came since the last gain."""
        if doubt.certain:
            return now >= doubt.level_at + _LEAST_WATCH_SECONDS
        # A reader that is short of CPU time falls behind too, but not to a steady level.
        steady = doubt.latest < doubt.least + _STEADY_SECONDS
        return steady and now >= doubt.level_at + self._watch and watched >= self._watch / 2

    def _follow(self, doubt: _Doubt, implied: float, now: float) -> None:
        if now > doubt.level_at + self._watch + _LONGEST_HOLD_SECONDS and implied < doubt.latest:
            # That level has not come again, so more may have been lost since.
            doubt.least = doubt.level = math.inf
        doubt.least, doubt.latest = min(doubt.least, implied), implied
        if implied < doubt.level - _JITTER_SECONDS:
            doubt.level, doubt.level_at, doubt.level_position = implied, now, self._position
        if not doubt.certain and doubt.least < self._origin.time + LEAST_SILENT_LOSS_SECONDS:
            self._settle(False, now)
        elif now > doubt.since + _LONGEST_HOLD_SECONDS or doubt.held_samples > _MOST_HELD_SAMPLES:
            # The samples cannot wait. A loss that is found later is marked where it is found.
            if self._origin.time == math.inf:
                self._settle(False, now)
            doubt.certain = False
            self._let_go()

    def _settle(self, measured: bool, now: float) -> None:
        """End the doubt. If it was `measured`, the lasting part of the delay is a loss."""
        doubt, self._doubt = self._doubt, None
        assert doubt
        if self._origin.time == math.inf:
            self._origin.observe(doubt.least, now)
        elif measured and (lost := round((doubt.least - self._origin.time) * self._rate)) > 0:
            if not self._held:
                # There is no sample to carry the mark yet.
                self._doubt = doubt
                return
            dropped = 0 if doubt.placed else self._drop_until(doubt.level_position)
            first, samples = self._held[0]
            self._held[0] = replace(first, lost=first.lost + lost + dropped, estimated=True), samples
            self._position += lost
            self._estimated += lost
        self._let_go()

    def _drop_until(self, position: int) -> int:
        """Give up the held samples whose time cannot be known. Returns how many."""
        start = end = self._position - sum(read.lost + read.count for read, _ in self._held)
        while end < position and len(self._held) > 1:
            read, _ = self._held.pop(0)
            end += read.lost + read.count
        return end - start

    def _let_go(self) -> None:
        self._ready += self._held
        self._held.clear()

    def _release(self, out: NDArray[Any]) -> Read:
        read, samples = self._ready.popleft()
        count = min(len(out), len(samples))
        out[:count] = samples[:count]
        if count < len(samples):
            self._ready.appendleft((Read(), samples[count:]))
        return self._deliver(read, count, self._clock())

    def _deliver(self, read: Read, count: int, now: float) -> Read:
        self._delivered += read.lost + count
        return Read(count, read.lost, read.estimated, age=now - self._origin.time - self._delivered / self._rate)
