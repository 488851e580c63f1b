"""Reading every sample of the ring in turn, with the time that the channels leave over."""

from typing import NamedTuple

from chanbank.dsp.graph.stretch import Stretch
from chanbank.service.layout.sizes import block_samples
from chanbank.service.runtime.threads import Loop, lower_priority
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ring import Contents, Ring, Segment

STRIDE_SAMPLES = 2**19
TURN_SECONDS = 0.05
_FIRST_GUARD_SHARE, _GUARD_SHARE = 64, 8
"""The share of the ring that a reader keeps between itself and the writer: until it has caught up, and after."""
_ENGINE_LAG_BLOCKS, _ENGINE_LAG_SECONDS = 3, 0.1


class Stride(NamedTuple):
    signal: Stretch
    samples: range
    missed: int
    """Samples that the source lost, or that were skipped. A stride that tells of any has none of its own."""
    unbroken_from: int
    """The first sample of `signal` that may be read."""
    last: bool
    """A gap or the end follows."""


class Trail:
    """One reader's place in a ring. A reader that is about to be lapped skips to the present."""

    def __init__(self, ring: Ring, position: int, look_back: int) -> None:
        self.ring, self.position = ring, position
        self.look_back = look_back
        """How many samples before a stride the reader needs."""
        self._begun, self._guard_share = False, _FIRST_GUARD_SHARE

    def next(self, limit: int, most: int = STRIDE_SAMPLES) -> Stride | None:
        """Up to `most` samples before `limit`."""
        contents, guard = self.ring.contents, self.ring.capacity // self._guard_share
        before, limit = max(self.position, contents.joined_at), min(limit, contents.head)
        if before >= limit:
            return None
        start = before
        if self._is_at_risk(contents, start, guard):
            # One that begins too far back gets as much as is safe.
            start = limit if self._begun else min(limit, max(start, self.ring.oldest + self.look_back + 4 * guard))
        segment = _segment_at(contents, start)
        start = min(limit, max(start, segment.start))
        # So a reader that is faster than the source is never lapped within a stride, however far back it is.
        most = min(most, max(1, guard, self._headroom(contents, start)))
        self.position, self._begun = start if start > before else min(limit, segment.stop, start + most), True
        if self.position == limit:
            self._guard_share = _GUARD_SHARE
        last = self.position == segment.stop and (contents.ended or segment is not contents.segments[-1])
        unbroken_from = max(segment.start, start - self.look_back * (start < self.position))
        return Stride(contents.signal(segment), range(start, self.position), start - before, unbroken_from, last)

    def is_intact(self, stride: Stride) -> bool:
        """Ask after reading it."""
        return not stride.samples or stride.unbroken_from >= self.ring.oldest

    def _is_at_risk(self, contents: Contents, start: int, guard: int) -> bool:
        needed = max(_segment_at(contents, start).start, start - self.look_back)
        return needed < self.ring.oldest or self._headroom(contents, start) < guard * (not contents.ended)

    def _headroom(self, contents: Contents, start: int) -> int:
        """How many more samples can be written before a stride from `start` is spoilt."""
        segment = _segment_at(contents, start)
        needed = segment.stored + max(0, start - self.look_back - segment.start)
        return len(contents.buffer) - (contents.stored - needed)


def _segment_at(contents: Contents, index: int) -> Segment:
    """The one that holds this sample, or else the next that there is."""
    return next((each for each in contents.segments if each.stop > index), contents.segments[-1])


class Trailer(Loop):
    """A thread that follows trails. It has a low priority, and rests while the engine is behind a live source."""

    def __init__(self, name: str, engine: Engine) -> None:
        super().__init__(name)
        self._engine = engine

    def _must_give_way(self) -> bool:
        engine = self._engine
        ring = engine.ring
        block = block_samples(ring.span, engine.layout.plan.server)
        usual = max(_ENGINE_LAG_BLOCKS * block, _ENGINE_LAG_SECONDS * float(ring.span.rate))
        return not engine.lossless and ring.contents.head - max(engine.position, ring.contents.joined_at) > usual

    def _run(self) -> None:
        lower_priority()
        super()._run()
