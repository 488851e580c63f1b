"""The engine: ring to sinks, one block at a time."""

import logging
import time
from collections.abc import Sequence
from fractions import Fraction

from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.graph import Graph
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.sizes import block_samples
from chanbank.service.runtime.pool import Pool
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.batches import Batch, Sink
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.lanes import Lane
from chanbank.service.streaming.ring import Contents, Ring, Segment
from chanbank.service.streaming.tally import Tally
from chanbank.service.streaming.tracks import Track

log = logging.getLogger(__name__)

_MOST_LAG_SECONDS = 2
_CATCH_UP_SAMPLES = 2**19
# Time for the rest of a first subscriber's subscriptions to arrive, before an unpaced source starts.
_GATHERING_SECONDS = 0.2


class Engine(Loop):
    """Computes the channels that sinks want. Plans and demand change between two steps."""

    def __init__(self, ingest: Ingest, layout: Layout, revision: int, tally: Tally) -> None:
        super().__init__("engine")
        self.sinks: list[Sink] = []
        self.pool = Pool(layout.plan.server.workers)
        self.layout, self.revision, self._ingest, self._tally = layout, revision, ingest, tally
        self.tracks = {name: Track.new(path, revision) for name, path in layout.paths.items()}
        self._graph = Graph([])
        self._lanes: list[Lane] = []
        self._farewells: list[Batch] = []
        self._stale = True
        self._hold_until = 0.0
        self._begin_run(ingest.ring)
        ingest.arrived = self._arrived

    def refresh(self) -> None:
        """Ask the sinks again what they want, before the next block."""
        self._stale = True
        self.wake()

    def swap(self, layout: Layout, revision: int) -> None:
        """Run `layout` from the next block on. Returns once that is so."""
        self.call(lambda: self._swap(layout, revision))

    def planned_tracks(self) -> dict[str, Track]:
        return {name: track for name, track in self.tracks.items() if not track.path.private}

    def now(self) -> tuple[Ring, int]:
        """The source sample that a listener would call the present. An unpaced source is read far ahead of it."""
        ring = self.ring
        return ring, ring.contents.head if self._ingest.source.live else self.position

    def _begin_run(self, ring: Ring) -> None:
        self.ring = ring
        self.position = 0
        """The source samples before this index have been worked through."""
        self.ended = False
        self._block = block_samples(ring.span, self.layout.plan.server)
        self._segment = Segment(0, 0, 0)

    def _arrived(self) -> None:
        contents = self.ring.contents
        if contents.head >= self._next_stop() or contents.ended or len(contents.segments) > 1:
            self.wake()

    def _next_stop(self) -> int:
        return (self.position // self._block + 1) * self._block

    def _swap(self, layout: Layout, revision: int) -> None:
        ring = self._ingest.ring
        now = self.position / ring.span.rate if ring is self.ring else None
        staying = {name: _staying(track, layout) for name, track in self.tracks.items()}
        farewells = (
            [] if self.ended else [batch for lane in self._lanes for batch in lane.farewells(self.ring, staying)]
        )
        # A subscriber to a bank whose ids all change should meet the new ones before the old ones end.
        renumbered = {name for name, stay in staying.items() if stay and _all_gone(self.tracks[name], stay)}
        self._deliver(self._farewells + [batch for batch in farewells if renumbered.isdisjoint(batch.roster.entries)])
        self._farewells = [batch for batch in farewells if not renumbered.isdisjoint(batch.roster.entries)]
        self._lanes = []
        self.tracks = {name: self._carried(name, layout, revision, now) for name in layout.paths}
        self.layout, self.revision = layout, revision
        if now is None:
            self._graph = Graph([])
            for sink in self.sinks if self.ended else ():
                sink.source_resumed()
            self._begin_run(ring)
        self._rebuild()

    def _carried(self, name: str, layout: Layout, revision: int, now: Fraction | None) -> Track:
        old, path = self.tracks.get(name), layout.paths[name]
        if old is None or old.path.group.is_bank != path.group.is_bank:
            return Track.new(path, revision)
        return old if old.path is path and now is not None else old.changed_to(path, revision, now)

    def _rebuild(self) -> None:
        self._stale = False
        for lane in self._lanes:
            lane.settle()
        # In this order, so that an `oldest` from after the join is never taken for a loss.
        oldest, joined_at = self.ring.oldest, self.ring.contents.joined_at
        if self.position < joined_at:
            self._segment, self.position = Segment(joined_at, joined_at, 0), joined_at
            for track in self.tracks.values():
                track.join(joined_at)
        wanted: dict[str, set[int]] = {}
        for sink in self.sinks:
            for name, members in sink.wanted(self.layout).items():
                wanted.setdefault(name, set()).update(members)
        for name, track in self.tracks.items():
            track.consume(sorted(wanted.get(name, ())), self.position, self.ended)
        self._graph = Graph((track.demand() for track in self.tracks.values() if len(track.members)), self._graph)
        if self._graph.leaves and not self._lanes and not self.position and not self._ingest.source.live:
            self._hold_until = time.monotonic() + _GATHERING_SECONDS
        self._lanes = [Lane(leaf, self.tracks) for leaf in self._graph.leaves]
        self._skip_to(max(self._segment.start, oldest), "history", Flag.LOST)
        if self.ended:
            self._end_lanes()

    def _end_lanes(self) -> None:
        self._deliver([batch for lane in self._lanes for batch in lane.farewells(self.ring, {})])

    def _step(self) -> None:
        if self._stale:
            self._rebuild()
        live, contents = self._ingest.source.live, self.ring.contents
        holding = self._hold_until - time.monotonic()
        if self.ended or holding > 0 or not (live or self._lanes) or any(sink.full() for sink in self.sinks):
            self._wait(holding if holding > 0 else None)
        elif not self._advance(contents, live):
            self._wait()
        elif not live:
            self._ingest.follow(self.ring, self.position)

    def _advance(self, contents: Contents, live: bool) -> bool:
        """Take the next block, step over a gap or end the stream. Return False if there is nothing to do yet."""
        if self.position < self.ring.oldest:
            if self.position < self.ring.contents.joined_at:
                self._rebuild()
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
        stop = self._next_stop()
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
                self._end_lanes()
                for sink in self.sinks:
                    sink.source_ended()
            else:
                self._cross_gap(segments[segments.index(segment) + 1])
        return True

    def _compute(self, contents: Contents, stop: int, last: bool) -> bool:
        """Deliver the outputs that the source completes up to `stop`. Return False if the ring was lapped."""
        begun, segment, rate = time.monotonic(), self._segment, float(self.ring.span.rate)
        ending = last and contents.ended and stop == contents.head
        wanted = {}
        for lane in self._lanes:
            limit = lane.reach.at(stop) if ending else min(lane.reach.ready(stop), lane.reach.at(stop))
            wanted[lane.leaf] = lane.due(limit, last)
        needed = min((leaf.reach.window(outputs).start for leaf, outputs in wanted.items() if outputs), default=None)
        if needed is not None:
            segment = next((each for each in contents.segments if each.start == segment.start), segment)
            results = self._graph.compute(contents.signal(segment), wanted, self.pool)
            if max(needed, 0) < self.ring.oldest:
                self._shed()
                return False
            batches = [
                batch
                for lane in self._lanes
                for batch in lane.advance(wanted[lane.leaf], results[lane.leaf], self.ring)
            ]
            self._tally.samples_out += sum(batch.samples.size for batch in batches)
            self._deliver(batches, contents.arrival - (contents.head - self.position) / rate)
        if stop > self.position:
            self._tally.steps.append((time.monotonic() - begun, (stop - self.position) / rate))
        if self._farewells and (not self._lanes or all(wanted.values()) or last):
            self._deliver(self._farewells)
            self._farewells = []
        self.position = stop
        return True

    def _deliver(self, batches: Sequence[Batch], born: float | None = None) -> None:
        if batches:
            for sink in self.sinks:
                sink.deliver(batches, born or time.monotonic())

    def _loss_flags(self, segment: Segment) -> int:
        """For the jump from the present segment into `segment`."""
        return Flag.LOST | (Flag.ESTIMATED if segment.estimates > self._segment.estimates else 0)

    def _cross_gap(self, segment: Segment) -> None:
        flags = self._loss_flags(segment)
        self._segment, self.position = segment, max(self.position, segment.start)
        self._skip_to(segment.start, "source", flags)
        # A slow channel may have skipped past this gap already, with the one before.
        for lane in self._lanes:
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
        if self._lanes:
            log.warning("the workers fell behind, and %d source samples were dropped", dropped)
            self._tally.source_lost["overload"] += dropped
        self._segment, self.position = segment, position
        self._graph.forget()
        for lane in self._lanes:
            self._tally.channel_lost["overload"] += lane.skip_to(lane.reach.ready(position), flags)
        self._skip_to(max(segment.start, self.ring.oldest), "overload", flags)

    def _skip_to(self, start: int, cause: str, flags: int) -> None:
        """No output may read a source sample before `start`, unless that is 0, before which the signal is zero."""
        for lane in self._lanes if start else ():
            self._tally.channel_lost[cause] += lane.skip_to(lane.reach.first_from(start), flags)

    def _finish(self) -> None:
        self.pool.close()


def _staying(track: Track, layout: Layout) -> range:
    """The members of `track` whose ids are also in `layout`."""
    old, path = track.path.group, layout.paths.get(track.path.group.name)
    if track.path.private:
        # Its client has gone, or is told why it was refused.
        return range(1)
    if path is None or path.group.is_bank != old.is_bank:
        return range(0)
    first = path.group.first_id - old.first_id
    return range(first, first + path.group.count)


def _all_gone(track: Track, staying: range) -> bool:
    return staying.stop <= 0 or staying.start >= track.path.group.count
