"""The part of a recording that `split` writes, and what must be read for it."""

import math
from dataclasses import dataclass
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.text import printable
from chanbank.drivers.files import times
from chanbank.drivers.files.recording import StoredRecording
from chanbank.dsp.processors.corrections import settling_samples
from chanbank.service.cli.splitting.flags import SplitChoice, seconds_in
from chanbank.service.layout.layout import Layout

_NEVER = 2**60


@dataclass(frozen=True)
class RecordingPart:
    """Seconds from the recording's first sample, gaps included. Output n of a channel belongs to time n / rate."""

    start: Fraction = Fraction(0)
    stop: Fraction | None = None

    def indices(self, rate: Fraction) -> range:
        return range(math.ceil(self.start * rate), _NEVER if self.stop is None else math.ceil(self.stop * rate))

    def widened(self, before: Fraction, after: Fraction) -> "RecordingPart":
        return RecordingPart(max(Fraction(0), self.start - before), None if self.stop is None else self.stop + after)

    def needs(self, layout: Layout) -> range:
        """The source samples that make each output as it is in a split of the whole."""
        rate, source = layout.span.rate, layout.plan.source
        own = self.indices(rate)
        reaches = [(route.reach, self.indices(route.group.rate)) for route in layout.routes.values()]
        oldest = min(own.start, *(reach.oldest(outputs.start) for reach, outputs in reaches))
        start = max(0, oldest - settling_samples(float(rate), source.dc_removal, source.iq_correction))
        if self.stop is None:
            return range(start, _NEVER)
        return range(start, max(own.stop, *(reach.window(outputs).stop for reach, outputs in reaches if outputs), 0))


WHOLE = RecordingPart()


def part_of(recording: StoredRecording, rate: Fraction, selection: SplitChoice) -> RecordingPart:
    start = Fraction(0) if selection.start is None else _start(selection.start, recording, rate)
    if selection.seconds is None:
        return RecordingPart(start)
    if not (seconds := seconds_in(selection.seconds)):
        raise PlanError(f"must be above 0, as in 10, 0.5 or 1:30, not {printable(selection.seconds)}", "--seconds")
    return RecordingPart(start, start + seconds)


def _start(text: str, recording: StoredRecording, rate: Fraction) -> Fraction:
    first_ns, length = recording.start_time_ns, None if recording.end is None else recording.end / rate
    if (start := seconds_in(text)) is None:
        if (time_ns := times.from_iso(text)) is None:
            forms = "seconds, as in 90 or 1:30, or a time such as 2026-03-01T14:00:00Z"
            raise PlanError(f"must be {forms}, not {printable(text)}", "--start")
        if first_ns is None:
            raise PlanError(f"{recording.name} does not say when it was made, so give seconds", "--start")
        start = Fraction(time_ns - first_ns, times.SECOND)
    if start < 0 or (start and start >= (_NEVER / rate if length is None else length)):
        facts = [] if length is None else [f"lasts {float(length):.9g} s"]
        facts += [] if first_ns is None else [f"begins at {times.to_iso(first_ns)}"]
        raise PlanError(f"lies outside {recording.name}{', which ' * bool(facts)}{' and '.join(facts)}", "--start")
    return start
