"""Where a roster's channels are in time. They move as one, so Python's work for a block does not grow with them."""

import itertools
from collections.abc import Collection, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.ready import FEWEST_SAMPLES
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.glances import Glance, Timed, timed
from chanbank.service.streaming.batches import Batch, Roster
from chanbank.service.streaming.ring import Ring


class Lane:
    """For each row, `indices` holds that of its next output and `flags` what that must carry. Both change in place."""

    def __init__(
        self,
        roster: Roster,
        indices: NDArray[np.int64],
        flags: NDArray[np.uint16],
        ring: Ring,
        turns: Mapping[str, float],
    ) -> None:
        self.roster, self.leaf, self.reach = roster, roster.leaf, roster.leaf.reach
        self._indices, self._flags, self._ring, self._turns = indices, flags, ring, turns
        moved = turns.keys() & roster.tracks.keys()
        self._turned = np.array([self.leaf.channels[name].start for name in moved], np.int64)
        self._phasors = phasors([turns[name] for name in moved])
        self._survey()

    def skip_to(self, index: int, flags: int) -> int:
        """Give up the outputs before `index`. Return how many that is, over all channels."""
        if index <= self._earliest:
            return 0
        behind = self._indices < index
        lost = int((index - self._indices[behind]).sum())
        self._indices[behind] = index
        self._flags[behind] |= np.uint16(flags)
        self._survey()
        return lost

    def behind(self) -> float:
        """A source index before the time of every output that is still to come."""
        return (self._earliest - 2) * self.reach.pace

    def flag(self, flags: int) -> None:
        self._flags |= np.uint16(flags)
        self._level = False

    def due(self, limit: int, last: bool) -> range:
        """The outputs to compute now, before `limit`. Too few for a message wait, unless they are the `last`."""
        enough = last or (limit >= self._latest + FEWEST_SAMPLES)
        if not enough and self._earliest + FEWEST_SAMPLES <= limit <= self._latest:
            enough = not ((limit - FEWEST_SAMPLES < self._indices) & (self._indices < limit)).any()
        return range(self._earliest, max(self._earliest, limit) if enough else self._earliest)

    def advance(self, outputs: range, samples: Samples, glances: Collection[Glance]) -> Iterator[Batch]:
        if not outputs:
            return
        if len(self._turned):
            samples[self._turned] *= self._phasors
        if self._level:
            self._indices[:] = self._earliest = self._latest = outputs.stop
            seen = timed(glances, self.reach, outputs) if glances else ()
            yield Batch(self.roster, range(len(samples)), samples, outputs.start, None, self._ring, self._turns, seen)
            return
        due = self._indices < outputs.stop
        for rows, start in self._runs(due):
            seen = timed(glances, self.reach, range(start, outputs.stop))
            yield self._batch(rows, samples[rows, start - outputs.start :], start, seen)
        self._indices[due], self._flags[due] = outputs.stop, 0
        self._survey()

    def ends(self, chosen: NDArray[np.bool_] | None = None) -> Iterator[Batch]:
        """The last message of the `chosen` rows, or of all."""
        for rows, start in self._runs(np.ones(len(self._indices), bool) if chosen is None else chosen):
            yield self._batch(rows, np.zeros(0), start).emptied(Flag.ENDED)

    def _runs(self, chosen: NDArray[np.bool_]) -> Iterator[tuple[slice, int]]:
        """The `chosen` rows, as runs that are at the same index."""
        marks = np.where(chosen, self._indices, -1)
        edges = [0, *(np.flatnonzero(np.diff(marks)) + 1).tolist(), len(marks)]
        return ((slice(low, high), int(marks[low])) for low, high in itertools.pairwise(edges) if chosen[low])

    def _batch(self, rows: slice, samples: Samples, index: int, glances: Timed = ()) -> Batch:
        flags = self._flags[rows].copy() if self._flags[rows].any() else None
        return Batch(self.roster, range(rows.start, rows.stop), samples, index, flags, self._ring, self._turns, glances)

    def _survey(self) -> None:
        self._earliest, self._latest = int(self._indices.min()), int(self._indices.max())
        self._level = self._earliest == self._latest and not self._flags.any()


def phasors(turns: list[float]) -> Samples:
    """exp(2 pi j turns), as complex64[row, 1]."""
    return np.array(np.exp(2j * np.pi * np.array(turns)), np.complex64).reshape(-1, 1)
