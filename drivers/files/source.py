"""A recording as a source."""

from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.resolve import Span, span_of
from chanbank.config.source import SourceSettings
from chanbank.config.units import show
from chanbank.drivers.files.opening import NOTHING, Stated, open_recording
from chanbank.drivers.files.samples import SampleReader
from chanbank.drivers.source import Read, Source


class FileSource(Source):
    """Reads as fast as it is asked to. With no `given`, the fields written in `settings` override the file."""

    live = False

    def __init__(self, settings: SourceSettings, given: Stated | None = None, fallback: Stated = NOTHING) -> None:
        self._written = Stated.written_in(settings)
        self.recording = recording = open_recording(settings.path or "", given or self._written, fallback)
        self.start_time_ns = recording.start_time_ns
        self._reader = SampleReader(recording, settings.loop)
        try:
            self.span = self._first_span(settings)
        except BaseException:
            self.close()
            raise

    def preview(self, settings: SourceSettings) -> Span:
        written, span = Stated.written_in(settings), self.span
        for key, unit in (("rate", "S/s"), ("center", "Hz")):
            before, after, value = (getattr(holder, key) for holder in (self._written, written, span))
            # Taking a field out of the plan would hand it back to the file, whose own value may differ.
            if after != before and (self.recording.overridden.get(key, value) if after is None else after) != value:
                raise PlanError(f"a file cannot be retuned; it stays at {show(value, unit)}", f"source.{key}")
        if settings.zones != span.zones:
            raise PlanError("a file cannot be retuned to another zone", "source.nyquist_zone")
        return span_of(settings, span.rate, span.center, span.real)

    def configure(self, settings: SourceSettings) -> None:
        self.preview(settings)

    def read(self, out: NDArray[Any]) -> Read:
        return self._reader.read(out)

    def seek(self, index: int) -> None:
        """Go on from `index`, which counts gaps too. The rest of a gap that holds it is the next read's `lost`.

        Past the end, the next read has ended. Pipes and compressed files are read up to there. A pipe cannot go back.
        """
        self._reader.seek(index)

    def rewind(self) -> None:
        """Begin a file again. A pipe goes on."""
        if self.recording.end is not None:
            self.seek(0)

    def close(self) -> None:
        self._reader.close()

    def _first_span(self, settings: SourceSettings) -> Span:
        recording = self.recording
        if recording.rate is None:
            raise SourceError(f"{recording.name} does not state its sample rate; give --rate (source.rate in a plan)")
        if settings.loop and recording.samples is None:
            raise PlanError(f"{recording.name} is a pipe, which cannot be played again", "source.loop")
        return span_of(settings, recording.rate, recording.center or Fraction(0), recording.real)
