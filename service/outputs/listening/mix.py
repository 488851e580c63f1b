"""Some channels as one stream, aligned by the time of their samples."""

import weakref
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from chanbank.service.outputs.listening.buses import Buses, Sum
from chanbank.service.outputs.listening.captions import Captions
from chanbank.service.outputs.listening.scanner import Scanner
from chanbank.service.outputs.listening.timeline import SECOND, Excerpt, Reel, index_at
from chanbank.service.streaming.sounds import Cast

_LONGEST_SILENT_GAP = SECOND
"""A longer gap in the source is left out, since a player that waited through it would stay so far behind."""
_LONGEST_WAIT = 2 * SECOND
"""For a channel that comes after the others, beyond the delay of the slowest."""
_AWAITED, _ABSENT = -1, np.iinfo(np.int64).max

Seating = tuple[NDArray[np.int64], NDArray[np.int64] | slice, NDArray[np.int64]]


class Mixdown:
    """It goes as far as its slowest channel has come, so it runs that channel's delay behind."""

    def __init__(self, rate: int, scan: bool, captions: Captions | None = None) -> None:
        """A scan adds to `captions` whom it follows."""
        self._rate, self._scanner = rate, Scanner() if scan else None
        self._captions, self._captioned = captions, 0
        self._seats: dict[str, int] = {}
        self._rates: set[int] = set()
        self._heads = np.zeros(0, np.int64)
        """For each channel, the time up to which it has come."""
        self._seatings = weakref.WeakKeyDictionary[Cast, dict[bytes, Seating | None]]()
        self._excerpts: list[Excerpt] = []
        self._buses: Buses | None = None
        self._run = -1
        self._done = self._newest = self._patience = 0

    @property
    def has_ended(self) -> bool:
        """No channel has more to come."""
        return bool((self._heads == _ABSENT).all())

    def seat(self, channels: Sequence[str], rates: set[int], delay: float = 0) -> None:
        """Take these channels from now on. A mix that is under way does not wait for a new one's first samples."""
        heads = dict(zip(self._seats, self._heads.tolist(), strict=True))
        self._heads = np.array([heads.get(each, _ABSENT if self._buses else _AWAITED) for each in channels], np.int64)
        self._seats, self._rates = {channel: seat for seat, channel in enumerate(channels)}, rates
        self._patience = _LONGEST_WAIT + round(delay * SECOND)
        self._seatings.clear()
        seatings = ((excerpt.reel, self._seating(excerpt.reel)) for excerpt in self._excerpts)
        self._excerpts = [Excerpt(reel, *seating[:2]) for reel, seating in seatings if seating]

    def advance(self, reels: Sequence[Reel]) -> Iterator[NDArray[np.int16]]:
        for reel in reels:
            if not (seating := self._seating(reel)):
                continue
            seats, rows, taken = seating
            if reel.stop > reel.start:
                if reel.ring.number != self._run or reel.start > self._newest + _LONGEST_SILENT_GAP:
                    yield from self.finish()
                if not self._buses:
                    self._begin(reel)
                self._excerpts.append(Excerpt(reel, seats, rows))
                self._heads[taken], self._newest = reel.stop, max(self._newest, reel.stop)
            if len(reel.ended):
                ended = seats[reel.ended]
                self._heads[ended[ended >= 0]] = _ABSENT
        if self._buses:
            stop = min(self._newest, max(int(self._heads.min()), self._newest - self._patience))
            if stop > self._done:
                yield self._render(self._buses, stop, last=False)

    def finish(self) -> Iterator[NDArray[np.int16]]:
        """All that is held."""
        if self._buses:
            yield self._render(self._buses, self._newest, last=True)
        self._buses = None

    def _begin(self, reel: Reel) -> None:
        self._run, self._done, self._newest = reel.ring.number, reel.start, reel.start
        self._buses, self._captioned = Buses(self._rate, reel.start), index_at(reel.start, self._rate)
        self._heads[:] = _AWAITED

    def _seating(self, reel: Reel) -> Seating | None:
        """Each row's seat, the rows that have one, and their seats. It is worked out once for each program."""
        known = self._seatings.get(reel.cast) or self._seatings.setdefault(reel.cast, {})
        if reel.key not in known:
            seats = np.array([self._seats.get(reel.cast.ids[place], -1) for place in reel.places.tolist()], np.int64)
            known[reel.key] = None
            if len(rows := np.flatnonzero(seats >= 0)):
                adjacent = rows[-1] - rows[0] == len(rows) - 1
                known[reel.key] = seats, slice(rows[0], rows[-1] + 1) if adjacent else rows, seats[rows]
        return known[reel.key]

    def _render(self, buses: Buses, stop: int, last: bool) -> NDArray[np.int16]:
        times = range(self._done, stop)
        sums: dict[int, Sum] = {}
        if self._scanner:
            for reel, row, begins, ends in self._scanner.choose(self._excerpts, times.start, stop):
                _add(sums, times, reel, slice(row, row + 1), begins, ends)
                self._caption(None, begins)
                self._caption(reel.cast.ids[reel.places[row]], ends)
            self._caption(None, stop)
        else:
            for reel, _, rows in self._excerpts:
                _add(sums, times, reel, rows, max(reel.start, times.start), min(reel.stop, stop))
        self._done, self._excerpts = stop, [excerpt for excerpt in self._excerpts if excerpt.reel.stop > stop]
        return buses.combine(sums, self._rates, times, last)

    def _caption(self, channel: str | None, until: int) -> None:
        if self._captions is not None and (count := index_at(until, self._rate) - self._captioned) > 0:
            self._captions.append((channel, count))
            self._captioned += count


def _add(
    sums: dict[int, Sum], times: range, reel: Reel, rows: NDArray[np.int64] | slice, start: int, stop: int
) -> None:
    """Add some rows of a reel, from `start` to `stop`, to the sum of their rate over `times`."""
    rate = reel.rate
    base, low, high = index_at(times.start, rate), index_at(start, rate), index_at(stop, rate)
    if low < high:
        if rate not in sums:
            sums[rate] = np.zeros(index_at(times.stop, rate) - base, np.float32)
        part = reel.samples[rows, low - reel.index : high - reel.index]
        sums[rate][low - base : high - base] += part[0] if len(part) == 1 else part.sum(axis=0, dtype=np.float32)
