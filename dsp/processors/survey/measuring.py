"""A burst's centre and width, from its spectrum. Both are in bins."""

import math

import numpy as np
from numpy.typing import NDArray

# What the window makes of a pure tone: its variance, and the width that holds 99% of it.
_WINDOW_VARIANCE, _WINDOW_WIDTH = 0.412, 3.5
_NARROW_BINS, _PEDESTAL_BINS = 6, 32
_SHARES = np.array([0.005, 0.995])


def spread(powers: NDArray[np.float64]) -> tuple[float, float]:
    """The centroid, and the variance about it without the window's."""
    places, total = np.arange(len(powers)), max(float(powers.sum()), 1e-300)
    middle = float(places @ powers) / total
    return middle, float((places - middle) ** 2 @ powers) / total - _WINDOW_VARIANCE


def occupied_band(excess: NDArray[np.float64], noise: NDArray[np.float64], dof: float) -> tuple[float, float, float]:
    """The middle and the width of 99% of `excess`, and its sum. The `noise` in a bin has `dof` degrees of freedom."""
    doubt = noise / math.sqrt(dof)
    if len(excess) > _PEDESTAL_BINS:
        # A faint, wide hiss under a strong signal is noise too. Counted, it would take the burst under the threshold.
        hiss = max(0.0, float(np.partition(excess, len(excess) // 2)[len(excess) // 2]))
        if hiss < 5 * noise.mean() and excess.max() > 6 * (hiss + noise.mean()):
            excess, doubt = excess - hiss, doubt + hiss / 3
    clear = np.flatnonzero(excess > 3 * doubt)
    low, high = (int(clear[0]), int(clear[-1]) + 1) if len(clear) else (0, len(excess))
    powers = np.maximum(excess[low:high], 0)
    sums = np.concatenate([[0], powers.cumsum()])
    bottom, top = np.interp(_SHARES * sums[-1], sums, np.arange(len(sums)) - 0.5).tolist()
    if top - bottom > _NARROW_BINS:
        return low + (bottom + top) / 2, math.sqrt((top - bottom) ** 2 - _WINDOW_WIDTH**2), float(sums[-1])
    # So narrow a burst has the window's shape, but variances add. A flat band's is width^2 / 12.
    middle, variance = spread(powers)
    apart = np.arange(len(excess)) - (low + middle)
    # Bins that do not stand clear of the noise still pull the centre, and the noise in all of them blurs the width.
    near = np.maximum(excess, 0) * np.clip(0.5 + max(1.5, (top - bottom) / 2) - abs(apart), 0, 1)
    variance -= math.hypot(*(doubt * (apart**2 - variance - _WINDOW_VARIANCE))[low:high]) / max(sums[-1], 1e-300)
    return spread(near)[0], math.sqrt(max(1, 12 * variance)), float(sums[-1])
