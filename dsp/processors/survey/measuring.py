"""A burst's figures, from its spectrum. Places and widths are in bins."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.surveying.widths import WINDOW_VARIANCE, occupied_band

_PEDESTAL_BINS, _HISS_MARGIN_DB = 32, 1


class BandFigures(NamedTuple):
    """Of the band that holds 99% of the `energy`."""

    middle: float
    width: float
    energy: float
    snr_db: float


def spread(powers: NDArray[np.float64]) -> tuple[float, float]:
    """The centroid, and the variance about it without the window's."""
    places, total = np.arange(len(powers)), max(float(powers.sum()), 1e-300)
    middle = float(places @ powers) / total
    return middle, float((places - middle) ** 2 @ powers) / total - WINDOW_VARIANCE


def measure(excess: NDArray[np.float64], noise: NDArray[np.float64], dof: float, threshold_db: float) -> BandFigures:
    """The `noise` in a bin has `dof` degrees of freedom."""
    doubt = noise / math.sqrt(dof)
    whole = _figures(excess, noise, doubt)
    if whole.snr_db < threshold_db + _HISS_MARGIN_DB and whole.width > _PEDESTAL_BINS:
        # A faint, wide hiss must not take a strong signal that stands on it under the threshold.
        hiss = max(0.0, float(np.median(excess)))
        if excess.max() > 6 * (hiss + noise.mean()):
            return _figures(excess - hiss, noise, doubt + hiss / 3)
    return whole


def _figures(excess: NDArray[np.float64], noise: NDArray[np.float64], doubt: NDArray[np.float64]) -> BandFigures:
    middle, width, energy = occupied_band(excess, doubt)
    within = noise[max(0, round(middle - width / 2)) : round(middle + width / 2) + 1]
    energy, density = max(energy, 1e-40), max(float(within.sum()) / max(1, len(within)), 1e-40)
    return BandFigures(middle, width, energy, 10 * math.log10(energy / (density * width)))
