"""Tracks that take the same steps move as one, so that Python's work for a block does not grow with their number."""

from collections.abc import Iterator, Mapping

import numpy as np

from chanbank.drivers.zmq.wire import FEWEST_SAMPLES, Flag
from chanbank.dsp.graph.tree import Node
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.streaming.batches import Batch, Entry, Roster
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.tracks import Track


class Lane:
    """The tracks of one leaf. While they are level, only the lane counts, and `settle` tells them where they are."""

    def __init__(self, leaf: Node, tracks: Mapping[str, Track]) -> None:
        self.leaf, self.reach = leaf, leaf.reach
        self._tracks = [(tracks[name], range(rows.start, rows.stop)) for name, rows in leaf.channels.items()]
        entries = {
            track.path.group.name: Entry(
                track.path, track.turns, track.members, track.revisions[track.members], rows.start
            )
            for track, rows in self._tracks
        }
        self.roster = Roster(self._tracks[0][0].path.group.rate, entries)
        self._survey()

    def settle(self) -> None:
        if self._level:
            for track, _ in self._tracks:
                track.next = self.next

    def skip_to(self, index: int, flags: int) -> int:
        """Give up the outputs before `index`. Return how many that is, over all channels."""
        if index <= self.next:
            return 0
        self.settle()
        lost = 0
        for track, rows in self._tracks:
            if _next(track) < index:
                lost += (index - _next(track)) * len(rows)
                track.next = index
                track.flag(flags)
        self._survey()
        return lost

    def flag(self, flags: int) -> None:
        self.settle()
        for track, _ in self._tracks:
            track.flag(flags)
        self._survey()

    def due(self, limit: int, last: bool) -> range:
        """The outputs to compute now, before `limit`. Too few for a message wait, unless they are the `last`."""
        enough = last or (limit >= self._latest + FEWEST_SAMPLES)
        if not enough and self.next + FEWEST_SAMPLES <= limit <= self._latest:
            enough = all(not 0 < limit - _next(track) < FEWEST_SAMPLES for track, _ in self._tracks)
        return range(self.next, max(self.next, limit) if enough else self.next)

    def advance(self, outputs: range, samples: Samples, ring: Ring) -> Iterator[Batch]:
        if not outputs:
            return
        if self._level:
            self.next = self._latest = outputs.stop
            yield Batch(self.roster, range(len(samples)), samples, outputs.start, None, ring)
            return
        for track, rows in self._tracks:
            start = _next(track)
            if start < outputs.stop:
                flags = None if track.flags is None else track.flags[track.members]
                part = samples[rows.start : rows.stop, start - outputs.start :]
                track.next, track.flags = outputs.stop, None
                yield Batch(self.roster, rows, part, start, flags, ring)
        self._survey()

    def farewells(self, ring: Ring, staying: Mapping[str, range]) -> Iterator[Batch]:
        """An empty last message for each channel, except the members in `staying`."""
        self.settle()
        for track, rows in self._tracks:
            stay = staying.get(track.path.group.name, range(0))
            if stay.start <= 0 and stay.stop >= track.path.group.count:
                continue
            low, high = np.searchsorted(track.members, [stay.start, max(stay.start, stay.stop)])
            for part in (slice(0, low), slice(high, None)):
                if members := track.members[part].tolist():
                    flags = np.full(len(members), Flag.ENDED, np.uint16)
                    flags |= 0 if track.flags is None else track.flags[members]
                    yield Batch(
                        self.roster, rows[part], np.zeros((len(members), 0), np.complex64), _next(track), flags, ring
                    )

    def _survey(self) -> None:
        indices = [_next(track) for track, _ in self._tracks]
        self.next, self._latest = min(indices), max(indices)
        self._level: bool = self.next == self._latest and all(track.flags is None for track, _ in self._tracks)


def _next(track: Track) -> int:
    assert track.next is not None
    return track.next
