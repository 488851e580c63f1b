"""The ingest thread: source to ring."""

import logging
import threading
import time

from chanbank.config.errors import ChanbankError
from chanbank.config.resolve import Span
from chanbank.config.server import ServerSettings
from chanbank.config.source import SourceSettings
from chanbank.config.units import show
from chanbank.drivers.source import Read, Source
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.corrections import Corrections, extremes
from chanbank.service.layout.sizes import block_samples, read_ahead, read_samples, ring_samples
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.clock import ClockWatch
from chanbank.service.streaming.ring import Ring, new_buffer
from chanbank.service.streaming.tally import Tally

log = logging.getLogger(__name__)
_PATIENCE_SECONDS = 5
_SILENCE_SECONDS = 1.5
_MOST_UNREAD_GAPS = 512


class Ingest(Loop):
    """Makes every call to the source. It waits for the engine only when the source is not live."""

    def __init__(
        self, source: Source, settings: SourceSettings, server: ServerSettings, look_back: int, tally: Tally
    ) -> None:
        super().__init__("source")
        self.source, self._server, self._tally = source, server, tally
        self.arrivals = threading.Event()
        """Set when a block is complete, and at a gap or the end."""
        self.waiting = False
        """An unpaced source is held up by its consumers."""
        self._engine_at: tuple[Ring | None, int] = None, 0
        self._last_arrival: float | None = None
        self._begin_run(settings, self._buffer(source.span, look_back))

    def configure(self, settings: SourceSettings, span: Span, look_back: int) -> None:
        """Change the source between two reads, expecting `span`. If its span moves, `ring` is a new run's."""
        # Made first, so that a want of memory leaves the source as it was.
        buffer = self._buffer(span, look_back) if span != self.ring.span or self.source.has_moved() else None

        def change() -> None:
            moves = self.source.moves
            self.source.configure(settings)
            if self.source.span != self.ring.span or self.source.moves != moves:
                self._follow_source(settings, buffer, look_back)
            self._corrections.dc_removal, self._corrections.iq_correction = settings.dc_removal, settings.iq_correction
            self.settled_from = self.ring.contents.head

        self.call(change, _PATIENCE_SECONDS)

    def make_room(self, look_back: int) -> None:
        """Grow the ring if need be. The caller does the long copy, so that no read is late."""
        ring = self.ring
        if ring_samples(ring.span, self._server, look_back, self.source.live) > ring.capacity:
            buffer = self._buffer(ring.span, look_back)
            copied = ring.copy_into(buffer, ring.copy_into(buffer))
            self.call(lambda: ring.move_to(buffer, copied), _PATIENCE_SECONDS)

    def follow(self, ring: Ring, position: int) -> None:
        """The engine has worked through `ring` up to here."""
        self._engine_at = ring, position
        self.wake()

    def trouble(self) -> str | None:
        """Why samples are not flowing as they should, if they are not."""
        if self.waiting or self.ring.contents.ended:
            return None
        if known := self.source.trouble():
            return known
        if self._last_arrival is None:
            return "the source has given no samples yet"
        if (silence := time.monotonic() - self._last_arrival) > _SILENCE_SECONDS:
            return f"the source has given no samples for {silence:.1f} s"
        if self.source.own_clock and (rate := self.clock.delivered_rate):
            return f"the radio delivers {show(float(f'{rate:.3g}'), 'S/s')}, not {show(self.ring.span.rate, 'S/s')}"
        return None

    def _buffer(self, span: Span, look_back: int) -> Samples:
        return new_buffer(span, ring_samples(span, self._server, look_back, self.source.live))

    def _follow_source(self, settings: SourceSettings, buffer: Samples | None, look_back: int) -> None:
        try:
            self._begin_run(settings, self._buffer(self.source.span, look_back) if buffer is None else buffer)
        except MemoryError:
            # Its samples would go into the old ring, under the wrong tuning.
            self.stop()
            self.fail(ChanbankError("the source has moved, and there is not enough memory to follow it"))
            raise

    def _begin_run(self, settings: SourceSettings, buffer: Samples) -> None:
        span = self.source.span
        self._block = block_samples(span, self._server)
        self._corrections = Corrections(float(span.rate), settings.dc_removal, settings.iq_correction)
        self.clock = ClockWatch(float(span.rate))
        self.settled_from = 0
        """The first sample read under the present settings."""
        self.ring: Ring = Ring(span, buffer, self.source.run)

    def _step(self) -> None:
        ring, size = self.ring, read_samples(self._block)
        head, held = ring.contents.head, not self.source.live and not self._has_room(size)
        if self.waiting and not held:
            self._last_arrival = time.monotonic()
        self.waiting = held
        if held or ring.contents.ended:
            self._wait()
            return
        room = ring.room(min(size - head % size, ring.capacity // 4))
        read = self.source.read(room)
        if not (read.count or read.lost or read.ended):
            return
        self._last_arrival = time.monotonic()
        self._keep_time(ring, head + read.lost + read.count, read)
        self._count(room[: read.count], read)
        if self._corrections.active:
            self._corrections.apply(room[: read.count])
        ring.commit(read.count, read.lost, read.estimated, read.ended, read.joined)
        if read.lost or read.ended or (head + read.count) // self._block > head // self._block:
            self.arrivals.set()

    def _keep_time(self, ring: Ring, head: int, read: Read) -> None:
        now, own = time.time_ns(), self.source.start_time_ns
        if not ring.contents.head:
            by_host = now - round(read.age * 1e9) - int(head * 10**9 / ring.span.rate)
            ring.start_time_ns, ring.clock = (own, "source") if own else (by_host, "host")
        if not self.source.live or (own and not self.source.own_clock):
            return
        was_right = self.clock.delivered_rate is None
        self.clock.observe(head, time.monotonic(), (now - ring.start_time_ns) / 1e9, read.estimated)
        ring.clock_offset = self.clock.offset
        if was_right and (rate := self.clock.delivered_rate):
            log.warning(
                "the source delivers %s, not %s", show(float(f"{rate:.3g}"), "S/s"), show(ring.span.rate, "S/s")
            )

    def _count(self, samples: Samples, read: Read) -> None:
        tally, (clipped, non_finite) = self._tally, extremes(samples)
        if read.joined:
            log.info("joined the upstream at its sample %d", read.lost)
        elif missing := read.lost - read.paused:
            # Opening a recording has told of its unexplained gaps, which may be pauses.
            if lost := missing - read.unexplained:
                log.warning("the source lost %s%d samples", "about " * read.estimated, lost)
            tally.source_lost["source"] += missing
            tally.gaps += 1
        if non_finite:
            log.warning("the source gave %d samples that are NaN or infinite", non_finite)
        tally.samples_in += read.count
        tally.clipped["source"] += clipped
        tally.non_finite += non_finite

    def _has_room(self, size: int) -> bool:
        ring, position = self._engine_at
        position = position if ring is self.ring else 0
        unread = [each.stop - max(each.start, position) for each in self.ring.contents.segments if each.stop > position]
        return sum(unread) + size <= read_ahead(self._block) and len(unread) < _MOST_UNREAD_GAPS

    def _finish(self) -> None:
        self.source.close()
