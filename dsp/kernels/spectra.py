"""The forward half of a convolution: the spectra of overlapping frames, and reading bands out of them."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.large import place_row, transform_large
from chanbank.dsp.kernels.vectors import LINE, PAIRS

TRAILER = 16
"""Each spectrum is followed by this many spare bins. The first two hold the range of its non-finite samples."""


def frame_scratch(native: Any, rows: int, columns: int) -> int:
    """Its last part is touched only at the ends of the source's pieces, and by a frame with faults."""
    return int(native[3]) + 8 * rows + 8 * rows * columns


@inlined
def _find(pieces: int, start: int, floats: int, spare: int) -> int:
    """The address of so many floats from index `start` on. If no one piece holds them, they are put at `spare`."""
    count = v.load_whole(pieces)
    for piece in range(pieces + 8, pieces + 24 * count, 24):
        if v.load_whole(piece) <= start and start + floats <= v.load_whole(piece + 8):
            return int(v.load_whole(piece + 16) + 4 * (start - v.load_whole(piece)))
    row = v.floats_at(spare, floats)
    row[:] = 0
    for piece in range(pieces + 8, pieces + 24 * count, 24):
        first = v.load_whole(piece)
        low, high = max(start, first), min(start + floats, v.load_whole(piece + 8))
        samples, part = (
            v.floats_at(v.load_whole(piece + 16) + 4 * (low - first), max(0, high - low)),
            row[low - start :],
        )
        for n in range(len(samples)):
            part[n] = samples[n]
    return spare


@kernel("void(UniTuple(i8, 4), i8, i8, i8, b1, i8, i8, i8, i8, i8, i8)")
def transform_frames(
    native: Any,
    rows: int,
    columns: int,
    hop: int,
    real: bool,
    pitch: int,
    pieces: int,
    first: int,
    frames: int,
    out: int,
    scratch: int,
) -> None:
    """Frames lie `hop` rows apart. `pieces` is their count, then each one's first float, its stop and its address."""
    size, width, table = rows * columns, 2 * columns, scratch + native[3]
    for frame in range(first, first + frames):
        top, spare, source = frame * hop, table + 8 * rows, 0
        turn = top % rows
        for row in range(rows):
            source = _find(pieces, (top + row) * width, width, spare)
            spare += 8 * columns * (source == spare)
            place_row(native, table, turn + row - rows if turn + row >= rows else turn + row, source)
        transform_large(native, table, out, scratch, source + 8 * columns)
        low, high = 0, 0
        # Bin 0 is the sum of all. A fault should spoil only the outputs near it, and not the whole frame.
        if not np.isfinite(v.load_float(out) + v.load_float(out + 4)):
            for row in range(rows):
                spare = table + 8 * rows + 8 * row * columns
                given, clean = (
                    v.floats_at(_find(pieces, (top + row) * width, width, spare), width),
                    v.floats_at(spare, width),
                )
                for n in range(width):
                    clean[n] = given[n]
                    if not np.isfinite(clean[n]):
                        clean[n], low, high = 0, low if high else row * width + n, row * width + n + 1
                place_row(native, table, (turn + row) % rows, spare)
            transform_large(native, table, out, scratch, scratch)
        v.store_whole(out + 8 * size, low if real else low // 2)
        v.store_whole(out + 8 * size + 8, high if real else (high + 1) // 2)
        out += pitch


@inlined
def _in_a_row(spectrum: int, size: int, first: int, count: int, spare: int) -> int:
    """The address of `count` bins from `first` on. Those that wrap around are copied to `spare`."""
    if first + count <= size:
        return spectrum + 8 * first
    done = 0
    while done < count:
        run = min(count - done, size - first)
        for k in range(0, run, PAIRS):
            v.store(spare + 8 * (done + k), v.load(spectrum + 8 * (first + k)))
        done, first = done + run, 0
    return spare


@inlined
def band_of(
    spectrum: int, size: int, first: int, count: int, untangling: int, turn: complex, own: int, spare: int
) -> int:
    """The address of `count` bins from `first` on, which may be `own`. `spare` has room for twice as many, and more.

    A real frame was transformed as `size` pairs, to Z. Its doubled bin k is then
    Z[k] + conj Z[-k] + turn untangling[k - first] (Z[k] - conj Z[-k]), with turn = -j exp(-pi j first / size).
    """
    if not untangling:
        return int(_in_a_row(spectrum, size, first, count, own))
    upward = _in_a_row(spectrum, size, first % size, count, spare)
    downward = _in_a_row(spectrum, size, (1 - first - count) % size, count, spare + 8 * count + LINE)
    start = v.pair(turn.real, turn.imag)
    for k in range(0, count, PAIRS):
        straight = v.load(upward + 8 * k)
        mirrored = v.multiply(v.reverse(v.load(downward + 8 * (count - PAIRS - k))), v.pair(1.0, -1.0))
        odd = v.complex_multiply(v.subtract(straight, mirrored), v.load(untangling + 8 * k))
        v.store(own + 8 * k, v.add(v.add(straight, mirrored), v.complex_multiply(odd, start)))
    return own
