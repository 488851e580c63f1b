"""Stateless steps in series, run over blocks. An output depends only on its index, never on the blocks."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import Samples, sample_type
from chanbank.dsp.kernels.receiving.convolving import TAP_MULTIPLE, correlate
from chanbank.dsp.stages.geometry import Geometry, Reach
from chanbank.dsp.stages.resampler import Resampler
from chanbank.dsp.stages.stage import run_on, window_weights

Rows = slice | NDArray[np.int64]


class FlowLink(NamedTuple):
    geometry: Geometry
    apply: Callable[[Samples, Samples, int], None]
    """Takes the window [row, sample], the array to fill, and the index of its first output."""
    takes_real: bool = False
    gives_real: bool = False


def real_filter(taps: NDArray[np.float64]) -> FlowLink:
    """y[n] = sum over k of taps[c + k] x[n - k], where c is the middle tap."""
    weights = window_weights(taps, TAP_MULTIPLE).astype(np.float32)
    geometry = Geometry(Fraction(1), len(weights) - 1 - len(taps) // 2, len(weights))
    return FlowLink(geometry, lambda window, out, _: correlate(np.ascontiguousarray(window), weights, out), True, True)


def filtering(taps: NDArray[np.float64], step: Fraction, phases: int, real: bool) -> FlowLink:
    """The resampler. Its taps are real, so it takes two real rows at a time, as I and Q."""
    stage = Resampler(taps, step, phases)

    def apply(window: Samples, out: Samples, start: int) -> None:
        run_on(stage._bind(np.arange(len(window)), ()), window, out, start)

    def apply_in_pairs(window: Samples, out: Samples, start: int) -> None:
        rest = len(window) // 2
        half = len(window) - rest
        pairs, results = np.empty((half, window.shape[1]), np.complex64), np.empty((half, out.shape[1]), np.complex64)
        pairs.real, pairs.imag[:rest], pairs.imag[rest:] = window[:half], window[half:], 0
        apply(pairs, results, start)
        out[:half], out[half:] = results.real, results.imag[:rest]

    return FlowLink(stage._geometry, apply_in_pairs if real else apply, real, real)


class Flow:
    """Before a row's first sample its signal is zero, so its first outputs lie before its start."""

    def __init__(self, links: Sequence[FlowLink]) -> None:
        self._links, self.reach = links, Reach([link.geometry for link in links])

    def blank(self, rows: int) -> list[Samples]:
        """The past that each link must keep."""
        return [np.zeros((rows, link.geometry.length - 1), sample_type(link.takes_real)) for link in self._links]

    def push(self, past: Sequence[Samples], rows: Rows, samples: Samples, index: int) -> tuple[Samples, int]:
        """Take samples [row, sample] that begin at `index`. Give the outputs that they complete, and their index."""
        for (geometry, apply, _, real), kept in zip(self._links, past, strict=True):
            count, held = samples.shape[1], kept.shape[1]
            outputs = range(geometry.ready(index), geometry.ready(index + count))
            joined = np.empty((len(samples), held + count), kept.dtype)
            joined[:, :held], joined[:, held:] = kept[rows], samples
            kept[rows], samples = joined[:, count:], np.empty((len(joined), len(outputs)), sample_type(real))
            if outputs:
                apply(joined[:, geometry.oldest(outputs.start) - index + held :], samples, outputs.start)
            index = outputs.start
        return samples, index
