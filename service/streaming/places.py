"""What the engine carries from one program to the next: each channel's place in time, and each tuner's phase."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.ready import first_output, output_limit
from chanbank.dsp.graph.route import Route
from chanbank.service.streaming.batches import Batch, Roster, Track
from chanbank.service.streaming.handover import NO_ROW, Handover
from chanbank.service.streaming.lanes import Lane
from chanbank.service.streaming.program import Program
from chanbank.service.streaming.ring import Ring


class Places:
    """One program on one run. Any thread may read `program`, `ring` and `turns`, which belong together."""

    def __init__(self, program: Program, ring: Ring) -> None:
        self.program, self.ring = program, ring
        self.turns: dict[str, float] = {}
        """The phase of each tuner that has been moved, as a share of a circle."""
        self.lanes: list[Lane] = []
        # One more than there are rows, so that NO_ROW can be looked up.
        self._indices, self._flags = np.zeros(program.size + 1, np.int64), np.zeros(program.size + 1, np.uint16)
        self._resumed: dict[str, tuple[int, Fraction]] = {}
        """After a change: the index that a track resumed at, and the exact time that was rounded up to it."""
        self._unaware: dict[Route, NDArray[np.bool_]] = {}
        """The channels that have sent nothing since the source joined its run."""

    def followed_by(self, handover: Handover, ring: Ring, position: int, ended: bool) -> "Places":
        """A channel that was not being computed starts at source sample `position`."""
        new, going_on = Places(handover.new, ring), handover.same_track != NO_ROW
        if ring is self.ring:
            new._indices[:-1] = self._indices[handover.same_track]
            new._flags[:-1] = self._flags[handover.same_channel] | handover.flags
            for roster, rows in new._rosters():
                new._indices[rows][~going_on[rows]] = output_limit(roster.leaf.reach, position, ended)
            new.turns, new._resumed, new._unaware = dict(self.turns), dict(self._resumed), self._unaware
            for name in handover.gone:
                new.turns.pop(name, None)
                new._resumed.pop(name, None)
            for before, track in handover.changed:
                new._carry(self, before, track, position / ring.span.rate)
            for track in handover.newcomers if self._unaware else ():
                new._tell_of_join(track)
            handover.new.graph.inherit()
        else:
            new._flags[:-1] = Flag.CHANGED * going_on
        new._open_lanes()
        return new

    def join(self, start: int) -> None:
        """The source begins at `start`. Each channel's first message says so, however late its subscriber is back."""
        self._unaware = {track.route: np.ones(track.group.count, bool) for track in self.program.tracks.values()}
        for name in self.program.rows:
            self._tell_of_join(self.program.tracks[name])
        for roster, rows in self._rosters():
            self._indices[rows] = first_output(roster.leaf.reach, start)
        self._open_lanes()

    def ends(self, chosen: NDArray[np.bool_]) -> list[Batch]:
        """The last message of the `chosen` rows of the program."""
        lanes = zip(self.lanes, self._rosters(), strict=True)
        return [batch for lane, (_, rows) in lanes if chosen[rows].any() for batch in lane.ends(chosen[rows])]

    def _rosters(self) -> Iterator[tuple[Roster, slice]]:
        first = 0
        for roster in self.program.rosters:
            yield roster, slice(first, first := first + len(roster.leaf.sources))

    def _open_lanes(self) -> None:
        self.lanes = [
            Lane(roster, self._indices[rows], self._flags[rows], self.ring, self.turns)
            for roster, rows in self._rosters()
        ]

    def _carry(self, old: "Places", before: Track, track: Track, now: Fraction) -> None:
        name, moment = track.group.name, now
        self._unaware.pop(before.route, None)
        if rows := old.program.rows.get(name):
            index = int(old._indices[rows.start])
            # If nothing was sent since the last change, rounding up again would skip samples.
            resumed, moment = self._resumed.get(name, (None, now))
            moment = moment if resumed == index else index / before.group.rate
            self._resumed[name] = math.ceil(moment * track.group.rate), moment
            if rows := self.program.rows.get(name):
                self._indices[rows.start : rows.stop] = self._resumed[name][0]
        if not track.group.is_bank and track.group.first != before.group.first:
            # exp(j (phase - 2 pi center t)) is then the same on both sides of the change.
            turns = Fraction(self.turns.get(name, 0)) + (track.group.first - before.group.first) * moment
            self.turns[name] = float(turns % 1)

    def _tell_of_join(self, track: Track) -> None:
        if (unaware := self._unaware.get(track.route)) is not None:
            rows = self.program.rows[track.group.name]
            self._flags[rows.start : rows.stop] |= (Flag.LOST * unaware[track.members]).astype(np.uint16)
            unaware[track.members] = False
