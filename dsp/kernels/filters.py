"""FIR filters as dot products along the taps, ROWS outputs at a time."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.vectors import BYTES, LANES, ROWS

_SCHEDULE = 256
_SCRATCH_BYTES = 16384


@inlined
def _windows(x: int, stride: int, taps: int, length: int, real: bool) -> Any:
    totals = v.zero_rows()
    for offset in range(0, length, BYTES):
        rows = v.load_rows_twice(x + offset // 2, stride) if real else v.load_rows(x + offset, stride)
        totals = v.add_scaled(totals, rows, v.load(taps + offset))
    return totals


@inlined
def _decimate_row(x: int, stride: int, taps: int, length: int, real: bool, out: int, count: int) -> None:
    grouped = count - count % ROWS
    for first in range(0, grouped, ROWS):
        v.store_sums(out + 8 * first, _windows(x + first * stride, stride, taps, length, real), ROWS)
    if grouped and grouped < count:
        first = count - ROWS
        v.store_sums(out + 8 * first, _windows(x + first * stride, stride, taps, length, real), ROWS)
    elif not grouped:
        for first in range(count):
            v.store_sums(out + 8 * first, _windows(x + first * stride, 0, taps, length, real), 1)


@kernel("void(i8, i8, i8[::1], i8, b1, i8, i8, i8, i8, i8, i8)")
def decimate(
    x: int,
    pitch: int,
    sources: Any,
    stride: int,
    real: bool,
    taps: int,
    tap_pitch: int,
    length: int,
    out: int,
    out_pitch: int,
    count: int,
) -> None:
    """Filter windows `stride` bytes apart. Taps are pairs: one value twice, or complex for real input."""
    for row in range(len(sources)):
        source, weights, target = x + sources[row] * pitch, taps + row * tap_pitch, out + row * out_pitch
        if real:
            _decimate_row(source, stride, weights, length, True, target, count)
        else:
            _decimate_row(source, stride, weights, length, False, target, count)


@inlined
def _evaluate(cubic: int, length: int, position: float, target: int) -> None:
    weight = v.pair(position, position)
    for offset in range(0, length, BYTES):
        taps = v.load(cubic + 3 * length + offset)
        for power in range(2, -1, -1):
            taps = v.multiply_add(taps, weight, v.load(cubic + power * length + offset))
        v.store(target + offset, taps)


@inlined
def schedule(
    place: Any,
    whole_step: int,
    fraction_step: Any,
    table: int,
    phases: int,
    cubic: bool,
    length: int,
    evaluated: int,
    offsets: Any,
    weights: Any,
    size: int,
) -> Any:
    """Find the next `size` outputs' windows, in bytes, and the addresses of their taps. Return the place after them."""
    whole, high, low = place
    for n in range(size):
        offsets[n] = 8 * whole
        position = np.int64(high >> np.uint64(12)) * 2.0**-52 * phases
        if cubic:
            phase = min(int(position), phases - 1)
            weights[n] = evaluated + n * length
            _evaluate(table + phase * 4 * length, length, position - phase, weights[n])
        else:
            weights[n] = table + int(position + 0.5) * length
        low += fraction_step[1]
        carry = np.uint64(low < fraction_step[1])
        partial = high + fraction_step[0]
        high = partial + carry
        whole += whole_step + int(partial < fraction_step[0]) + int(high < partial)
    for n in range(size, min(len(offsets), size + ROWS)):
        offsets[n], weights[n] = offsets[0], weights[0]
    return whole, high, low


@kernel("void(i8, i8, i8[::1], UniTuple(u8, 2), i8, UniTuple(u8, 2), i8, i8, b1, i8, i8, i8, i8)")
def resample(
    x: int,
    pitch: int,
    sources: Any,
    fraction: tuple[Any, Any],
    whole_step: int,
    fraction_step: tuple[Any, Any],
    table: int,
    phases: int,
    cubic: bool,
    length: int,
    out: int,
    out_pitch: int,
    count: int,
) -> None:
    """Filter at positions that advance by a whole part and a 128-bit fraction. All rows share each output's taps.

    `table` holds `length` bytes of doubled taps for each phase or, if `cubic`, four such rows of coefficients.
    """
    chunk = min(_SCHEDULE, max(1, _SCRATCH_BYTES // length // ROWS) * ROWS) if cubic else _SCHEDULE
    offsets, weights = np.empty(chunk, np.int64), np.empty(chunk, np.int64)
    scratch = np.empty(chunk * length + BYTES if cubic else 0, np.uint8)
    evaluated = (np.int64(scratch.ctypes.data) + BYTES - 1) // BYTES * BYTES
    place = 0, fraction[0], fraction[1]
    for first in range(0, count, chunk):
        size = min(chunk, count - first)
        place = schedule(
            place, whole_step, fraction_step, table, phases, cubic, length, evaluated, offsets, weights, size
        )
        for row in range(len(sources)):
            source, target = x + sources[row] * pitch, out + row * out_pitch + 8 * first
            for n in range(0, size, ROWS):
                starts = v.load_addresses(offsets.ctypes.data + 8 * n)
                taps = v.load_addresses(weights.ctypes.data + 8 * n)
                totals = v.zero_rows()
                for offset in range(0, length, BYTES):
                    totals = v.add_products(totals, v.gather_rows(starts, source + offset), v.gather_rows(taps, offset))
                v.store_sums(target + 8 * n, totals, size - n)
    # numba frees an array after its last use by name.
    scratch[:1] = 0


@kernel("void(i8, f4[::1], f4, f4, b1, i8, i8)")
def demodulate_half_band(
    source: int, taps: Any, middle: float, sign: float, odd_start: bool, sink: int, count: int
) -> None:
    """I is every second sample, and Q is `taps` run over the others. Both change sign with each output."""
    depth, group = len(taps), ROWS * LANES
    x, out = v.floats_at(source, 2 * (count + depth)), v.floats_at(sink, 2 * count)
    chunk = 8 * group
    others, filtered = np.zeros(chunk + depth, np.float32), np.empty(chunk, np.float32)
    flips = np.ones(chunk, np.float32)
    flips[1 - int(odd_start) :: 2] = -1
    for first in range(0, count, chunk):
        size = min(chunk, count - first)
        window, centres, target = x[2 * first :], x[2 * first + depth - 1 :], out[2 * first :]
        for n in range(size + depth - 1):
            others[n] = window[2 * n]
        for n in range(0, size, group):
            totals = v.zero_rows()
            for tap in range(depth):
                rows = v.load_rows(others.ctypes.data + 4 * (n + tap), BYTES)
                totals = v.add_scaled(totals, rows, v.pair(taps[tap], taps[tap]))
            v.store_rows(filtered.ctypes.data + 4 * n, BYTES, totals)
        for n in range(size):
            target[2 * n] = flips[n] * middle * centres[2 * n]
            target[2 * n + 1] = flips[n] * sign * filtered[n]
