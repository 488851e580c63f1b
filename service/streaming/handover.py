"""How the rows of one program follow from those of the last, worked out before the engine is asked to swap them."""

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.streaming.batches import Batch, Track
from chanbank.service.streaming.program import Program, unchanged_members

NO_ROW = -1


class Handover:
    def __init__(self, old: Program, new: Program) -> None:
        self.old, self.new = old, new
        self.same_channel = np.full(new.size, NO_ROW)
        """For each new row, the old one with the same id."""
        self.same_track = np.full(new.size, NO_ROW)
        """For each new row, any old one of its bank or tuner."""
        self.flags = np.zeros(new.size, np.uint16)
        self.changed: list[tuple[Track, Track]] = []
        self.newcomers: list[Track] = []
        """The tracks that may have a channel that was not computed before."""
        self.ending = np.zeros(old.size, bool)
        self.renumbered: dict[str, NDArray[np.bool_]] = {}
        """The old rows of each bank whose ids all change. Its subscribers should meet the new ones before these end."""
        self.gone = {name for name, track in old.tracks.items() if not _continues(track, new.tracks.get(name))}
        for name, track in new.tracks.items():
            before = None if name in self.gone else old.tracks.get(name)
            if before and before.route is not track.route:
                self.changed.append((before, track))
            if track.members and before is not track:
                self.newcomers.append(track)
            if track.members and before and before.members:
                self._link(before, track)
        for name, rows in old.rows.items():
            # A private tuner's client has gone, or is told why it was refused.
            if name in self.gone and name not in old.layout.private:
                self.ending[rows.start : rows.stop] = True
        for before, track in self.changed:
            self._end_some(before, track)

    def can_delay(self, name: str, ends: list[Batch]) -> bool:
        """The `ends` of a bank's old ids may go on waiting: it will send samples, and under none of those ids."""
        if name in self.gone or name not in self.new.rows:
            return False
        group = self.new.tracks[name].group
        return not any(batch.roster.tracks[name].group.shared_members(group) for batch in ends)

    def _link(self, before: Track, track: Track) -> None:
        old, new = (program.rows[track.group.name] for program in (self.old, self.new))
        rows = slice(new.start, new.stop)
        self.same_track[rows] = old.start
        if before is track:
            self.same_channel[rows] = old.start if len(old) == 1 else np.arange(old.start, old.stop)
            return
        ids = np.add(before.members, before.group.first_id), np.add(track.members, track.group.first_id)
        _, there, here = np.intersect1d(*ids, assume_unique=True, return_indices=True)
        self.same_channel[new.start + here] = old.start + there
        if before.route is not track.route:
            same = unchanged_members(track.group, before.group)
            self.flags[rows] = Flag.CHANGED * ~_among(track, same)

    def _end_some(self, before: Track, track: Track) -> None:
        if rows := self.old.rows.get(track.group.name):
            staying = before.group.shared_members(track.group)
            if staying or not track.members:
                self.ending[rows.start : rows.stop] = ~_among(before, staying)
            else:
                chosen = self.renumbered[track.group.name] = np.zeros(self.old.size, bool)
                chosen[rows.start : rows.stop] = True


def _continues(old: Track, new: Track | None) -> bool:
    return new is not None and new.group.is_bank == old.group.is_bank


def _among(track: Track, members: range) -> NDArray[np.bool_]:
    computed = np.array(track.members)
    return (members.start <= computed) & (computed < members.stop)
