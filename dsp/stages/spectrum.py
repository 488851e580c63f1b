"""Power spectra, calibrated for tones."""

import functools

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import Samples

FLOOR_DB = -300
# The flat-top window HFT95 of Heinzel, Ruediger and Schilling: flat to 0.005 dB, with sidelobes 95 dB down.
_WINDOW_TERMS = (1, -1.9383379, 1.3045202, -0.4028270, 0.0350665)
NOISE_BINS = 1 + sum(term**2 for term in _WINDOW_TERMS[1:]) / 2
"""The noise bandwidth of one bin, in bins."""


@functools.lru_cache(maxsize=8)
def _window(size: int) -> NDArray[np.float32]:
    angle = 2 * np.pi * np.arange(size) / size
    terms = [term * np.cos(order * angle) for order, term in enumerate(_WINDOW_TERMS)]
    return np.asarray(np.sum(terms, axis=0) / size, np.float32)


def power_spectrum(samples: Samples, bins: int) -> NDArray[np.float64]:
    """float64[bins]: the mean of |X|^2 over whole frames, scaled so that a tone of amplitude A reads A^2.

    For complex samples, bin k lies at (k - bins // 2) / bins cycles per sample. Real samples take frames of
    2 x bins, and give bins + 1 values from 0 to half the rate.
    """
    real = not np.iscomplexobj(samples)
    size = 2 * bins if real else bins
    frames = samples[len(samples) % size :].reshape(-1, size) * _window(size)
    spectra = 2 * np.fft.rfft(frames) if real else np.fft.fftshift(np.fft.fft(frames), axes=1)
    power: NDArray[np.float64] = np.mean(np.square(np.abs(spectra), dtype=np.float64), axis=0)
    return power


def decibels(power: NDArray[np.float64]) -> NDArray[np.float64]:
    """Finite whatever the input, since JSON has no other numbers."""
    return seen_decibels(np.nan_to_num(power))


def seen_decibels(power: NDArray[np.floating]) -> NDArray[np.float64]:
    """10 log10(power), to 0.01 dB. NaN stands for what was not seen: it stays so, and never becomes a low level."""
    limit = 10.0 ** (FLOOR_DB / 10)
    bounded: NDArray[np.float64] = np.minimum(np.maximum(power, limit, dtype=np.float64), 1 / limit)
    return (10 * np.log10(bounded)).round(2)
