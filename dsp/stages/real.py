"""Stages that make a real signal complex."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.dsp.kernels.arrays import Samples, address, aligned
from chanbank.dsp.kernels.filters import decimate, demodulate_half_band
from chanbank.dsp.stages.geometry import Geometry
from chanbank.dsp.stages.mixer import Mixer, word_of
from chanbank.dsp.stages.resampler import TAP_MULTIPLE
from chanbank.dsp.stages.stage import Run, Stage, centred_taps, whole_number, window_weights


class HilbertDemodulator(Stage):
    """y[n] = 2 sum over m of taps[c + 2 n - m] x[m] exp(-+ pi j m / 2), where c is the middle tap.

    It centres one Nyquist zone on 0 Hz and halves the rate. `taps` is a half-band filter: those an even distance
    from the middle are zero, and cost nothing.
    """

    def __init__(self, taps: ArrayLike) -> None:
        prototype = centred_taps(taps)
        if len(prototype) % 4 != 3:
            prototype = np.pad(prototype, 1)
        middle = len(prototype) // 2
        if np.delete(prototype, middle)[1:middle:2].any() or prototype[middle + 2 :: 2].any():
            raise ValueError("a half-band filter's taps are zero at every even distance from the middle")
        offsets = np.arange(-middle, middle + 1, 2)
        self._quadrature = (2 * prototype[::-2] * np.where(offsets % 4 == 1, -1, 1)).astype(np.float32)
        self._middle = 2 * prototype[middle]
        self._real, self._geometry = True, Geometry(Fraction(2), middle, len(prototype))

    def __call__(self, samples: ArrayLike, zone: int = 1, *, start: int = 0) -> Samples:
        """complex64[..., sample], upright, for float32 input from Nyquist zone `zone` that begins at `start`."""
        return self._apply(samples, start, [1 if zone % 2 else -1])[..., 0, :]

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[int]) -> Run:
        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            for row, (source, sign) in enumerate(zip(sources.tolist(), settings, strict=True)):
                taps = self._quadrature, self._middle
                demodulate_half_band(window + source * pitch, *taps, sign, start % 2, out + row * out_pitch, count)

        return run


class BandSelector(Stage):
    """y[n] = 2 sum over m of taps[c + n decimation - m] x[m] exp(-2 pi j frequency m), where c is the middle tap.

    Frequency is in cycles per input sample. The taps are moved to the band, so only kept outputs are mixed.
    """

    def __init__(self, taps: ArrayLike, decimation: int) -> None:
        prototype = centred_taps(taps)
        self._decimation = decimation = whole_number("decimation", decimation)
        self._weights = window_weights(2 * prototype, TAP_MULTIPLE)
        length = len(self._weights)
        self._real, self._geometry = True, Geometry(Fraction(decimation), length - 1 - len(prototype) // 2, length)

    def __call__(
        self, samples: ArrayLike, frequency: Fraction | float, gain: complex = 1, *, start: int = 0
    ) -> Samples:
        """complex64[..., sample], for float32 input that begins at index `start`."""
        return self._apply(samples, start, [(word_of(frequency), gain)])[..., 0, :]

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[tuple[int, complex]]) -> Run:
        offsets = np.arange(len(self._weights)) - self._geometry.before
        taps = aligned((len(settings), len(offsets)), np.complex64)
        for row, (word, _) in zip(taps, settings, strict=True):
            row[:] = self._weights * np.exp(-2j * np.pi * (word / 2**128) * offsets)
        turns = [(word * self._decimation % 2**128, gain) for word, gain in settings]
        mix = Mixer()._bind(np.arange(len(turns), dtype=np.int64), turns)

        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            filtering = 4 * self._decimation, True, address(taps), taps.strides[0], 8 * len(offsets)
            decimate(window, pitch, sources, *filtering, out, out_pitch, count)
            mix(out, out_pitch, out, out_pitch, start, count)

        return run
