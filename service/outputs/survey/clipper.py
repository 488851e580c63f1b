"""Which bursts are captured, and in what order. The service and `chanbank survey` both come here."""

import logging
import math
import threading
from collections.abc import Callable

from chanbank.config.errors import ChanbankError
from chanbank.config.survey import SurveySettings
from chanbank.config.units import hertz
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.recording.iq.series import Rack, Series
from chanbank.service.outputs.survey.clip import Clip
from chanbank.service.outputs.survey.ladder import Ladder
from chanbank.service.streaming.ring import Ring

log = logging.getLogger(__name__)
_LEAST_BYTES = 2**14
_SAFE_SECONDS = 10
"""A burst that has lasted so long gives its place to a new one, if there is no other."""


class Clipper:
    """One thread may offer bursts while another calls `advance`.

    Places are counted in the source's time, so which bursts get one does not depend on the machine's speed.
    """

    def __init__(self, rack: Rack, settings: SurveySettings, failed: Callable[[Exception], None]) -> None:
        """`failed` hears why a burst could not be written."""
        self._rack, self._settings, self._failed = rack, settings, failed
        self._ladder, self._lock = Ladder(hertz(settings.resolution)), threading.Lock()
        self._ring: Ring | None = None
        self._open: dict[str, Clip | None] = {}
        """By id, until they end. None stands for one that was skipped."""
        self._placed: list[Clip] = []
        """Those that a burst which is yet to come may overlap."""
        self._unwritten: list[Clip] = []
        self.captured = self.skipped = 0

    @property
    def busy(self) -> bool:
        return bool(self._unwritten)

    def offer(self, ring: Ring, burst: Burst, burst_id: str) -> None:
        if self._ring and ring is not self._ring:
            self.end_run(self._ring)
        with self._lock:
            self._ring = ring
            if burst_id not in self._open:
                self._open[burst_id] = self._admit(ring, burst, burst_id)
            if clip := self._open[burst_id] if burst.open else self._open.pop(burst_id):
                clip.burst = burst

    def end_run(self, ring: Ring | None = None) -> None:
        """Nothing more will be written to `ring`, or by default to any."""
        with self._lock:
            if ring is None or ring is self._ring:
                for clip in self._unwritten:
                    clip.run_ended = True
                self._ring, self._open, self._placed = None, {}, []

    def advance(self) -> bool:
        """Give each burst a turn, the most urgent first. Say whether any had something to write."""
        with self._lock:
            clips = sorted(self._unwritten, key=lambda clip: (clip.ring.number, clip.needs_from))
        progressed = False
        for clip in clips:
            try:
                if not clip.kept:
                    # Else each burst would leave a file that tells only of its loss.
                    self._rack.spend(_LEAST_BYTES)
                    self._rack.spend(-_LEAST_BYTES)
                progressed |= clip.advance(self._ladder)
            except (OSError, ChanbankError) as error:
                clip.series.give_up()
                clip.done = progressed = True
                self._failed(error)
            if clip.done:
                with self._lock:
                    self._unwritten.remove(clip)
                    self.captured, self.skipped = self.captured + clip.kept, self.skipped + (not clip.kept)
        return progressed

    def _admit(self, ring: Ring, burst: Burst, burst_id: str) -> Clip | None:
        # Bursts are made known well within a second of their start.
        forgotten = burst.start - math.ceil(ring.span.rate)
        self._placed = [clip for clip in self._placed if _held_to(clip) > forgotten]
        rivals = [clip for clip in self._placed if _held_to(clip) > burst.start and clip.burst.start < burst.stop]
        if len(rivals) >= self._settings.most_captures:
            oldest = min(rivals, key=lambda clip: clip.burst.start)
            if burst.start - oldest.burst.start < _SAFE_SECONDS * ring.span.rate:
                self.skipped += 1
                return None
            oldest.limit = burst.start
        limit = burst.start + math.ceil(self._settings.capture_seconds * ring.span.rate)
        clip = Clip(ring, burst, limit, Series(self._rack, "burst", log.warning, lambda *_: None))
        clip.series.label = burst_id
        self._placed.append(clip)
        self._unwritten.append(clip)
        return clip


def _held_to(clip: Clip) -> int:
    return clip.limit if clip.burst.open else min(clip.limit, clip.burst.stop)
