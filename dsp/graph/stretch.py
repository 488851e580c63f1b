"""The source's samples, wherever they lie in memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from chanbank.dsp.kernels.arrays import Samples, aligned
from chanbank.dsp.stages.geometry import Geometry

# Kernels work on eight outputs at a time.
_GROUP = 8


class Stretch:
    """Contiguous pieces, each with the absolute index of its first sample, in order. It is zero everywhere else."""

    def __init__(self, pieces: Sequence[tuple[int, Samples]]) -> None:
        self._pieces = pieces

    def copy(self, wanted: range) -> Samples:
        result = aligned((len(wanted),), self._pieces[0][1].dtype)
        filled = wanted.start
        for start, samples in self._pieces:
            low, high = max(start, wanted.start), min(start + len(samples), wanted.stop)
            if low < high:
                result[filled - wanted.start : low - wanted.start] = 0
                result[low - wanted.start : high - wanted.start] = samples[low - start : high - start]
                filled = high
        result[filled - wanted.start :] = 0
        return result

    def windows(self, geometry: Geometry, outputs: range) -> Iterator[tuple[range, Samples]]:
        """Cut `outputs` into parts, each with its window [1, sample]. Only a window across a seam is copied."""
        done = outputs.start
        for start, samples in self._pieces:
            low, high = max(done, geometry.first_from(start)), geometry.ready(start + len(samples))
            low += (outputs.start - low) % _GROUP
            high = outputs.stop if high >= outputs.stop else high - (high - low) % _GROUP
            if low >= high:
                continue
            if done < low:
                yield range(done, low), self.copy(geometry.window(range(done, low)))[np.newaxis]
            window = geometry.window(range(low, high))
            yield range(low, high), samples[np.newaxis, window.start - start : window.stop - start]
            done = high
        if done < outputs.stop:
            yield range(done, outputs.stop), self.copy(geometry.window(range(done, outputs.stop)))[np.newaxis]
