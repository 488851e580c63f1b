"""The account of one recorded channel: each of its samples is kept, lost, or left out by the squelch."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group
from chanbank.dsp.graph.ready import first_output
from chanbank.dsp.graph.route import Route
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.outputs.recording.iq.reel import Piece
from chanbank.service.outputs.recording.iq.series import NEVER, Series
from chanbank.service.outputs.recording.take import Interval
from chanbank.service.streaming.ring import Ring

_NO_SAMPLES = np.zeros(0, np.complex64)


def stop_index(interval: Interval, rate: Fraction) -> int:
    return NEVER if interval.stop is None else math.ceil(interval.stop * rate)


class RecordedChannel:
    def __init__(
        self, id: str, series: Series, route: Route, member: int, late: bool, lose: Callable[[int, Fraction], None]
    ) -> None:
        self.id, self.series, self.route, self.member, self._lose = id, series, route, member, lose
        self.late = late
        """It joined after the take's start, so it begins with whatever comes first."""
        self.ring: Ring | None = None
        """While it has a stream, which the indices below belong to."""
        self.rate, self.center = route.group.rate, route.group.center(member)
        self.kept_to = 0
        """Every sample before this index is accounted for."""
        self.arrived = 0
        """The index that should come next."""
        self.open = self.losing = False
        self.squelch: tuple[Group, NDArray[np.float64]] | None = None
        """What its squelch has learnt, and of which group."""
        self._due_from = NEVER
        """Samples that are missing before this index are only a pause, or a short lead-in."""
        self._lost = self._paused = 0
        self._apart = False

    def begin(self, interval: Interval, lead: Fraction, index: int | None, gated: bool) -> None:
        """Start on a stream at the rate of `route`, whose first message has this `index`, if one has come."""
        ring, reach, rate = interval.ring, self.route.reach, self.route.group.rate
        if self.ring is ring:
            first = due = math.ceil(self.kept_to * rate / self.rate)
        elif self.late and index is not None:
            first = due = index
        elif interval.after_loss:
            first = due = math.ceil(interval.start * rate)
        elif lead or not interval.start:
            first, due = max(0, math.ceil((interval.start - lead) * rate)), math.ceil(interval.start * rate)
        else:
            # With no lead-in, not even the filter's tail of what came before belongs here.
            first = due = reach.first_from(int(interval.start * ring.span.rate))
        joined = first_output(reach, ring.contents.joined_at)
        first, due = max(first, joined), max(due, joined)
        self.end()
        self.ring, self.rate, self.late, self.kept_to = ring, rate, False, first
        self.center, self.arrived = self.route.group.center(self.member), due if index is None else index
        if not gated:
            self.admit(first, due)

    def admit(self, first: int, due: int) -> None:
        """Keep samples from `due` on, and those from `first` as far as they can be had."""
        self.pass_to(first)
        self.open, self._apart, self._due_from = True, True, due

    def shut(self, ends_file: bool) -> None:
        self.open, self._due_from = False, NEVER
        if ends_file:
            self._hand_on(_NO_SAMPLES)

    def keep(self, index: int, samples: Samples) -> None:
        """Those of `samples`, which begin at `index`, that are not accounted for yet."""
        if index + len(samples) > self.kept_to and len(samples):
            self.pass_to(index)
            self._hand_on(samples[self.kept_to - index :])
            self.kept_to, self._due_from = index + len(samples), 0

    def pass_to(self, index: int) -> None:
        if index > self.kept_to:
            lost = max(0, index - max(self.kept_to, self._due_from))
            self._lose(lost, self.rate)
            self._lost, self._paused = self._lost + lost, self._paused + index - self.kept_to - lost
            self.kept_to = index

    def miss(self, index: int) -> None:
        """Nothing came from `arrived` to `index`. Under a closed squelch that is a loss too: it may hide a call."""
        if index > self.arrived:
            self.pass_to(self.arrived)
            due_from, self._due_from = self._due_from, 0
            self.pass_to(index)
            self._due_from, self.arrived = due_from, index

    def end(self) -> None:
        """Its stream is over, and so is its pair."""
        self.shut(ends_file=True)
        self.ring, self.squelch, self.losing, self.series.passed = None, None, False, 0

    def _hand_on(self, samples: Samples) -> None:
        if self.ring:
            before = self._lost, self._paused, self._apart
            self.series.pieces.append(Piece(self.ring, self.rate, self.center, self.kept_to, samples, *before))
            self._lost, self._paused, self._apart = 0, 0, False
