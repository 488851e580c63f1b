"""The mixer."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.config.scalars import plain
from chanbank.dsp.kernels.arrays import Samples, aligned
from chanbank.dsp.kernels.mixing import TABLE_PITCH, fill_tables, mix
from chanbank.dsp.stages.geometry import Geometry
from chanbank.dsp.stages.stage import Run, Stage


def frequency_word(top: int, bottom: int) -> int:
    """top / bottom cycles per sample, as a 128-bit fraction. At index 2^63 its phase is within 2^-65 of a turn."""
    return (top % bottom << 128) // bottom


def word_of(frequency: Fraction | float) -> int:
    return frequency_word(*Fraction(plain(frequency)).as_integer_ratio())


def as_arrays(settings: Sequence[tuple[int, complex]]) -> tuple[NDArray[np.uint64], NDArray[np.complex128]]:
    """Mixer settings as the kernels take them: the halves of each word [row, 2], and the gains [row]."""
    words = np.array([divmod(word, 2**64) for word, _ in settings], np.uint64).reshape(-1, 2)
    return words, np.array([gain for _, gain in settings], np.complex128)


class Mixer(Stage):
    """y[n] = gain x[n] exp(-2 pi j frequency n), with frequency in cycles per sample.

    With `real`, input is float32 and the result is doubled, so that a cosine keeps its amplitude.
    """

    def __init__(self, *, real: bool = False) -> None:
        self._real, self._geometry = bool(real), Geometry(Fraction(1), 0, 1)

    def __call__(
        self, samples: ArrayLike, frequency: Fraction | float, gain: complex = 1, *, start: int = 0
    ) -> Samples:
        """complex64[..., sample], for input that begins at index `start`."""
        return self._apply(samples, start, [(word_of(frequency), gain)])[..., 0, :]

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[tuple[int, complex]]) -> Run:
        words, gains = as_arrays(settings)
        gains *= 2 if self._real else 1
        tables = aligned((len(words), TABLE_PITCH), np.complex64)
        fill_tables(words, tables)

        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            mix(window, pitch, sources, self._real, words, gains, tables, start, out, out_pitch, count)

        return run
