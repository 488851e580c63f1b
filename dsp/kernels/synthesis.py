"""Joining twice-oversampled channels: a transform across them, then a polyphase filter. Each lane is one moment."""

from typing import Any

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.butterflies import POINT
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.lanes import transform_lanes
from chanbank.dsp.kernels.vectors import BYTES, LANES, LINE, PAIRS, ROWS

_MOMENTS = ROWS * LANES


def synthesis_scratch(native: Any, depth: int) -> int:
    sums = -(-native[3] // LANES) * LANES * 4 * _MOMENTS
    return int(native[4] + POINT + 2 * sums + LINE + 8 * native[3] * (_MOMENTS + depth + LANES))


@inlined
def _transform(
    native: Any, x: int, pitch: int, slots: Any, odd: int, count: int, work: int, paths: int, path_pitch: int
) -> None:
    """Row 2 p of `paths` gets the real parts of path p for `count` moments, and the next row the imaginary ones."""
    size, spare = native[3], work + native[4]
    flips = v.pair(1.0 - 2 * odd, 2 * odd - 1.0)
    for first in range(0, count, LANES):
        for offset in range(0, size * POINT, BYTES):
            v.store(work + offset, v.pair(0.0, 0.0))
        for channel in range(len(slots)):
            source, floats = x + channel * pitch + 8 * first, 2 * (count - first)
            if floats < 2 * LANES:
                v.store(spare, v.load_some(source, floats))
                v.store(spare + BYTES, v.load_some(source + BYTES, floats - LANES))
                source = spare
            real, imaginary = v.load_parts(source)
            # Each moment lies half a turn of the paths after the one before.
            sign = flips if slots[channel] % 2 else v.pair(1.0, 1.0)
            point = work + v.load_whole(native[2] + 8 * (size - slots[channel] if slots[channel] else 0))
            v.store(point, v.multiply_add(v.in_order(real), sign, v.load(point)))
            v.store(point + BYTES, v.multiply_add(v.in_order(imaginary), sign, v.load(point + BYTES)))
        transform_lanes(native, work)
        for row in range(2 * size):
            v.store(paths + row * path_pitch + 4 * first, v.load(work + row * BYTES))


@kernel("void(UniTuple(i8, 5), i8[::1], i8, i8, i8, i8, i8, i8, i8, i8, i8)")
def synthesise(
    native: Any,
    slots: Any,
    taps: int,
    depth: int,
    x: int,
    pitch: int,
    odd: int,
    skipped: int,
    out: int,
    count: int,
    work: int,
) -> None:
    """`count` outputs, after the `skipped` first of a hop.

    `taps` is [delay, place in the hop], and `odd` is the parity of the index at which `x` begins.
    """
    hop = native[3] // 2
    path_pitch, pieces = 4 * (_MOMENTS + depth + LANES), -(-hop // PAIRS)
    sums_bytes, hops = pieces * LANES * 4 * _MOMENTS, (skipped + count + hop - 1) // hop
    sums = work + native[4] + POINT
    joined, paths = sums + sums_bytes, sums + 2 * sums_bytes + LINE
    for first in range(0, hops, _MOMENTS):
        size = min(_MOMENTS, hops - first)
        _transform(native, x + 8 * first, pitch, slots, odd, size + depth - 1, work, paths, path_pitch)
        for row in range(2 * hop):
            totals = v.zero_rows()
            for delay in range(depth):
                source = paths + (row + delay % 2 * 2 * hop) * path_pitch + 4 * (depth - 1 - delay)
                totals = v.add_scaled(
                    totals, v.load_rows(source, BYTES), v.load_spread(taps + 4 * (delay * hop + row // 2))
                )
            v.store_rows(sums + 4 * _MOMENTS * row, BYTES, totals)
        # Last piece first, and in order of time, so that what a vector stores beyond its hop is overwritten.
        for piece in range(pieces - 1, -1, -1):
            for moment in range(0, size, LANES):
                square = v.load_square(sums + 4 * (piece * LANES * _MOMENTS + moment), 4 * _MOMENTS)
                v.store_square(joined + 8 * (moment * hop + piece * PAIRS), 8 * hop, square)
        low, high = max(skipped, first * hop), min(skipped + count, (first + size) * hop)
        for n in range(low, high, PAIRS):
            vector = v.load(joined + 8 * (n - first * hop))
            if n + PAIRS <= high:
                v.store(out + 8 * (n - skipped), vector)
            else:
                v.store_some(out + 8 * (n - skipped), vector, 2 * (high - n))
