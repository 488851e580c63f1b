"""The ingest thread: source to ring."""

import logging
import time
from collections.abc import Callable

from chanbank.config.server import ServerSettings
from chanbank.config.source import SourceSettings
from chanbank.drivers.source import Source
from chanbank.dsp.arrays import aligned
from chanbank.dsp.corrections import Corrections
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sizes import block_samples, read_samples, ring_samples
from chanbank.service.streaming.tally import Tally
from chanbank.service.threads import Loop

log = logging.getLogger(__name__)
_PATIENCE_SECONDS = 5


class Ingest(Loop):
    """Makes every call to the source. It waits for the engine only when the source is not live."""

    def __init__(
        self, source: Source, settings: SourceSettings, server: ServerSettings, look_back: int, tally: Tally
    ) -> None:
        super().__init__("source")
        self.source, self._server, self._tally = source, server, tally
        self.arrived: Callable[[], None] = lambda: None
        self.needed_from: tuple[Ring | None, int] = None, 0
        """Set by the engine: the oldest sample of a ring that it will still read."""
        self.waiting = False
        """An unpaced source is held up by its consumers."""
        self._begin_run(settings, look_back)

    def configure(self, settings: SourceSettings, look_back: int) -> None:
        """Change the source between two reads. If its span moves, `ring` is a new run's."""

        def change() -> None:
            self.source.configure(settings)
            if self.source.span != self.ring.span:
                self._begin_run(settings, look_back)
            self._corrections.dc_removal, self._corrections.iq_correction = settings.dc_removal, settings.iq_correction
            self.settled_from = self.ring.contents.head

        self.call(change, _PATIENCE_SECONDS)

    def make_room(self, look_back: int) -> None:
        """Grow the ring if need be. The caller does the long copy, so that no read is late."""
        ring = self.ring
        capacity = ring_samples(ring.span, self._server, look_back)
        if capacity > ring.capacity:
            buffer = aligned((capacity,), ring.contents.buffer.dtype)
            copied = ring.copy_into(buffer, ring.copy_into(buffer))
            self.call(lambda: ring.move_to(buffer, copied), _PATIENCE_SECONDS)

    def _begin_run(self, settings: SourceSettings, look_back: int) -> None:
        span = self.source.span
        self._block = block_samples(span, self._server)
        self._corrections = Corrections(float(span.rate), settings.dc_removal, settings.iq_correction)
        self.settled_from = 0
        """The first sample read under the present settings."""
        self.ring: Ring = Ring(span, ring_samples(span, self._server, look_back))

    def _step(self) -> None:
        ring, size = self.ring, read_samples(self._block)
        head = ring.contents.head
        self.waiting = not self.source.live and not self._has_room(size)
        if self.waiting or ring.contents.ended:
            self._wait()
            return
        room = ring.room(size - head % size)
        read = self.source.read(room)
        if not (read.count or read.lost or read.ended):
            return
        if not head:
            taken_ns = int((read.count + read.lost) * 10**9 / ring.span.rate)
            ring.start_time_ns = self.source.start_time_ns or time.time_ns() - taken_ns
        if read.lost:
            log.warning("the source lost %s%d samples", "about " * read.estimated, read.lost)
            self._tally.source_lost["source"] += read.lost
            self._tally.gaps += 1
        if self._corrections.active:
            self._corrections.apply(room[: read.count])
        self._tally.last_arrival = time.monotonic()
        self._tally.samples_in += read.count
        ring.commit(read.count, read.lost, read.estimated, read.ended)
        self.arrived()

    def _has_room(self, size: int) -> bool:
        ring, needed = self.needed_from
        needed, contents = needed if ring is self.ring else 0, self.ring.contents
        unread = sum(max(0, segment.stop - max(segment.start, needed)) for segment in contents.segments)
        return unread + size <= self.ring.capacity and sum(segment.stop > needed for segment in contents.segments) < 512

    def _finish(self) -> None:
        self.source.close()
