"""Stateless steps in series, run over blocks. An output depends only on its index, never on the blocks."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving.convolving import TAP_MULTIPLE, correlate
from chanbank.dsp.stages.geometry import Geometry, Reach
from chanbank.dsp.stages.resampler import Resampler
from chanbank.dsp.stages.stage import run_on, window_weights

Rows = slice | NDArray[np.int64]


class FlowLink(NamedTuple):
    geometry: Geometry
    apply: Callable[[Samples, Samples, int], None]
    """Takes the window complex64[row, sample], the array to fill, and the index of its first output."""


def real_filter(taps: NDArray[np.float64]) -> tuple[Geometry, Callable[[Samples, Samples], None]]:
    """y[n] = sum over k of taps[c + k] x[n - k], where c is the middle tap. It takes and fills float32[row, sample]."""
    weights = window_weights(taps, TAP_MULTIPLE).astype(np.float32)
    geometry = Geometry(Fraction(1), len(weights) - 1 - len(taps) // 2, len(weights))
    return geometry, lambda window, out: correlate(window, weights, out)


def filtering(taps: NDArray[np.float64], step: Fraction, phases: int) -> FlowLink:
    stage = Resampler(taps, step, phases)

    def apply(window: Samples, out: Samples, start: int) -> None:
        run_on(stage._bind(np.arange(len(window)), ()), window, out, start)

    return FlowLink(stage._geometry, apply)


class Flow:
    """Before a row's first sample its signal is zero, so its first outputs lie before its start."""

    def __init__(self, links: Sequence[FlowLink]) -> None:
        self._links, self.reach = links, Reach([link.geometry for link in links])

    def blank(self, rows: int) -> list[Samples]:
        """The past that each link must keep."""
        return [np.zeros((rows, link.geometry.length - 1), np.complex64) for link in self._links]

    def push(self, past: Sequence[Samples], rows: Rows, samples: Samples, index: int) -> tuple[Samples, int]:
        """Take samples [row, sample] that begin at `index`. Give the outputs that they complete, and their index."""
        for (geometry, apply), kept in zip(self._links, past, strict=True):
            count, held = samples.shape[1], kept.shape[1]
            outputs = range(geometry.ready(index), geometry.ready(index + count))
            joined = np.empty((len(samples), held + count), np.complex64)
            joined[:, :held], joined[:, held:] = kept[rows], samples
            kept[rows], samples = joined[:, count:], np.empty((len(joined), len(outputs)), np.complex64)
            if outputs:
                apply(joined[:, geometry.oldest(outputs.start) - index + held :], samples, outputs.start)
            index = outputs.start
        return samples, index
