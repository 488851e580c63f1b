"""One burst on its way from the ring to its files."""

import math

import numpy as np

from chanbank.config.survey import CAPTURE_LEAD_SECONDS
from chanbank.dsp.graph.route import Route
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.recording.iq.reel import Piece
from chanbank.service.outputs.recording.iq.series import Series
from chanbank.service.outputs.survey.ladder import Ladder, passes
from chanbank.service.streaming import past
from chanbank.service.streaming.ring import Ring

_TURN_SAMPLES = 2**22
_NO_SAMPLES = np.zeros(0, np.complex64)


def _margin(ring: Ring) -> int:
    """Source samples that are kept before a burst, and after it."""
    return min(round(CAPTURE_LEAD_SECONDS * ring.span.rate), ring.capacity // 8)


def _halfway(ring: Ring) -> int:
    """The index before which samples lie in the older half of the ring."""
    contents = ring.contents
    stored = contents.stored - ring.capacity // 2
    segment = next((each for each in reversed(contents.segments) if each.stored <= stored), contents.segments[0])
    return segment.start + stored - segment.stored


class Clip:
    """It waits for the burst's final figures as long as the ring allows, and from then on is written as it goes.

    Another thread may set `burst`, `limit` and `run_ended`.
    """

    def __init__(self, ring: Ring, burst: Burst, limit: int, series: Series) -> None:
        self.ring, self.burst, self.series = ring, burst, series
        self.limit = limit
        """The source index past which nothing of the burst is kept."""
        self.run_ended = self.done = self.kept = False
        self._route: Route | None = None
        self._next = self._due = 0
        """The output that comes next, and the first that is a loss if it is missing."""
        self._lost = 0

    @property
    def needs_from(self) -> int:
        """The oldest source index that is still to be read. Until its filter is known, this leaves room for any."""
        return self._route.reach.oldest(self._next) if self._route else self.burst.start - _margin(self.ring) * 5 // 4

    def advance(self, ladder: Ladder) -> bool:
        """Write a part of what can be written, and say whether there was any."""
        ring, burst, run_ended, halfway = self.ring, self.burst, self.run_ended, _halfway(self.ring)
        final = run_ended or not burst.open or burst.stop >= self.limit
        if not (final or self._route or self.needs_from < halfway):
            return False
        route = self._tune(ladder, burst)
        contents, reach = ring.contents, route.reach
        # What is about to be overwritten is kept even if the survey has not looked at it yet.
        stop = min(self.limit, burst.stop) + _margin(ring) if final else min(self.limit, max(burst.stop, halfway))
        parts = list(past.between_gaps(contents, route, range(reach.at(stop))))
        # The tail ends at a gap.
        segment, outputs = next((part for part in parts if part[0].stop >= burst.stop), parts[-1])
        closed = segment is not contents.segments[-1] or contents.ended or run_ended
        before, turn = self._next, self._next + math.ceil(_TURN_SAMPLES / reach.step)
        self._write(route, min(outputs.stop, turn), reach.at(burst.stop))
        if final and self._next >= (outputs.stop if closed else reach.at(stop)):
            self._end_file(route)
            self.done = True
        return self.done or self._next > before

    def _tune(self, ladder: Ladder, burst: Burst) -> Route:
        """A burst that outgrows its passband goes on in a new file."""
        old, ring = self._route, self.ring
        if old and passes(old, burst):
            return old
        route = ladder.route(burst, ring.span)
        if old and not passes(route, burst):
            return old
        if old:
            self._end_file(old)
            self._next = self._due = math.floor(self._next * route.group.rate / old.group.rate)
        else:
            self._next, self._due = route.reach.at(max(0, burst.start - _margin(ring))), route.reach.at(burst.start)
            for segment, outputs in past.between_gaps(ring.contents, route, range(self._next, self._due)):
                # The lead begins after a gap.
                if segment.start <= burst.start < segment.stop:
                    self._next = outputs.start
        self._route = route
        return route

    def _write(self, route: Route, stop: int, burst_stop: int) -> None:
        for index, rows in past.recall(self.ring, route, [route.whole], range(self._next, stop)):
            if self.kept or index < max(burst_stop, self._due + 1):
                self._pass_to(index)
                self._hand_on(route, rows[0])
                self.kept, self._due = True, 0
        self._pass_to(stop)

    def _pass_to(self, index: int) -> None:
        self._lost += max(0, index - max(self._next, self._due))
        self._next = max(self._next, index)

    def _end_file(self, route: Route) -> None:
        if self.kept:
            self._hand_on(route, _NO_SAMPLES)

    def _hand_on(self, route: Route, samples: Samples) -> None:
        self.series.pieces.append(
            Piece(self.ring, route.group.rate, route.group.first, self._next, samples, self._lost)
        )
        self._next, self._lost = self._next + len(samples), 0
        self.series.write()
