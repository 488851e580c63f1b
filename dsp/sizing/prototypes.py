"""Three kinds of prototype for one mask, at a given length or at the least that meets it."""

import bisect
import enum
import math

import numpy as np

from chanbank.dsp.filters import lowpass, remez
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.sizing.errors import SizingError

# Zeros of an equiripple filter settle only slowly into even steps.
_FREE_LOBES = 48


class Kind(enum.StrEnum):
    FALLING = "1/f"
    EQUIRIPPLE = "equiripple"
    KAISER = "kaiser"


def prototype(kind: Kind, mask: Mask, paths: int, depth: int | None = None) -> Floats:
    """Symmetric taps with a gain of 1, `depth` for each path; by default the fewest that meet the mask."""
    if depth is not None:
        return _of_length(kind, mask, max(3, (depth * paths - 1) | 1))
    falling = lowpass.shortest(mask, paths)
    if kind is Kind.FALLING:
        return falling
    usual = math.ceil(len(falling) / paths)
    # The window's length is set by the stricter of the mask's two errors, and a minimax design's by their mean.
    depths = range(1, 16 * usual + 8 if kind is Kind.KAISER else usual + usual // 8 + 3)
    depths = depths[: lowpass.MOST_TAPS // paths]
    place = bisect.bisect_left(depths, True, key=lambda each: mask.met_by(prototype(kind, mask, paths, each)))
    if place == len(depths):
        raise SizingError(f"no {kind} prototype of up to {depths[-1]} taps per channel meets the mask")
    return prototype(kind, mask, paths, depths[place])


def _of_length(kind: Kind, mask: Mask, length: int) -> Floats:
    if length > lowpass.MOST_TAPS:
        raise SizingError(f"that is a filter of {length:,} taps, and the limit is {lowpass.MOST_TAPS:,}")
    if mask.stopband > 0.5:
        raise SizingError("the stop width is more than the input's whole band, so there is no filter to design")
    if kind is Kind.KAISER:
        return lowpass.kaiser(mask, length, min(250, 14.36 * (mask.stopband - mask.passband) * (length - 1) + 7.95))
    if remez.unknowns(mask, length) > remez.MOST_UNKNOWNS:
        raise SizingError(f"{length:,} taps are too many for a minimax design with these edges; a Kaiser one works")
    if kind is Kind.EQUIRIPPLE:
        return _equiripple(mask, length)
    return remez.taps_from(remez.minimax(mask, length)[0], length)


def _equiripple(mask: Mask, length: int) -> Floats:
    """Minimax with a level stopband, at a cost that does not grow with the length.

    Far out, such a response is cos(pi f span), from its two end taps alone. The unknowns are those taps, and the
    response at that cosine's first few zeros. Its other zeros stay where they are.
    """
    span = length - 1
    count = min(span // 2, math.ceil(mask.stopband * span) + _FREE_LOBES)
    free = min(0.5, (count + 0.25) / span)
    passband, stopband = remez.grid(0, mask.passband, length), remez.grid(mask.stopband, free, length)
    far_lobes = np.unique(np.geomspace(count + 1, span // 2, 48).round()) if free < 0.5 else np.zeros(0)
    # Each fixed zero flips the sign of every candidate alike, so it must not count as an alternation.
    signs = np.concatenate([np.ones(len(stopband)), (-1.0) ** (far_lobes - count)])
    weights = np.concatenate([np.full(len(passband), 1 / mask.deviation), signs / mask.leak])
    frequencies, zeros = np.concatenate([passband, stopband, far_lobes / span]), (np.arange(count) + 0.5) / span
    distances = frequencies[:, None] - zeros, frequencies[:, None] + zeros
    lobes = sum(remez.dirichlet(each, span) * np.cos(np.pi * each) for each in distances)
    basis = np.column_stack([lobes, np.cos(np.pi * frequencies * span)])
    target = np.where(np.arange(len(weights)) < len(passband), weights, 0)
    solution = remez.exchange(basis * weights[:, None], target)[0]
    places = np.arange(span // 2 + 1)
    half = 2 * (np.fft.ifft(solution[:-1], span)[places] * np.exp(1j * np.pi * places / span)).real
    half[-1] = solution[-1] / 2
    return np.concatenate([half[:0:-1], half])
