"""How a filter, or a whole route, stands against its mask."""

import itertools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chanbank.dsp.filters.mask import deviation_of
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph.convolving import Pick
from chanbank.dsp.graph.route import Route
from chanbank.dsp.sizing.filters import Filter
from chanbank.dsp.sizing.gain import Gain, decibels
from chanbank.dsp.sizing.response import ChannelResponse

_PASSBAND_POINTS = 2049
# A prime, so that the points do not keep in step with the lobes.
_ALIAS_POINTS = 37
_MOST_ALIASES = 1024


@dataclass(frozen=True)
class Figures:
    ripple_db: float
    """Peak to peak."""
    attenuation_db: float | None
    """The least, outside the stop width. None where the input holds no such frequency."""
    aliasing_db: float | None
    """The power that white noise outside the stop width folds into the passband, over that which belongs there."""
    meets_mask: bool


def filter_figures(design: Filter) -> Figures:
    mask, gain = design.mask, Gain(design.taps)
    passed = gain(np.linspace(0, mask.passband, _PASSBAND_POINTS))
    attenuation = -float(decibels(mask.measure(design.taps).leak)) if mask.stopband <= 0.5 else None
    count = math.ceil(design.hop)
    folds: Floats = np.arange(-count, count + 1) / float(design.hop)
    aliasing = _aliasing(gain, mask.passband, mask.stopband, folds, (-0.5, 0.5))
    return Figures(float(np.ptp(decibels(passed))), attenuation, aliasing, mask.met_by(design.taps))


def channel_figures(route: Route, member: int) -> Figures:
    group, response = route.group, ChannelResponse(route, member)
    passband, stopband = float(group.bandwidth) / 2, float(group.stop_bandwidth) / 2
    low, high = limits = heard(route, member)

    def gain(offsets: Floats) -> Floats:
        return response(offsets) / group.gain

    passed = gain(np.linspace(max(low, -passband), min(high, passband), _PASSBAND_POINTS))
    offsets = telling_offsets(route, member)
    gains = gain(offsets)
    stopped = gains[np.abs(offsets) >= stopband]
    attenuation = -float(decibels(stopped.max())) if len(stopped) else None
    folds = np.asarray(np.arange(-_MOST_ALIASES, _MOST_ALIASES + 1) * float(group.rate), np.float64)
    level = max(np.abs(passed - 1).max(), gains.max() - 1) <= deviation_of(group.ripple_db)
    meets = bool(level and (attenuation is None or attenuation >= group.attenuation_db))
    aliasing = _aliasing(gain, passband, stopband, folds, limits)
    return Figures(float(np.ptp(decibels(passed))), attenuation, aliasing, meets)


def heard(route: Route, member: int) -> tuple[float, float]:
    """The offsets from a passband's middle, in Hz, between which the source holds each of its frequencies once."""
    half = route.span.rate / 2
    below = (route.offset + member * route.group.spacing) % half if route.span.real else half
    return float(-below), float(half - below if route.span.real else half)


def telling_offsets(route: Route, member: int) -> Floats:
    """Ascending offsets in Hz: all that is heard, and closely about the channel and what each step folds onto it."""
    stopband, (low, high) = float(route.group.stop_bandwidth) / 2, heard(route, member)
    transition = stopband - float(route.group.bandwidth) / 2
    # Lobes are narrowest just beyond the stop edge.
    skirt = stopband + transition * np.linspace(0, 2, 1024) ** 2
    parts = [np.linspace(low, high, 4096), np.linspace(-4, 4, 2049) * stopband, skirt, -skirt]
    ratios = set(itertools.accumulate((step.ratio for step in route.steps), operator.mul))
    for ratio, multiple in itertools.product(ratios, (-3, -2, -1, 1, 2, 3)):
        parts.append(multiple * float(route.span.rate / ratio) + np.linspace(-stopband, stopband, 257))
    for step in route.steps:
        if isinstance(step, Pick):
            # A frame's leak has a null at every bin, and is strongest just beyond the filter's own stop edge.
            beyond = (step.mask.stopband + np.linspace(-1, 8, 145) / step.framing.size) * float(route.span.rate)
            parts += [beyond, -beyond]
    offsets = np.unique(np.concatenate(parts))
    return offsets[(low <= offsets) & (offsets <= high)]


def _aliasing(
    gain: Callable[[Floats], Floats], passband: float, stopband: float, folds: Floats, limits: tuple[float, float]
) -> float | None:
    """The mean over the passband of sum over folds of gain(f + fold)^2, in dB."""
    sources = folds[:, None] + passband * (np.arange(1, 2 * _ALIAS_POINTS, 2) / _ALIAS_POINTS - 1)
    sources = sources[(np.abs(sources) >= stopband) & (limits[0] <= sources) & (sources < limits[1])]
    return float(decibels(math.sqrt(np.sum(gain(sources) ** 2) / _ALIAS_POINTS))) if len(sources) else None
