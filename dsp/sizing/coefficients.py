"""Coefficients of a given word length, and what they cost in attenuation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.sizing.filters import Filter
from chanbank.dsp.sizing.gain import decibels

Integers = NDArray[np.int64]

WORD_LENGTHS = range(2, 33)


@dataclass(frozen=True, eq=False)
class Quantised:
    """taps = `integers` / `scale`, nearly."""

    integers: Integers
    scale: float


def quantise(taps: Floats, bits: int) -> Quantised:
    """Round to the nearest signed integers of `bits`, with the largest tap at 2^(bits - 1) - 1."""
    scale = (2 ** (bits - 1) - 1) / float(np.abs(taps).max())
    return Quantised(np.rint(taps * scale).astype(np.int64), scale)


def rounded(design: Filter, bits: int) -> Filter:
    words = quantise(design.taps, bits)
    return replace(design, taps=words.integers / words.scale)


def attenuation_db(design: Filter) -> float:
    return -float(decibels(design.mask.measure(design.taps).leak))


def fewest_bits_for_mask(design: Filter) -> int | None:
    """Rounding is a matter of luck, so a longer word may miss a mask that this one meets."""
    return next((bits for bits in WORD_LENGTHS if design.mask.met_by(rounded(design, bits).taps)), None)


def fewest_bits_within(design: Filter, loss_db: float) -> int | None:
    """The shortest word that keeps the attenuation within `loss_db` of the unrounded design's."""
    least = attenuation_db(design) - loss_db
    return next((bits for bits in WORD_LENGTHS if attenuation_db(rounded(design, bits)) >= least), None)


def decibels_per_bit(bits: Sequence[int], attenuations_db: Sequence[float]) -> float | None:
    """The slope of the least-squares line of attenuation against bits."""
    return float(np.polyfit(bits, attenuations_db, 1)[0]) if len(set(bits)) > 1 else None
