"""The bit-true model against definitions in Python's own integers, one word at a time."""

import cmath
import math
from fractions import Fraction

import numpy as np
import pytest

from chanbank.dsp.filters.taps import half_band_taps
from chanbank.dsp.sizing import integers
from chanbank.dsp.sizing.datapath import Words, trial
from chanbank.dsp.sizing.filters import Filter, Shape
from chanbank.dsp.sizing.integers import Rounder, Rounding
from support.definitions import down_converted

RULES = {"nearest": lambda value: math.floor(value + Fraction(1, 2)), "even": round, "truncate": math.floor}


def shortened(pair, shift, bits, rounding):
    words = (RULES[rounding](part / Fraction(2) ** shift) for part in pair)
    return [max(-(2 ** (bits - 1)), min(2 ** (bits - 1) - 1, word)) for word in words]


def dot(terms):
    terms = list(terms)
    return sum(a * c - b * d for (a, b), (c, d) in terms), sum(a * d + b * c for (a, b), (c, d) in terms)


def slow_hilbert(x, taps, words):
    turns = (1, 0), (0, -1), (-1, 0), (0, 1)
    sums = [
        dot(((tap * x[n - i], 0), turns[(n - i) % 4]) for i, tap in enumerate(taps) if i <= n)
        for n in range(0, len(x), 2)
    ]
    return [shortened(pair, words.coefficient_bits - 1, words.sample_bits, words.rounding) for pair in sums]


def slow_frame(x, taps, newest, paths, words):
    shift = words.sample_bits + words.coefficient_bits - 1 + words.guard_bits - words.filter_bits
    sums = [
        dot((x[m], (taps[newest - m], 0)) for m in range(path, newest + 1, paths) if newest - m < len(taps))
        for path in range(paths)
    ]
    return [shortened(pair, shift, words.filter_bits, words.rounding) for pair in sums]


def slow_fft(x, words):
    size, one = len(x), 2 ** (words.twiddle_bits - 2)
    if size == 1:
        return x
    radix = next(factor for factor in range(2, size + 1) if size % factor == 0)
    parts = [slow_fft(x[first::radix], words) for first in range(radix)]
    table = [(round(w.real), round(w.imag)) for w in (cmath.rect(one, -2 * math.pi * k / size) for k in range(size))]
    sums = [dot((part[k % len(part)], table[q * k % size]) for q, part in enumerate(parts)) for k in range(size)]
    shift = words.twiddle_bits - 2 + math.ceil(math.log2(radix))
    return [shortened(pair, shift, words.fft_bits, words.rounding) for pair in sums]


def random_bank(paths, hop, real=False):
    taps = np.random.default_rng(paths).standard_normal(3 * paths + 1)
    return Filter(taps, Shape(0.8, 1.2, 1, 60).mask(paths), paths, Fraction(hop), real)


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("lengths", [(5, 3, 5, 0, 7, 4), (12, 10, 14, 2, 12, 9), (24, 24, 32, 1, 32, 24)])
@pytest.mark.parametrize(("paths", "hop", "front"), [(8, 8, "hilbert"), (12, 5, "complex"), (35, 40, "real")])
def test_every_vector_is_exact(paths, hop, front, lengths, rounding):
    words, half_band = Words(*lengths, rounding), half_band_taps(0.6, 50) if front == "hilbert" else None
    result = trial(random_bank(paths, hop, front == "real"), half_band, words, 6, 0, 1)
    got = {name: values.tolist() for name, values in result.vectors.items()}
    x = got["input"]
    if front == "hilbert":
        x = slow_hilbert(x, got["hilbert_coefficients"], words)
        assert got["hilbert_output"] == x
    elif front == "real":
        x = [(sample, 0) for sample in x]
    frames = [slow_frame(x, got["filter_coefficients"], newest, paths, words) for newest in range(0, len(x), hop)]
    assert got["filter_output"] == frames
    shift = words.filter_bits + 1 - words.fft_bits
    widened = [[shortened(pair, shift, words.fft_bits, rounding) for pair in frame] for frame in frames]
    assert got["fft_input"] == widened
    assert got["fft_output"] == [slow_fft(frame, words) for frame in widened]


def test_bin_k_is_the_channel_at_k_spacings():
    bank = random_bank(12, 3)
    result = trial(bank, None, Words(20, 20, 24, 3, 30, 24), 40, 0, 2)
    assert not result.saturated
    x, taps = result.vectors["input"] @ [1, 1j], result.vectors["filter_coefficients"]
    got = result.vectors["fft_output"] @ [1, 1j] * 2.0 ** (18 - 5 + 4)
    delay = len(taps) // 2 // 3
    for k in (0, 1, 7):
        wanted = down_converted(x, 0, taps, Fraction(k, 12), 3)[:-delay]
        np.testing.assert_allclose(got[delay:, k], wanted, atol=1e-5 * np.abs(wanted).max())


def test_saturation_is_counted():
    rounder = Rounder(Rounding.NEAREST)
    assert rounder(np.array([-17, -18, 14, 15]), 1, 4).tolist() == [-8, -8, 7, 7]
    assert rounder.saturated == 2


def test_snr_grows_6_db_with_each_bit_of_every_word():
    bank, half_band = random_bank(16, 16), half_band_taps(0.8, 80)
    short, long = (trial(bank, half_band, Words(n, 24, n + 2, 2, n + 8, 24), 400, 6, 0) for n in (10, 14))
    assert long.fft_snr_db.mean() - short.fft_snr_db.mean() == pytest.approx(4 * 6.02, abs=0.5)


def test_the_fft_never_overflows_with_one_bit_spare():
    rounder, turns = Rounder(Rounding.NEAREST), np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)
    corners = np.sign(np.stack([turns.real, turns.imag], axis=-1)).astype(np.int64) * (2**14 - 1)
    assert np.abs(integers.fft(corners, 16, 16, rounder)).max() > 2**14
    assert not rounder.saturated
