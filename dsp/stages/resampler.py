"""The resampler, for any ratio."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.config.scalars import plain
from chanbank.dsp.kernels.arrays import Samples, address, aligned_copy
from chanbank.dsp.kernels.filters import decimate, resample
from chanbank.dsp.stages.geometry import Geometry
from chanbank.dsp.stages.stage import Run, Stage, centred_taps, whole_number

TAP_MULTIPLE = 8
_NODES = np.arange(-1, 3)
_ONE = 2**128
# Keeps a position that is exactly whole from rounding to just below.
_NUDGE = 2**64


class Resampler(Stage):
    """y[n] = sum over m of h(n step - m) x[m], where h(i / phases) = taps[c + i] and c is the middle tap.

    `step` is input samples per output. If step x phases is whole, this is a polyphase filter. Otherwise it is a
    Farrow filter: h is the cubic through the four nearest taps.
    """

    def __init__(self, taps: ArrayLike, step: Fraction | int, phases: int = 1) -> None:
        prototype, step = centred_taps(taps), Fraction(plain(step))
        if step <= 0:
            raise ValueError(f"step must be above 0, not {step}")
        self._phases = phases = whole_number("phases", phases)
        self._cubic = (step * phases).denominator != 1
        nodes = _NODES if self._cubic else np.zeros(1, int)
        middle = len(prototype) // 2
        ahead, behind = (middle + phases - 1 + int(nodes[-1])) // phases, (middle - int(nodes[0])) // phases
        width = -(-(ahead + 1 + behind) // TAP_MULTIPLE) * TAP_MULTIPLE
        before = width - 1 - ahead
        index = middle + np.arange(phases)[:, None, None] + nodes[:, None] + (before - np.arange(width)) * phases
        table = np.where((index >= 0) & (index < len(prototype)), prototype.take(index, mode="clip"), 0)
        if self._cubic:
            table = np.linalg.inv(np.vander(_NODES, increasing=True)) @ table
        self._table = aligned_copy(np.repeat(table, 2, axis=-1), np.float32)
        # With so large a denominator, the nudge may carry a position into the next sample.
        self._geometry = Geometry(step, before, width + (step.denominator >= 2**62))
        self._fixed_step = step.numerator * _ONE // step.denominator
        whole_step, fraction_step = divmod(self._fixed_step, _ONE)
        self._constants = whole_step, _halves(fraction_step), address(self._table), phases, self._cubic, 8 * width

    def __call__(self, samples: ArrayLike, *, start: int = 0) -> Samples:
        """complex64[..., sample], for input that begins at index `start`."""
        return self._apply(samples, start)[..., 0, :]

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[Any]) -> Run:
        table, length = address(self._table), 4 * self._table.shape[-1]
        top = self._geometry.step.numerator

        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            if self._phases == 1 and not self._cubic:
                decimate(window, pitch, sources, 8 * top, False, table, 0, length, out, out_pitch, count)
                return
            skipped, filtering = self._filtering(start)
            resample(window + 8 * skipped, pitch, sources, *filtering, out, out_pitch, count)

        return run

    def _filtering(self, start: int) -> tuple[int, tuple[Any, ...]]:
        """How far into its window output `start` begins, and the kernels' arguments that say how to go on."""
        whole, fraction = divmod(start * self._fixed_step + _NUDGE, _ONE)
        top, bottom = self._geometry.step.as_integer_ratio()
        return whole - start * top // bottom, (_halves(fraction), *self._constants)


def _halves(fraction: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(fraction >> 64), np.uint64(fraction & (2**64 - 1))
