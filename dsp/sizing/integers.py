"""Bit-true models of the Hilbert stage, the polyphase filter and the FFT.

Words are two's complement, and a complex one is a last axis of [I, Q]. Sums are exact. Each result is shifted,
rounded once and saturated. The models are causal, and the signal is zero before sample 0.
"""

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.sizing.coefficients import Integers
from chanbank.dsp.sizing.errors import SizingError

_LARGEST_RADIX = 127


class Rounding(enum.StrEnum):
    NEAREST = "nearest"
    """Halves go up."""
    EVEN = "even"
    TRUNCATE = "truncate"
    """Towards minus infinity."""


@dataclass
class Rounder:
    """Shortens words by one rule, and counts those that saturate."""

    rounding: Rounding
    saturated: int = 0

    def __call__(self, sums: Integers, shift: int, bits: int) -> Integers:
        """sums / 2^shift, as words of `bits`."""
        if shift <= 0:
            words = sums << -shift
        elif self.rounding is Rounding.TRUNCATE:
            words = sums >> shift
        else:
            stays_down = 1 - (sums >> shift & 1) if self.rounding is Rounding.EVEN else 0
            words = (sums + (1 << shift - 1) - stays_down) >> shift
        limited: Integers = np.clip(words, -(1 << bits - 1), (1 << bits - 1) - 1)
        self.saturated += int(np.count_nonzero(limited != words))
        return limited


def hilbert_sums(samples: NDArray[Any], taps: NDArray[Any]) -> NDArray[Any]:
    """y[n] = sum over m of taps[2 n - m] x[m] (-j)^m, as [sample, 2], for real x. Exact for integers."""
    turns = np.array([[1, 0], [0, -1], [-1, 0], [0, 1]])[np.arange(len(samples)) % 4]
    return np.stack([np.convolve(samples * turn, taps)[: len(samples) : 2] for turn in turns.T], axis=-1)


def polyphase_sums(samples: NDArray[Any], taps: NDArray[Any], paths: int, hop: int) -> NDArray[Any]:
    """v[n, p] = sum over m = p modulo paths of taps[n hop - m] x[m], as [frame, path, 2]. Exact for integers.

    `samples` is [sample, 2]. The DFT of frame n holds channel k, at k / paths cycles per sample, in bin k.
    """
    rows = np.pad(taps, (0, -len(taps) % paths)).reshape(-1, paths)
    padded = np.pad(samples, ((rows.size, 0), (0, 0)))
    newest = np.arange(0, len(samples), hop)[:, None] - np.arange(paths)
    sums = sum(row[:, None] * padded[rows.size + newest - age * paths] for age, row in enumerate(rows))
    return np.take_along_axis(np.asarray(sums), (newest % paths)[..., None], axis=1)


def twiddles(size: int, bits: int) -> Integers:
    """exp(-2 pi j k / size) as [k, 2], rounded to nearest. 1 is 2^(bits - 2), so that it is exact."""
    angles = -2 * np.pi * np.arange(size) / size
    return np.asarray(np.rint(2 ** (bits - 2) * np.stack([np.cos(angles), np.sin(angles)], axis=-1)), np.int64)


def radices(size: int) -> list[int]:
    """The prime factors of `size`, from the FFT's last stage to its first."""
    factors = []
    for factor in range(2, _LARGEST_RADIX + 1):
        while size % factor == 0:
            factors.append(factor)
            size //= factor
    if size > 1:
        raise SizingError(f"the FFT model needs a number of paths with no prime factor above {_LARGEST_RADIX}")
    return factors


def fft_shift(size: int) -> int:
    """`fft` gives the DFT over 2 to this power."""
    return sum(_growth(radix) for radix in radices(size))


def fft(frames: Integers, bits: int, twiddle_bits: int, rounder: Rounder) -> Integers:
    """A decimation-in-time FFT of [..., point, 2], in natural order, with one stage for each prime factor.

    A stage of radix r and size s gives X[k] = sum over q < r of twiddle(q k / s) part_q[k modulo s / r], where part_q
    is the FFT of points q, q + r and so on. It divides by the least power of two that is at least r.
    """
    size = frames.shape[-2]
    if size == 1:
        return frames
    radix, table, bins = radices(size)[0], twiddles(size, twiddle_bits), np.arange(size)
    dealt = frames.reshape(*frames.shape[:-2], size // radix, radix, 2).swapaxes(-2, -3)
    parts = fft(dealt, bits, twiddle_bits, rounder)
    sums = np.zeros(frames.shape, np.int64)
    for index in range(radix):
        part, (cosine, sine) = parts[..., index, bins % (size // radix), :], table[index * bins % size].T
        sums[..., 0] += part[..., 0] * cosine - part[..., 1] * sine
        sums[..., 1] += part[..., 0] * sine + part[..., 1] * cosine
    return rounder(sums, twiddle_bits - 2 + _growth(radix), bits)


def _growth(radix: int) -> int:
    return (radix - 1).bit_length()
