"""Choosing one transmission at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.listening.timeline import Excerpt, Reel
from chanbank.service.streaming.sounds import FLAGS, ROW, START, STOP


class Scanner:
    """Stays with a transmission until it ends. Then it takes the next to open, or the first of those that are open."""

    def __init__(self) -> None:
        self._channel: str | None = None

    def choose(self, excerpts: Sequence[Excerpt], start: int, stop: int) -> Iterator[tuple[Reel, int, int, int]]:
        """What is heard from `start` to `stop`: each stretch's reel and row, and the times of its start and stop."""
        while start < stop and (found := self._continued(excerpts, start) or self._next(excerpts, start, stop)):
            reel, (row, begins, ends, flags) = found
            yield reel, row, max(start, begins), min(stop, ends)
            start = min(stop, ends)
            over = flags & Flag.LAST and ends <= stop
            self._channel = None if over else reel.cast.ids[reel.places[row]]

    def _continued(self, excerpts: Sequence[Excerpt], time: int) -> tuple[Reel, list[int]] | None:
        for reel, seats, _ in excerpts:
            place = reel.cast.places.get(self._channel or "")
            if place is None or not reel.start <= time < reel.stop:
                continue
            row = int(reel.places.searchsorted(place))
            if row < len(seats) and reel.places[row] == place and seats[row] >= 0:
                low, high = reel.pieces[:, ROW].searchsorted((row, row + 1))
                for piece in reel.pieces[low:high].tolist():
                    if piece[START] <= time < piece[STOP] and not (piece[FLAGS] & Flag.FIRST and piece[START] == time):
                        return reel, piece
        return None

    def _next(self, excerpts: Sequence[Excerpt], start: int, stop: int) -> tuple[Reel, list[int]] | None:
        self._channel = None
        offers = []
        for reel, seats, _ in excerpts:
            pieces = reel.pieces
            pieces = pieces[(seats[pieces[:, ROW]] >= 0) & (pieces[:, STOP] > start) & (pieces[:, START] < stop)]
            if len(pieces):
                ranks = seats[pieces[:, ROW]], np.maximum(pieces[:, START], start)
                best = np.lexsort(ranks)[0]
                offers.append(((ranks[1][best], ranks[0][best]), reel, pieces[best].tolist()))
        return min(offers, key=lambda offer: offer[0])[1:] if offers else None
