"""The engine: ring to sinks, one block at a time."""

import collections
import itertools
import logging
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.ready import first_output, output_limit
from chanbank.dsp.processors.glances import Glance
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.sizes import block_samples
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.pool import Pool
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.batches import Batch
from chanbank.service.streaming.handover import Handover
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.places import Places
from chanbank.service.streaming.program import Program
from chanbank.service.streaming.ring import Contents, Ring, Segment
from chanbank.service.streaming.sounds import Sound
from chanbank.service.streaming.tally import Tally

log = logging.getLogger(__name__)

_MOST_LAG_SECONDS = 2
_CATCH_UP_SAMPLES = 2**19
# Time for the rest of a subscriber's subscriptions to arrive, before an unpaced source starts.
_GATHERING_SECONDS, _COUNTING_SECONDS = 0.2, 0.05


class Pacemaker(Protocol):
    """A reader of the ring for whom an unpaced source runs, and waits. It wakes the engine when it has moved on."""

    def holds_back(self, ring: Ring, position: int) -> bool: ...

    def wake(self) -> None: ...


class Engine(Loop):
    """Runs one program at a time. It builds nothing: the next is handed to it whole, between two steps."""

    def __init__(self, ingest: Ingest, layout: Layout, tally: Tally, events: EventBus) -> None:
        super().__init__("engine", ingest.arrivals)
        self.pool = Pool(layout.plan.server.workers)
        self._ingest, self._tally, self._events = ingest, tally, events
        self.lossless = not ingest.source.live
        """The source can wait, so it does for every sink."""
        self.pacemaker: Pacemaker | None = None
        self.audiences: list[Callable[[], int]] = []
        """Each counts one output's clients, towards the source's `subscribers`."""
        self.awaits_tuners: Callable[[], bool] = lambda: False
        self.begun = not self.lossless
        """The source waits no longer for its `subscribers`."""
        self.places = Places(Program(layout), ingest.ring)
        self._late_ends: dict[str, list[Batch]] = {}
        """Those of a renumbered bank's old ids, which wait for the first samples of the new ones."""
        self._hold_until = 0.0
        self._demands = itertools.count(1)
        self.demand = self.demand_met = 0
        """These differ while a sink wants something that the program may not have."""
        self._begin_run()
        if (awaited := layout.plan.source.subscribers) > 1:
            log.info("the source starts once it has %d subscribers", awaited)

    @property
    def layout(self) -> Layout:
        return self.places.program.layout

    @property
    def ring(self) -> Ring:
        return self.places.ring

    @property
    def awaited(self) -> int:
        """How many more must subscribe before the source starts. If one is enough, any consumer will do."""
        if self.begun:
            return 0
        if (wanted := self.layout.plan.source.subscribers) == 1:
            return int(not (self.places.lanes or self.pacemaker))
        return max(0, wanted - sum(count() for count in self.audiences))

    def expect_program(self) -> None:
        """A sink wants something else. A source that can wait does so until the program for that has come."""
        self.demand = next(self._demands)

    def swap(self, handover: Handover, demand: int) -> None:
        """Run the new program, which was built for this `demand`, from the next block on. Returns once that is so."""
        self.call(lambda: self._swap(handover, demand))

    def now(self) -> tuple[Ring, int]:
        """The source sample that a listener would call the present. An unpaced source is read far ahead of it."""
        ring = self.ring
        return ring, ring.contents.head if self._ingest.source.live else self.position

    def _begin_run(self) -> None:
        self.position = 0
        """The source samples before this index have been worked through."""
        self.ended = self.told_end = False
        """The second is set once every sink has been given the ends of its channels."""
        self._block = block_samples(self.layout.span, self.layout.plan.server)
        self._segment = Segment(0, 0, 0)
        self._glances: collections.deque[Glance] = collections.deque()

    def _swap(self, handover: Handover, demand: int) -> None:
        old, ring = self.places, self._ingest.ring
        places = old.followed_by(handover, ring, self.position, self.ended)
        if studio := old.program.studio:
            sounds = studio.hand_over(handover.new.studio, handover.new.layout, (old.ring, ring), self._events)
            self._play([] if self.ended else sounds)
        self._end_late([name for name, ends in self._late_ends.items() if not handover.can_delay(name, ends)])
        if not self.ended:
            self._deliver(old.ends(handover.ending), voiced=False)
            for name, rows in handover.renumbered.items():
                self._late_ends.setdefault(name, []).extend(old.ends(rows))
        if ring is not old.ring:
            # Before the run changes, since other threads take the position to belong to it.
            self.position = 0
        self.told_end = False
        self.places, self.demand_met = places, demand
        if ring is not old.ring:
            self._begin_run()
        if places.lanes and not (old.lanes or self.position or self._ingest.source.live):
            self._hold_until = time.monotonic() + _GATHERING_SECONDS
        self._settle_in()
        if self.ended:
            self._end_all()

    def _settle_in(self) -> None:
        # In this order, so that an `oldest` from after the join is never taken for a loss.
        oldest, joined_at = self.ring.oldest, self.ring.contents.joined_at
        if self.position < joined_at:
            self._segment, self.position = Segment(joined_at, joined_at, 0), joined_at
            self.places.join(joined_at)
        self._skip_to(max(self._segment.start, oldest), "history", Flag.LOST)

    def _end_late(self, names: list[str]) -> None:
        for name in names:
            self._deliver(self._late_ends.pop(name))

    def _end_all(self) -> None:
        self._end_late(list(self._late_ends))
        self._deliver([batch for lane in self.places.lanes for batch in lane.ends()])
        self.told_end = True

    def _step(self) -> None:
        live, contents, lanes = self._ingest.source.live, self.ring.contents, self.places.lanes
        if not self.begun and (lanes or self.pacemaker):
            self._gather()
        pacemaker = self.pacemaker
        pulled = not pacemaker.holds_back(self.ring, self.position) if pacemaker else lanes
        wanted = live or (pulled and self.demand == self.demand_met)
        gathering = time.monotonic() < self._hold_until or (pulled and not self.begun)
        if self.ended or gathering or not wanted or any(sink.full() for sink in self.places.program.sinks):
            self._wait(_COUNTING_SECONDS if gathering else None)
        elif not self._advance(contents, live):
            self._wait()
        elif not live:
            self._ingest.follow(self.ring, self.position)
            if pacemaker:
                pacemaker.wake()

    def _gather(self) -> None:
        if self.awaited or self.awaits_tuners():
            self._hold_until = time.monotonic() + _GATHERING_SECONDS
        else:
            self.begun = time.monotonic() >= self._hold_until

    def _advance(self, contents: Contents, live: bool) -> bool:
        """Take the next block, step over a gap or end the stream. Return False if there is nothing to do yet."""
        if self.position < self.ring.oldest:
            if self.position < self.ring.contents.joined_at:
                self._settle_in()
            else:
                self._shed()
            return True
        segments = contents.segments
        segment = next((each for each in segments if each.stop >= self.position), segments[-1])
        if segment.start > self._segment.start:
            self._cross_gap(segment)
            return True
        self._segment, newest = segment, segment is segments[-1]
        lag = contents.stored - segment.stored - (self.position - segment.start)
        if live and lag > max(8 * self._block, _MOST_LAG_SECONDS * float(self.ring.span.rate)):
            self._shed()
            return True
        stop = (self.position // self._block + 1) * self._block
        if live and lag >= 2 * self._block:
            beyond = lag - (stop - self.position)
            stop += min(beyond, _CATCH_UP_SAMPLES - 1, 3 * self._block) // self._block * self._block
        if stop <= segment.stop:
            self._compute(contents, stop, last=False)
        elif newest and not contents.ended:
            return False
        elif self._compute(contents, segment.stop, last=True):
            if newest:
                self.ended = True
                self._end_all()
            else:
                self._cross_gap(segments[segments.index(segment) + 1])
        return True

    def _compute(self, contents: Contents, stop: int, last: bool) -> bool:
        """Deliver the outputs that the source completes up to `stop`. Return False if the ring was lapped."""
        begun, segment, rate = time.monotonic(), self._segment, float(self.ring.span.rate)
        ending = last and contents.ended and stop == contents.head
        lanes = self.places.lanes
        wanted = {lane.leaf: lane.due(output_limit(lane.reach, stop, ending, last), last) for lane in lanes}
        needed = min((leaf.reach.oldest(outputs.start) for leaf, outputs in wanted.items() if outputs), default=None)
        segment = next((each for each in contents.segments if each.start == segment.start), segment)
        self._glance(contents, segment, stop)
        if needed is not None:
            results = self.places.program.graph.compute(contents.signal(segment), wanted, self.pool)
            if max(needed, 0) < self.ring.oldest:
                self._shed()
                return False
            advancing = (lane.advance(wanted[lane.leaf], results[lane.leaf], self._glances) for lane in lanes)
            batches = list(itertools.chain.from_iterable(advancing))
            self._tally.samples_out += sum(batch.samples.size for batch in batches)
            self._deliver(batches, contents.arrival - (contents.head - self.position) / rate)
            self._end_late([name for name in self._late_ends if any(batch.part(name) for batch in batches)])
        if stop > self.position:
            self._tally.steps.append((time.monotonic() - begun, (stop - self.position) / rate))
        self.position = stop
        return True

    def _glance(self, contents: Contents, segment: Segment, stop: int) -> None:
        """Keep the band's spectrum for squelches, until the slowest channel has caught up with it."""
        if not (lookout := self.places.program.lookout):
            self._glances.clear()
            return
        behind = min((lane.behind() for lane in self.places.lanes), default=stop)
        while self._glances and self._glances[0].stop < behind:
            self._glances.popleft()
        self._glances += lookout.look(contents.signal(segment), self.position, stop)

    def _deliver(self, batches: Sequence[Batch], born: float | None = None, voiced: bool = True) -> None:
        if batches:
            for sink in batches[0].roster.shares:
                sink.deliver(batches, born or time.monotonic())
            if voiced and (studio := self.places.program.studio):
                self._play(studio.sing(batches, self._events))

    def _play(self, sounds: Sequence[Sound]) -> None:
        if sounds:
            for sink in sounds[0].cast.heard:
                sink.hear(sounds)

    def _loss_flags(self, segment: Segment) -> int:
        """For the jump from the present segment into `segment`."""
        return Flag.LOST | (Flag.ESTIMATED if segment.estimates > self._segment.estimates else 0)

    def _cross_gap(self, segment: Segment) -> None:
        flags = self._loss_flags(segment)
        self._segment, self.position = segment, max(self.position, segment.start)
        self._skip_to(segment.start, "source", flags)
        # A slow channel may have skipped past this gap already, with the one before.
        for lane in self.places.lanes:
            lane.flag(flags)

    def _shed(self) -> None:
        """Too far behind: go on from the newest block, so that there is time to recover."""
        contents = self.ring.contents
        segment = contents.segments[-1]
        position = max(self.position, segment.start, contents.head - self._block)
        dropped = (
            segment.stored + position - segment.start - (self._segment.stored + self.position - self._segment.start)
        )
        flags = self._loss_flags(segment)
        if self.places.lanes:
            log.warning("the workers fell behind, and %d source samples were dropped", dropped)
            self._tally.source_lost["overload"] += dropped
        self._segment, self.position = segment, position
        self.places.program.graph.forget()
        for lane in self.places.lanes:
            self._tally.channel_lost["overload"] += lane.skip_to(output_limit(lane.reach, position), flags)
        self._skip_to(max(segment.start, self.ring.oldest), "overload", flags)

    def _skip_to(self, start: int, cause: str, flags: int) -> None:
        """No output may read a source sample before `start`."""
        for lane in self.places.lanes:
            self._tally.channel_lost[cause] += lane.skip_to(first_output(lane.reach, start), flags)

    def _finish(self) -> None:
        self.pool.close()
