"""A recording as a source."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.resolve import Span, span_of
from chanbank.config.source import SourceSettings
from chanbank.config.units import show
from chanbank.drivers.files.header import reading
from chanbank.drivers.files.opening import NOTHING, Stated, open_recording
from chanbank.drivers.files.pipe import Pipe
from chanbank.drivers.files.readers import FileReader, PipeReader
from chanbank.drivers.source import Read, Source
from chanbank.dsp.kernels.arrays import aligned

_MOST_STORED_BYTES = 2**24


class FileSource(Source):
    """Reads as fast as it is asked to. With no `given`, the fields written in `settings` override the file."""

    live = False

    def __init__(self, settings: SourceSettings, given: Stated | None = None, fallback: Stated = NOTHING) -> None:
        self._written, self._loop = Stated.written_in(settings), settings.loop
        self.recording = recording = open_recording(settings.path or "", given or self._written, fallback)
        self.start_time_ns = recording.start_time_ns
        self._stored = np.empty(0, np.uint8)
        self._reader: FileReader | PipeReader
        with reading(recording.name):
            if isinstance(recording.stream, Pipe):
                self._reader = PipeReader(recording, recording.stream)
            else:
                self._reader = FileReader(recording, recording.stream, settings.loop)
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
        encoding, frame = self.recording.encoding, self.recording.frame_bytes
        with reading(self.recording.name):
            if encoding.native and frame == encoding.sample_bytes:
                return self._reader.read(out.view(np.uint8).data)
            size = min(len(out), max(1, _MOST_STORED_BYTES // frame)) * frame
            if len(self._stored) < size:
                # NumPy's own start 16 bytes into a page, and some AMD CPUs copy a file there eight times slower.
                self._stored = aligned((size,), np.uint8)
            result = self._reader.read(self._stored[:size].data)
        stored = self._stored[: result.count * frame]
        if frame != encoding.sample_bytes:
            stored = stored.reshape(-1, frame)[:, : encoding.sample_bytes].ravel()
        encoding.decode(stored, out[: result.count])
        return result

    def seek(self, index: int) -> None:
        """Go on from `index`, which counts gaps too. The rest of a gap that holds it is the next read's `lost`.

        Past the end, the next read has ended. Pipes and compressed files are read up to there. A pipe cannot go back.
        """
        if index < 0:
            raise SourceError(f"{self.recording.name} begins at sample 0, so it has no sample {index:,}")
        with reading(self.recording.name):
            self._reader.seek(index)

    def rewind(self) -> None:
        """Begin a file again. A pipe goes on."""
        if not isinstance(stream := self.recording.stream, Pipe):
            self._reader.close()
            with reading(self.recording.name):
                self._reader = FileReader(self.recording, stream, self._loop)

    def close(self) -> None:
        self._reader.close()

    def _first_span(self, settings: SourceSettings) -> Span:
        recording = self.recording
        if recording.rate is None:
            raise SourceError(f"{recording.name} does not state its sample rate; give --rate (source.rate in a plan)")
        if settings.loop and recording.samples is None:
            raise PlanError(f"{recording.name} is a pipe, which cannot be played again", "source.loop")
        return span_of(settings, recording.rate, recording.center or Fraction(0), recording.real)
