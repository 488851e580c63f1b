"""The polyphase synthesis bank, which joins channels again."""

from collections.abc import Sequence

import numpy as np
import pyfftw.interfaces.numpy_fft as fft
from numpy.typing import ArrayLike

from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.stages.stage import centred_taps, whole_number


class SynthesisBank:
    """y[m] = hop sum over i, n of weights[i] x[i, n] taps[c + m - n hop] exp(2 pi j slots[i] m / paths).

    c is the middle tap and hop = paths / 2, so each input is a twice-oversampled channel. Slot s lies at
    s / paths cycles per output sample.
    """

    def __init__(self, taps: ArrayLike, paths: int) -> None:
        prototype = centred_taps(taps)
        if whole_number("paths", paths) % 2:
            raise ValueError(f"paths must be even, not {paths}")
        self._hop = hop = paths // 2
        self._lead = -(-(len(prototype) // 2) // hop)
        front = self._lead * hop - len(prototype) // 2
        padded = np.pad(prototype * hop, (front, -(front + len(prototype)) % hop))
        self._taps = padded.astype(np.float32).reshape(-1, hop)

    def __call__(self, channels: ArrayLike, slots: Sequence[int], weights: ArrayLike = 1, *, start: int = 0) -> Samples:
        """complex64[sample] from index `start` x hop, for channels [channel, sample] that begin at index `start`."""
        rows = np.asarray(channels)
        if rows.ndim != 2 or len(rows) != len(slots):
            raise ValueError(f"channels must be [channel, sample], with a row for each of the {len(slots)} slots")
        count, depth, hop = rows.shape[1], len(self._taps), self._hop
        before = depth - 1 - self._lead
        spectra = np.zeros((count + depth, 2 * hop), np.complex64)
        places = np.asarray(slots, int) % (2 * hop)
        np.add.at(spectra[before : before + count].T, places, rows * np.asarray(weights).reshape(-1, 1))
        halves = fft.ifft(spectra, norm="forward", planner_effort="FFTW_ESTIMATE").reshape(-1, 2, hop)
        out = np.zeros((count, hop), np.complex64)
        for half in (0, 1):
            first = (half - start) % 2
            for delay, taps in enumerate(self._taps):
                out[first::2] += taps * halves[depth - 1 - delay :][first:count:2, half]
        return out.ravel()
