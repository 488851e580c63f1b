"""One pass through a recording, with the service's own ring, detector and captures."""

import logging
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Protocol

from numpy.typing import NDArray

from chanbank.config.errors import SourceError
from chanbank.config.resolve import Span
from chanbank.config.survey import CAPTURE_LEAD_SECONDS, SurveySettings
from chanbank.config.units import hertz
from chanbank.drivers.source import Read
from chanbank.dsp.processors.corrections import Corrections
from chanbank.dsp.processors.survey.finder import BurstFinder
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.cli.survey.folder import CaptureFolder
from chanbank.service.cli.survey.waterfall import Waterfall
from chanbank.service.streaming.ring import Ring, new_buffer

log = logging.getLogger(__name__)
_LEAST_SEEN = 0.9
_READ_SAMPLES = 2**18
_SMALLEST_RING, _USUAL_RING, _LARGEST_RING = 2**21, 2**23, 2**25


class Scanned(Protocol):
    """As much of a source as a scan needs."""

    span: Span
    start_time_ns: int | None

    def read(self, out: NDArray[Any]) -> Read: ...


class _FileRing(Ring):
    def time_ns(self, index: int, rate: Fraction) -> int:
        """0 if the recording does not say when it was made."""
        return self.start_time_ns and super().time_ns(index, rate)


class FileScan:
    """Its memory does not grow with the recording, but for the list of bursts."""

    def __init__(self, source: Scanned, settings: SurveySettings, corrections: Corrections, capturing: bool) -> None:
        self._source, self._corrections, span = source, corrections, source.span
        self._finder = BurstFinder(span, hertz(settings.resolution), settings.threshold_db)
        self.axis = self._finder.axis
        # Half of the ring lets most bursts end, so that they are cut by their final figures.
        hindsight = min(4 * math.ceil(CAPTURE_LEAD_SECONDS * span.rate), _LARGEST_RING) + 4 * self._finder.delay
        usual = min(math.ceil(8 * span.rate), _USUAL_RING) * capturing
        self._ring = _FileRing(span, new_buffer(span, max(_SMALLEST_RING, usual, hindsight)))
        self._ring.start_time_ns = source.start_time_ns or 0
        self.bursts: list[Burst] = []
        self.stopping = False
        """Set this to end the recording early."""
        self.samples = 0
        """That were read, where `head` also counts those that the recording leaves out."""
        self.seen = 0
        """Those of them that could be measured."""

    @property
    def head(self) -> int:
        return self._ring.contents.head

    def run(self, folder: CaptureFolder | None, waterfall: Waterfall | None, advance: Callable[[int], None]) -> None:
        ring = self._ring
        while not ring.contents.ended:
            room = ring.room(_READ_SAMPLES)
            read = self._source.read(room)
            if self._corrections.active:
                self._corrections.apply(room[: read.count])
            last = read.ended or self.stopping
            ring.commit(read.count, read.lost, ended=last)
            ended = self._look(range(self.head - read.count, self.head), waterfall)
            ended += self._finder.finish() if last else []
            self.seen += self._finder.take_sighting().samples
            self.bursts += ended
            self.samples += read.count
            if folder:
                for burst in (*ended, *self._finder.open):
                    folder.offer(ring, burst)
                folder.write()
            advance(read.count)
        self.bursts.sort(key=lambda burst: (burst.start, burst.center))

    def check(self, name: str) -> None:
        """After `run`: an empty list of bursts must not pass for a quiet band."""
        if not self.samples:
            raise SourceError(f"{name} holds no samples")
        if self.seen < _LEAST_SEEN * self.samples:
            log.warning(
                "only %d%% of %s could be surveyed: the rest is too short, or holds values that are not numbers",
                *(100 * self.seen // self.samples, name),
            )

    def _look(self, samples: range, waterfall: Waterfall | None) -> list[Burst]:
        contents, ended = self._ring.contents, []
        signal = contents.signal(contents.segments[-1])
        while samples:
            part = samples[: waterfall.room(samples.start)] if waterfall else samples
            ended += self._finder.feed(signal, part)
            if waterfall:
                waterfall.add(part.start, sighting := self._finder.take_sighting())
                self.seen += sighting.samples
            samples = samples[len(part) :]
        return ended
