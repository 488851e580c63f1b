"""Brief, regular looks at the source's spectrum, for squelches."""

import functools
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyfftw
from numpy.typing import NDArray

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.arrays import Samples, aligned, sample_type
from chanbank.dsp.stages.geometry import Reach

_BIN_HERTZ, _FEWEST_BINS, _MOST_BINS = 300, 256, 2**18
_GLANCES_PER_SECOND = 40


class Glance(NamedTuple):
    """One transform of the source, which ends before sample `stop`."""

    stop: int
    powers: NDArray[np.float32]
    """Lowest frequency first. Noise of variance 1 reads 1."""


Timed = Sequence[tuple[int, Glance]]
"""Glances, each with the index of a channel from which it holds."""


def timed(glances: Iterable[Glance], reach: Reach, outputs: range) -> Timed:
    """Each holds from an output that cannot be ready before it is, however the blocks fall."""
    times = ((reach.at(glance.stop), glance) for glance in glances)
    return [(time + 1, glance) for time, glance in times if time in outputs]


def glance_sizes(span: Span) -> tuple[int, int]:
    """The source samples in a glance, and from one to the next."""
    size = min(_MOST_BINS, max(_FEWEST_BINS, 2 ** round(math.log2(span.rate / _BIN_HERTZ))))
    return size, max(size, int(span.rate / _GLANCES_PER_SECOND))


@functools.cache
def _transform(size: int, real: bool) -> Callable[[Samples], Samples]:
    """Kept for good, since making or dropping a plan waits for FFTW's planner."""
    source, target = aligned((size,), sample_type(real)), aligned((size // 2 + 1 if real else size,), np.complex64)
    plan, lock = pyfftw.FFTW(source, target, flags=("FFTW_ESTIMATE",)), threading.Lock()

    def run(samples: Samples) -> Samples:
        with lock:
            source[:] = samples
            plan.execute()
            return target.copy()

    return run


class Lookout:
    """Takes glances at fixed source indices, so that they do not depend on the blocks."""

    def __init__(self, span: Span) -> None:
        self._size, self._period = glance_sizes(span)
        self._transform = _transform(self._size, span.real)
        window = np.hanning(self._size + 1)[:-1]
        # For complex samples, the alternating sign puts the lowest frequency first.
        signs = 1 if span.real else (-1) ** np.arange(self._size)
        self._window = np.asarray(signs * window / math.sqrt(window @ window), np.float32)
        self._frame = np.empty(self._size, sample_type(span.real))
        self._filled_to = -1

    def look(self, signal: Stretch, start: int, stop: int) -> list[Glance]:
        """The glances that the samples from `start` to `stop` complete. One that spans a gap is left out."""
        glances = []
        for first in range(start - start % self._period, stop, self._period):
            low, high = max(first, start), min(first + self._size, stop)
            if low < high and low in (first, self._filled_to):
                self._frame[low - first : high - first], self._filled_to = signal.copy(range(low, high)), high
                if high - first == self._size:
                    glances.append(Glance(high, self._powers()))
        return glances

    def _powers(self) -> NDArray[np.float32]:
        with np.errstate(all="ignore"):
            spectrum = self._transform(self._frame * self._window)
            return np.asarray(np.square(np.abs(spectrum)), np.float32)
