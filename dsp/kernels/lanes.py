"""An FFT with a transform of its own in each vector lane.

No value ever crosses lanes, so it needs no shuffles, and a result does not depend on its lane or on the others.
It needs no timing to be planned, either.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.arrays import address, aligned_copy
from chanbank.dsp.kernels.butterflies import EDGE_RADICES, POINT, RADICES, merge
from chanbank.dsp.kernels.compiling import entry_point, inlined, kernel
from chanbank.dsp.kernels.transform import transform
from chanbank.dsp.kernels.vectors import BYTES, LANES, ROWS

LARGEST_PRIME = 251
_CACHED_BYTES = 24_576
_PASS_BYTES = 40


def radices(size: int) -> list[int] | None:
    """Those of its passes, or None if it has a prime beyond LARGEST_PRIME, or two that are not among RADICES."""
    twos = (size & -size).bit_length() - 1
    eights = max(0, twos // 3 - (twos % 3 == 1))
    found, rest = [8] * eights + [4] * ((twos - 3 * eights) // 2) + [2] * (twos == 1), size >> twos
    for radix in (radix for radix in RADICES if radix % 2):
        while rest % radix == 0:
            found, rest = [radix, *found], rest // radix
    if rest > LARGEST_PRIME or any(rest % factor == 0 for factor in range(17, math.isqrt(rest) + 1)):
        return None
    return [rest] * (rest > 1) + found


class LaneTransform:
    """X[k] = sum over n of x[n] exp(-2 pi j k n / size), in place. x[n] goes in `slots[n]` bytes from the start.

    The bins come out in order. With 1 `edges` the caller runs the first pass as it reads, and with 2 the last too.
    """

    def __init__(self, size: int, edges: int = 0) -> None:
        factors = radices(size)
        if factors is None:
            self._borrow_fftw(size)
            return
        # A large prime has no twiddles, so only a copy may come before it.
        first = [_take(factors, usable=factors[0] in RADICES)] if edges else []
        last = [_take(factors, usable=True)] if edges == 2 else []
        factors = [*first, *factors, *last]
        order, self._tables = np.zeros(1, np.int64), []
        for radix in factors:
            self._tables.append(_twiddles(radix, len(order)) if radix <= RADICES[-1] else _waves(radix))
            order = (np.arange(radix)[:, None] + radix * order).ravel()
        self.slots = np.argsort(order) * POINT
        left_out = (0, len(factors) - 1)[:edges]
        self.edges = *first, *last, *(address(self._tables[-1]) for _ in last)
        """Their radices, and the last one's twiddles."""
        passes = [
            (factors[level], offset, span, blocks, address(self._tables[level]))
            for level, offset, span, blocks in _schedule(factors, 0)
            if level not in left_out
        ]
        self._plan = np.array([*passes, (0, 0, 0, 0, 0)], np.int64)
        room = POINT * (size + max(factors, default=0) + 4 * ROWS)
        self.native = _RUN, address(self._plan), address(self.slots), size, room
        """Its function, its plan, `slots`, its size, and the bytes for its points and the scratch behind them."""

    def _borrow_fftw(self, size: int) -> None:
        self._fftw = transform(size, False)
        function, plan, batch, pitch = self._fftw.native
        self.slots, self._plan = np.arange(size) * POINT, np.array([function, plan, size, batch * pitch])
        self.native = _BY_FFTW, address(self._plan), address(self.slots), size, size * POINT + 2 * batch * pitch


def _take(factors: list[int], usable: bool) -> int:
    """Remove the radix that best suits an edge. 1 stands for a plain copy."""
    radix = next((radix for radix in EDGE_RADICES if usable and radix in factors), 1)
    return radix if radix == 1 else factors.pop(factors.index(radix))


