"""What a bank or a tuner carries from one plan to the next: its place in time, its phase and its revisions."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group
from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.tree import Demand
from chanbank.service.layout.layout import Path


@dataclass(eq=False)
class Track:
    """Only the engine changes one. Other threads may read `path`, `revisions`, `turns` and `members`."""

    path: Path
    revisions: NDArray[np.uint32]
    turns: Fraction = Fraction(0)
    """A tuner's phase."""
    members: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    """The channels being computed."""
    next: int | None = None
    """The index of the next output, while any channel is being computed."""
    flags: NDArray[np.uint16] | None = None
    """What each channel's next message must carry."""
    _unaware: NDArray[np.bool_] | None = None
    """The channels that have sent nothing since the source joined its run."""
    _demand: Demand | None = None
    _resumed: tuple[int, Fraction] | None = None
    """After a change: the index it resumed at, and the exact time that was rounded up to it."""

    @classmethod
    def new(cls, path: Path, revision: int) -> "Track":
        return cls(path, np.full(path.group.count, revision, np.uint32))

    def flag(self, flags: int | NDArray[np.uint16]) -> None:
        before = np.zeros(self.path.group.count, np.uint16) if self.flags is None else self.flags
        self.flags = before | np.asarray(flags, np.uint16)

    def join(self, start: int) -> None:
        """The source begins at `start`. Each channel's first message says so, however late its subscriber is back."""
        self._unaware = np.ones(self.path.group.count, bool)
        if self.next is not None:
            self.next = self.path.reach.first_from(start)

    def consume(self, members: list[int], position: int, ended: bool) -> None:
        """Compute these channels from now on. An idle track starts at source sample `position`."""
        if members != self.members.tolist():
            self.members, self._demand = np.array(members, np.int64), None
        if not members:
            self.next = self.flags = self._resumed = None
        elif self.next is None:
            self.next = self.path.reach.at(position) if ended else max(0, self.path.reach.ready(position))
        if self._unaware is not None and self._unaware[members].any():
            self.flag((Flag.LOST * self._unaware).astype(np.uint16))
            self._unaware[members] = False

    def demand(self) -> Demand:
        self._demand = self._demand or self.path.demand(self.members.tolist(), self.turns)
        return self._demand

    def changed_to(self, path: Path, revision: int, now: Fraction | None) -> "Track":
        """The track that follows this one. `now` is the source's time in seconds, or None at a new run."""
        old, new = self.path.group, path.group
        track = Track.new(path, revision)
        here, there = _shared_members(old, new)
        same = _unchanged(old, new, here, there)
        track.revisions[there[same]] = self.revisions[here[same]]
        moment = now or Fraction(0)
        if self.next is not None:
            # If nothing was sent since the last change, rounding up again would skip samples.
            unmoved = self._resumed if self._resumed and self._resumed[0] == self.next else None
            moment = Fraction(0) if now is None else unmoved[1] if unmoved else self.next / old.rate
            track.next = math.ceil(moment * new.rate)
            track._resumed = track.next, moment
            flags = np.full(new.count, Flag.CHANGED, np.uint16)
            if now is not None:
                flags[there[same]] = 0
                flags[there] |= 0 if self.flags is None else self.flags[here]
            track.flag(flags)
        if now is not None and not new.is_bank:
            # exp(j (phase - 2 pi center t)) is then the same on both sides of the change.
            track.turns = Fraction(float((self.turns + (new.first - old.first) * moment) % 1))
        return track


def _shared_members(old: Group, new: Group) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where the channel ids that both have lie in each."""
    ids = np.arange(max(old.first_id, new.first_id), min(old.first_id + old.count, new.first_id + new.count))
    return ids - old.first_id, ids - new.first_id


def _unchanged(old: Group, new: Group, here: NDArray[np.int64], there: NDArray[np.int64]) -> NDArray[np.bool_]:
    same = np.zeros(len(here), bool)
    if len(here) and old.shape == new.shape:
        # Two rasters agree everywhere, at one channel, or nowhere.
        apart = old.center(int(here[0])) - new.center(int(there[0]))
        if old.spacing == new.spacing:
            same[:] = not apart
        elif (meeting := apart / (new.spacing - old.spacing)).denominator == 1 and 0 <= meeting < len(same):
            same[int(meeting)] = True
    return same
