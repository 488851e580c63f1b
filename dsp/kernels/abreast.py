"""Mixing and resampling eight rows at a time, with one vector lane pair for each.

A filter along one row must load from every alignment and add across its lanes. Across rows it does neither, and
the mixed samples never leave the first-level cache.
"""

from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.filters import schedule
from chanbank.dsp.kernels.mixing import phasor_at
from chanbank.dsp.kernels.vectors import BYTES, LANES, PAIRS, ROWS

TURNS = 64
"""The oscillator is an exact anchor, times one of this many coarse turns, times one of as many fine ones."""
_MOMENT = 8 * ROWS
"""The bytes of one sample of all rows."""
_MOMENTS_IN_CACHE, _MOST_OUTPUTS = 512, 256


@inlined
def _on_line(array: Any) -> int:
    return int((np.int64(array.ctypes.data) + _MOMENT - 1) // _MOMENT * _MOMENT)


@inlined
def _gather(starts: Any, offset: int, count: int, moments: int) -> None:
    whole = count - count % PAIRS
    for n in range(0, whole, PAIRS):
        v.store_rows(moments + n * _MOMENT, BYTES, v.transpose(v.gather_rows(starts, offset + 8 * n)))
    if whole < count:
        rest = v.gather_some(starts, offset + 8 * whole, 2 * (count - whole))
        v.store_rows(moments + whole * _MOMENT, BYTES, v.transpose(rest))


@inlined
def _mix(moments: int, count: int, index: int, words: Any, gains: Any, turns: int, anchors: Any) -> None:
    done = 0
    while done < count:
        coarse, fine = divmod((index + done) % TURNS**2, TURNS)
        if not (done and (coarse or fine)):
            for row in range(ROWS):
                anchors[row] = gains[row] * phasor_at(
                    index + done - coarse * TURNS - fine, words[row, 0], words[row, 1]
                )
        size = min(TURNS - fine, count - done)
        for part in range(0, _MOMENT, BYTES):
            turn = v.load(turns + (TURNS + coarse) * _MOMENT + part)
            turn = v.complex_multiply(turn, v.load(anchors.ctypes.data + part))
            for n in range(size):
                place = moments + (done + n) * _MOMENT + part
                wave = v.complex_multiply(v.load(turns + (fine + n) * _MOMENT + part), turn)
                v.store(place, v.complex_multiply(v.load(place), wave))
        done += size


@inlined
def _filter(moments: int, offsets: int, taps: int, width: int, out: int, out_pitch: int, rows: int, count: int) -> None:
    """Up to ROWS outputs of up to ROWS rows. `taps` is [tap, output]."""
    starts, parts = v.load_addresses(offsets), ROWS // PAIRS
    for lane in range(0, rows, PAIRS):
        totals = v.zero_rows()
        for tap in range(width):
            samples = v.gather_rows(starts, moments + 8 * lane + tap * _MOMENT)
            totals = v.add_products(totals, samples, v.spread_rows(taps + 4 * ROWS * tap))
        outputs = v.transpose(totals)
        for piece in range(ROWS):
            row, part = lane + piece // parts, piece % parts
            if row < rows and count >= ROWS:
                v.store(out + row * out_pitch + part * BYTES, outputs[piece])
            elif row < rows:
                v.store_some(out + row * out_pitch + part * BYTES, outputs[piece], 2 * count - part * LANES)


@kernel("void(u8[:, ::1], c8[:, :, ::1])")
def fill_turns(words: Any, turns: Any) -> None:
    """`turns` is [group of rows, the fine turns and then the coarse, row]."""
    for row in range(len(words)):
        for first, stride in ((0, 1), (TURNS, TURNS)):
            step, phasor = phasor_at(stride, words[row, 0], words[row, 1]), 1 + 0j
            for n in range(first, first + TURNS):
                turns[row // ROWS, n, row % ROWS] = phasor
                phasor *= step


@kernel(
    "void(i8, i8, i8[::1], i8, i8, u8[:, ::1], c16[::1], c8[:, :, ::1], "
    "UniTuple(u8, 2), i8, UniTuple(u8, 2), i8, i8, b1, i8, i8, i8, i8)"
)
def resample_abreast(
    x: int,
    pitch: int,
    sources: Any,
    rows: int,
    index: int,
    words: Any,
    gains: Any,
    turns: Any,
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
    """As `resample`, for rows that begin at `index`. If there are `turns`, mix them first.

    `sources`, `words` and `gains` are padded to a multiple of ROWS.
    """
    width, windows = length // 8, x + sources * pitch
    fitting = int((max(_MOMENTS_IN_CACHE, 3 * width) - width) / (whole_step + fraction_step[0] * 2.0**-64 + 1e-3))
    chunk = max(ROWS, min(_MOST_OUTPUTS, fitting) // ROWS * ROWS)
    offsets, weights, anchors = np.empty(chunk, np.int64), np.empty(chunk, np.int64), np.empty(ROWS, np.complex64)
    taps, moment_bytes = (
        np.empty((chunk // ROWS, width, ROWS), np.float32),
        (chunk * (whole_step + 1) + width + ROWS) * _MOMENT,
    )
    scratch = np.empty(moment_bytes + (chunk * length if cubic else 0) + _MOMENT, np.uint8)
    moments, place = _on_line(scratch), (0, fraction[0], fraction[1])
    for first in range(0, count, chunk):
        size, skipped = min(chunk, count - first), place[0]
        evaluated = moments + moment_bytes
        place = schedule(
            place, whole_step, fraction_step, table, phases, cubic, length, evaluated, offsets, weights, size
        )
        for n in range(-(-size // ROWS) * ROWS):
            offsets[n] = (offsets[n] - 8 * skipped) * ROWS
            for tap in range(width):
                taps[n // ROWS, tap, n % ROWS] = v.load_float(weights[n] + 8 * tap)
        span = offsets[size - 1] // _MOMENT + width
        for row in range(0, rows, ROWS):
            _gather(v.load_addresses(windows.ctypes.data + 8 * row), 8 * skipped, span, moments)
            if len(turns):
                _mix(moments, span, index + skipped, words[row:], gains[row:], turns[row // ROWS].ctypes.data, anchors)
            for n in range(0, size, ROWS):
                starts, own = offsets.ctypes.data + 8 * n, taps.ctypes.data + 4 * n * width
                target = out + row * out_pitch + 8 * (first + n)
                _filter(moments, starts, own, width, target, out_pitch, min(ROWS, rows - row), size - n)
    # numba frees an array after its last use by name.
    scratch[0] = windows[0] = 0