def _schedule(factors: list[int], offset: int) -> Iterator[tuple[int, int, int, int]]:
    """Each pass's level, offset, span and blocks. Depth first, to finish a part while it is in cache."""
    size, done = math.prod(factors), 0
    if size * POINT > _CACHED_BYTES and len(factors) > 1:
        done = len(factors) - 1
        for part in range(factors[-1]):
            yield from _schedule(factors[:-1], offset + part * size // factors[-1] * POINT)
    for level in range(done, len(factors)):
        span = math.prod(factors[:level])
        yield level, offset, span, size // (span * factors[level])


def _twiddles(radix: int, span: int) -> Any:
    turns = np.outer(np.arange(span), np.arange(1, radix)) / (span * radix)
    return aligned_copy(np.exp(-2j * np.pi * turns), np.complex64)


def _waves(prime: int) -> Any:
    """float32[group of bins, cosine or sine, n, bin], for n from 1 and bins from 0, both to half the prime."""
    bins = np.arange(prime // 2 // ROWS * ROWS + ROWS).reshape(-1, 1, ROWS)
    angles = 2 * np.pi * bins * np.arange(1, prime // 2 + 1)[:, None] / prime
    return aligned_copy(np.stack([np.cos(angles), np.sin(angles)], axis=1), np.float32)


@inlined
def _transform_prime(points: int, prime: int, waves: int, scratch: int) -> None:
    """As the butterflies of an odd radix do it, but with loops."""
    half, sums = prime // 2, scratch + prime * POINT
    first = v.load(points), v.load(points + BYTES)
    for n in range(half):
        for part in range(0, POINT, BYTES):
            low, high = v.load(points + (n + 1) * POINT + part), v.load(points + (prime - 1 - n) * POINT + part)
            v.store(scratch + 2 * n * POINT + part, v.add(low, high))
            v.store(scratch + (2 * n + 1) * POINT + part, v.subtract(low, high))
    for group in range(0, half + 1, ROWS):
        for part in range(4):
            totals, table = v.zero_rows(), waves + 4 * half * (2 * group + part // 2 * ROWS)
            for n in range(half):
                values = v.load(scratch + 2 * n * POINT + part * BYTES)
                totals = v.add_scaled(totals, v.spread_rows(table + 4 * ROWS * n), values)
            v.store_rows(sums + part * BYTES, 4 * BYTES, totals)
        for k in range(group, min(group + ROWS, half + 1)):
            own = sums + (k - group) * 4 * BYTES
            real, imaginary = v.add(first[0], v.load(own)), v.add(first[1], v.load(own + BYTES))
            odd_real, odd_imaginary = v.load(own + 2 * BYTES), v.load(own + 3 * BYTES)
            mirrored = points + (prime - k if k else 0) * POINT
            v.store(mirrored, v.subtract(real, odd_imaginary))
            v.store(mirrored + BYTES, v.add(imaginary, odd_real))
            v.store(points + k * POINT, v.add(real, odd_imaginary))
            v.store(points + k * POINT + BYTES, v.subtract(imaginary, odd_real))


@kernel("void(i8, i8, i8)")
def _run(passes: int, points: int, scratch: int) -> None:
    while v.load_whole(passes):
        radix = v.load_whole(passes)
        first, span = points + v.load_whole(passes + 8), v.load_whole(passes + 16)
        blocks, table = v.load_whole(passes + 24), v.load_whole(passes + 32)
        if radix <= RADICES[-1]:
            merge(radix, first, span, blocks, table)
        else:
            for block in range(blocks):
                _transform_prime(first + block * radix * POINT, radix, table, scratch)
        passes += _PASS_BYTES


@kernel("void(i8, i8, i8)")
def _by_fftw(plan: int, points: int, scratch: int) -> None:
    """For the sizes that have no `radices`, one lane at a time."""
    size, apart = v.load_whole(plan + 16), v.load_whole(plan + 24)
    lanes, source, bins = (
        v.floats_at(points, 2 * LANES * size),
        v.floats_at(scratch, 2 * size),
        v.floats_at(scratch + apart, 2 * size),
    )
    for lane in range(LANES):
        for n in range(2 * size):
            source[n] = lanes[n * LANES + lane]
        v.call_transform(v.load_whole(plan), v.load_whole(plan + 8), scratch, scratch + apart)
        for n in range(2 * size):
            lanes[n * LANES + lane] = bins[n]


_RUN, _BY_FFTW = entry_point(_run), entry_point(_by_fftw)


@inlined
def transform_lanes(native: Any, points: int) -> None:
    function, passes, _, size, _ = native
    v.call_transform(function, passes, points, points + size * POINT)


lane_transform = functools.lru_cache(maxsize=256)(LaneTransform)
