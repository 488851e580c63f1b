"""Taps for the peers."""

import contextlib

import numpy as np
from scipy import signal

from chanbank.dsp.filters.lowpass import shortest
from chanbank.dsp.filters.mask import Mask, deviation_of


def prototype(paths, taps_per_path):
    """A bank's speed depends only on how many taps it has, so the peers get as many as ours."""
    return signal.firwin(paths * taps_per_path, 1 / paths).astype(np.float32)


def two_stages(rate, tuner, first_decimation):
    """[decimation, taps] for each stage of a tuner that meets the mask of `tuner`."""
    passband, stopband, middle = tuner["bandwidth"] / 2, tuner["stop_bandwidth"] / 2, rate // first_decimation
    limits = deviation_of(tuner["ripple_db"] / 2), tuner["attenuation_db"]
    first = Mask(passband / rate, (middle - stopband) / rate, *limits)
    second = Mask(passband / middle, stopband / middle, *limits)
    return [[first_decimation, _fewest_taps(first)], [middle // tuner["rate"], _fewest_taps(second)]]


def _fewest_taps(mask):
    """Ours has a stopband that falls, which the mask does not ask for. So shorten it with a flat one."""
    best, edges = shortest(mask), [0, mask.passband, mask.stopband, 0.5]
    for length in range(len(best) - 2, len(best) * 3 // 4, -2):
        with contextlib.suppress(ValueError):
            taps = signal.remez(length, edges, [1, 0], weight=[1, mask.deviation / mask.leak])
            if mask.met_by(taps):
                best = taps
    return best.tolist()
