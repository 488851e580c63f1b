"""The resampler for many rows."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.dsp.kernels.abreast import TURNS, fill_turns, resample_abreast
from chanbank.dsp.kernels.arrays import aligned
from chanbank.dsp.kernels.vectors import ROWS
from chanbank.dsp.stages.mixer import as_arrays
from chanbank.dsp.stages.resampler import Resampler
from chanbank.dsp.stages.stage import Run


class AbreastResampler(Resampler):
    """Resampler's sums, in another order. With `mixing`, each row first passes a Mixer and takes its setting."""

    def __init__(self, taps: ArrayLike, step: Fraction | int, phases: int, mixing: bool) -> None:
        super().__init__(taps, step, phases)
        self._mixing = mixing

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[tuple[int, complex]]) -> Run:
        spare = -len(sources) % ROWS
        padded = np.concatenate([sources, sources[:1].repeat(spare)])
        mixed = [*settings, *[(0, 0j)] * spare] if self._mixing else []
        words, gains = as_arrays(mixed)
        turns = aligned((len(mixed) // ROWS, 2 * TURNS, ROWS), np.complex64)
        fill_turns(words, turns)

        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            skipped, filtering = self._filtering(start)
            windows = window + 8 * skipped
            index = self._geometry.oldest(start) + skipped
            resample_abreast(
                windows, pitch, padded, len(sources), index, words, gains, turns, *filtering, out, out_pitch, count
            )

        return run
