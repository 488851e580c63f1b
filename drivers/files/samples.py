"""A recording's samples as floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import SourceError
from chanbank.drivers.files.header import reading
from chanbank.drivers.files.pipe import Pipe
from chanbank.drivers.files.readers import FileReader, PipeReader
from chanbank.drivers.files.recording import StoredRecording
from chanbank.drivers.source import Read
from chanbank.dsp.kernels.arrays import aligned

_MOST_STORED_BYTES = 2**24


class SampleReader:
    """Unless `compiled`, it gives the same values more slowly, and does without numba."""

    def __init__(self, recording: StoredRecording, loop: bool = False, compiled: bool = True) -> None:
        self._recording, self._compiled = recording, compiled
        self._stored = np.empty(0, np.uint8)
        self._reader: FileReader | PipeReader
        with reading(recording.name):
            if isinstance(recording.stream, Pipe):
                self._reader = PipeReader(recording, recording.stream)
            else:
                self._reader = FileReader(recording, recording.stream, loop)

    def read(self, out: NDArray[Any]) -> Read:
        encoding, frame = self._recording.encoding, self._recording.frame_bytes
        with reading(self._recording.name):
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
        encoding.decode(stored, out[: result.count], self._compiled)
        return result

    def seek(self, index: int) -> None:
        if index < 0:
            raise SourceError(f"{self._recording.name} begins at sample 0, so it has no sample {index:,}")
        with reading(self._recording.name):
            self._reader.seek(index)

    def close(self) -> None:
        self._reader.close()
