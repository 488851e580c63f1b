"""Choosing one transmission at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.listening.timeline import Excerpt, Step
from chanbank.service.streaming.sounds import FLAGS, ROW, START, STOP


class Scanner:
    """Stays with a transmission until it ends. Then it takes the next to open, or the first of those that are open."""

    def __init__(self) -> None:
        self._channel: str | None = None

    def choose(self, excerpts: Sequence[Excerpt], start: int, stop: int) -> Iterator[tuple[Step, int, int, int]]:
        """What is heard from `start` to `stop`: each stretch's step and row, and the times of its start and stop."""
        while start < stop and (found := self._continued(excerpts, start) or self._next(excerpts, start, stop)):
            step, (row, begins, ends, flags) = found
            yield step, row, max(start, begins), min(stop, ends)
            start = min(stop, ends)
            over = flags & Flag.LAST and ends <= stop
            self._channel = None if over else step.cast.ids[step.places[row]]

    def _continued(self, excerpts: Sequence[Excerpt], time: int) -> tuple[Step, list[int]] | None:
        for step, seats, _ in excerpts:
            place = step.cast.places.get(self._channel or "")
            if place is None or not step.start <= time < step.stop:
                continue
            row = int(step.places.searchsorted(place))
            if row < len(seats) and step.places[row] == place and seats[row] >= 0:
                low, high = step.pieces[:, ROW].searchsorted((row, row + 1))
                for piece in step.pieces[low:high].tolist():
                    if piece[START] <= time < piece[STOP] and not (piece[FLAGS] & Flag.FIRST and piece[START] == time):
                        return step, piece
        return None

    def _next(self, excerpts: Sequence[Excerpt], start: int, stop: int) -> tuple[Step, list[int]] | None:
        self._channel = None
        offers = []
        for step, seats, _ in excerpts:
            pieces = step.pieces
            pieces = pieces[(seats[pieces[:, ROW]] >= 0) & (pieces[:, STOP] > start) & (pieces[:, START] < stop)]
            if len(pieces):
                ranks = seats[pieces[:, ROW]], np.maximum(pieces[:, START], start)
                best = np.lexsort(ranks)[0]
                offers.append(((ranks[1][best], ranks[0][best]), step, pieces[best].tolist()))
        return min(offers, key=lambda offer: offer[0])[1:] if offers else None
