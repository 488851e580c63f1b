"""Noise sent through a fixed-point channelizer, and through the same one in double precision."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.sizing import integers
from chanbank.dsp.sizing.coefficients import Integers, quantise
from chanbank.dsp.sizing.errors import SizingError
from chanbank.dsp.sizing.filters import Filter
from chanbank.dsp.sizing.gain import decibels
from chanbank.dsp.sizing.integers import Rounder, Rounding

_MOST_WORDS = 2**22


@dataclass(frozen=True)
class Words:
    """Word lengths. Sums fit in 64 bits with samples, coefficients and twiddles of up to 24, and the rest up to 32."""

    sample_bits: int = 16
    """The input, and the Hilbert stage's output."""
    coefficient_bits: int = 16
    filter_bits: int = 16
    guard_bits: int = 0
    """How many of `filter_bits` lie above the input's full scale."""
    fft_bits: int = 24
    twiddle_bits: int = 18
    rounding: Rounding = Rounding.NEAREST

    @property
    def hilbert_shift(self) -> int:
        return self.coefficient_bits - 1

    @property
    def filter_shift(self) -> int:
        return self.sample_bits + self.coefficient_bits - 1 + self.guard_bits - self.filter_bits

    @property
    def fft_input_shift(self) -> int:
        """One bit is left spare, since a twiddle may turn a corner of the square onto an axis."""
        return self.filter_bits - (self.fft_bits - 1)


@dataclass(frozen=True, eq=False)
class Trial:
    vectors: dict[str, Integers]
    """Every stage's coefficients, input and output, by name."""
    filter_snr_db: Floats
    """For each bin, with a double-precision FFT after the fixed-point filters. A real bank has bins up to paths / 2."""
    fft_snr_db: Floats
    """For each bin, with everything in fixed point."""
    saturated: int


def trial(bank: Filter, half_band: Floats | None, words: Words, frames: int, headroom_db: float, seed: int) -> Trial:
    """Run Gaussian noise whose peak is `headroom_db` below full scale, for `frames` after the filters have filled.

    The reference has the same integer input, and coefficients that are not rounded.
    """
    paths, hop = bank.paths, int(bank.hop)
    filling = math.ceil((len(bank.taps) + (0 if half_band is None else len(half_band) / 2)) / hop)
    most = _MOST_WORDS // max(paths, hop) - filling
    if frames > most:
        advice = f"at most {most:,} frames fit" if most > 0 else "use fewer paths or taps"
        raise SizingError(f"the model holds {_MOST_WORDS:,} words for each stage; {advice}")
    count, rounder = (filling + frames) * hop, Rounder(words.rounding)
    shape = (2 * count,) if half_band is not None else (count,) if bank.real else (count, 2)
    samples = _noise(shape, words.sample_bits, headroom_db, seed)
    vectors, ideal = {"input": samples}, samples.astype(float)
    if half_band is not None:
        taps = quantise(half_band, words.coefficient_bits)
        samples = rounder(integers.hilbert_sums(samples, taps.integers), words.hilbert_shift, words.sample_bits)
        ideal = integers.hilbert_sums(ideal, half_band * taps.scale / 2**words.hilbert_shift)
        vectors |= {"hilbert_coefficients": taps.integers, "hilbert_output": samples}
    elif bank.real:
        samples, ideal = np.outer(samples, [1, 0]), np.outer(ideal, [1, 0])
    taps = quantise(bank.taps, words.coefficient_bits)
    sums = integers.polyphase_sums(samples, taps.integers, paths, hop)
    filtered = rounder(sums, words.filter_shift, words.filter_bits)
    widened = rounder(filtered, words.fft_input_shift, words.fft_bits)
    bins = integers.fft(widened, words.fft_bits, words.twiddle_bits, rounder)
    vectors |= {"filter_coefficients": taps.integers, "filter_output": filtered, "fft_input": widened}
    vectors |= {"fft_twiddles": integers.twiddles(paths, words.twiddle_bits), "fft_output": bins}

    ideal = integers.polyphase_sums(ideal, bank.taps * taps.scale / 2.0**words.filter_shift, paths, hop)
    wanted, kept = np.fft.fft(_complex(ideal[filling:])), slice(paths // 2 + 1 if bank.real else paths)
    fixed = _complex(bins[filling:]) * 2.0 ** (integers.fft_shift(paths) + words.fft_input_shift)
    floating = np.fft.fft(_complex(filtered[filling:]))
    return Trial(vectors, _snr_db(floating, wanted)[kept], _snr_db(fixed, wanted)[kept], rounder.saturated)


def _noise(shape: tuple[int, ...], bits: int, headroom_db: float, seed: int) -> Integers:
    noise = np.random.default_rng(seed).standard_normal(shape)
    peak = (2 ** (bits - 1) - 1) * 10 ** (-headroom_db / 20)
    return np.asarray(np.rint(noise * peak / np.abs(noise).max()), np.int64)


def _complex(pairs: NDArray[Any]) -> NDArray[np.complex128]:
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def _snr_db(got: NDArray[np.complex128], wanted: NDArray[np.complex128]) -> Floats:
    return decibels(np.linalg.norm(wanted, axis=0)) - decibels(np.linalg.norm(got - wanted, axis=0))
