"""What all stages share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.config.scalars import plain
from chanbank.dsp.kernels.arrays import Samples, address, empty_rows, sample_type
from chanbank.dsp.stages.geometry import Geometry

Run = Callable[[int, int, int, int, int, int], None]
"""Takes the address and row pitch of the input window, those of the outputs, their first index and their count."""


class Stage(ABC):
    """A function from a window of input to a range of output, by absolute sample index. It keeps no running state."""

    _geometry: Geometry
    _real = False
    _reads_pieces = False
    """In place of a window it takes `Stretch.table`, since its windows are too long to copy at a seam."""

    @abstractmethod
    def _bind(self, sources: NDArray[np.int64], settings: Sequence[Any]) -> Run:
        """Prepare to compute one output row from each input row in `sources`, with the setting beside it."""

    def _apply(self, samples: ArrayLike, start: int, settings: Sequence[Any] = (None,)) -> Samples:
        """Every output whose time lies within `samples`, with zeros beyond both ends. Shape [..., setting, sample]."""
        signal, start = np.asarray(samples), plain(start)
        if not signal.ndim or (self._real and np.iscomplexobj(signal)):
            raise ValueError(f"{type(self).__name__} takes an array of {'real' if self._real else 'complex'} samples")
        count, rows = signal.shape[-1], math.prod(signal.shape[:-1])
        step = self._geometry.step
        outputs = range(math.ceil(start / step), math.ceil((start + count) / step))
        out = empty_rows(rows * len(settings), len(outputs))
        if out.size:
            window = self._geometry.window(outputs)
            padded = np.zeros((rows, len(window)), sample_type(self._real))
            low, high = max(start, window.start), min(start + count, window.stop)
            inside = signal.reshape(rows, count)[:, low - start : high - start]
            padded[:, low - window.start : high - window.start] = inside
            sources = np.repeat(np.arange(rows, dtype=np.int64), len(settings))
            run_on(self._bind(sources, [*settings] * rows), padded, out, outputs.start)
        return out.reshape(*signal.shape[:-1], len(settings), len(outputs))


def run_on(run: Run, window: Samples, out: Samples, start: int) -> None:
    """For arrays [row, sample]."""
    run(address(window), window.strides[0], address(out), out.strides[0], start, out.shape[1])


def centred_taps(taps: ArrayLike) -> NDArray[np.float64]:
    """Check that taps are real and of odd length, so that their delay is a whole sample."""
    values = np.asarray(taps)
    if values.ndim != 1 or len(values) % 2 == 0 or values.dtype.kind not in "fiu":
        raise ValueError("taps must be an odd number of real values")
    return values.astype(np.float64)


def window_weights(taps: NDArray[Any], multiple: int) -> NDArray[Any]:
    """Taps in the order of the samples that they weigh, after enough zeros to make a multiple."""
    return np.concatenate([np.zeros(-len(taps) % multiple), taps[::-1]])


def whole_number(name: str, value: int) -> int:
    if not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a whole number above 0, not {value!r}")
    return int(value)
