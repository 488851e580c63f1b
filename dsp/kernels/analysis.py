"""Fold, transform and sort by channel, one tile of frames at a time so that all three work in cache."""

from typing import Any

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.butterflies import POINT
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.folding import PANEL_BYTES, fold
from chanbank.dsp.kernels.lanes import transform_lanes
from chanbank.dsp.kernels.vectors import BYTES, LANES, PAIRS, ROWS


@inlined
def _by_rows(fftw: Any, bins: int, frames: int, squares: Any, out: int, out_pitch: int) -> None:
    """FFTW takes a frame at a time. Each line of `squares` is a first bin, a sign for Q, and the rows of PAIRS bins."""
    function, plan, batch, pitch, _ = fftw
    # Each batch is transformed into the rows that the one before has freed, which halves what must stay in cache.
    for frame in range(0, frames, batch):
        v.call_transform(function, plan, bins + (batch + frame) * pitch, bins + frame * pitch)
    parts = ROWS // PAIRS
    for square in range(len(squares)):
        sign = v.pair(1.0, squares[square, 1])
        for frame in range(0, frames, ROWS):
            columns = v.transpose(v.load_rows(bins + frame * pitch + 8 * squares[square, 0], pitch))
            floats = 2 * (frames - frame)
            for column in range(ROWS):
                row, part = squares[square, 2 + column // parts], column % parts
                if row < 0:
                    continue
                target, vector = out + row * out_pitch + 8 * frame + part * BYTES, v.multiply(columns[column], sign)
                if floats >= 2 * ROWS:
                    v.store(target, vector)
                else:
                    v.store_some(target, vector, floats - part * LANES)


@inlined
def _bin(wanted: Any, line: int, work: int, real: bool) -> Any:
    """Z is of a real frame's pairs. Its doubled bin k is Z[k] + conj Z[-k] + turn (Z[k] - conj Z[-k])."""
    point = work + wanted[line, 1]
    a, b = v.load(point), v.load(point + BYTES)
    if not real:
        return a, b
    mirror, turn = work + wanted[line, 2], wanted.ctypes.data + 32 * line + 24
    c, d = v.load(mirror), v.load(mirror + BYTES)
    odd = v.multiply_parts(v.subtract(a, c), v.add(b, d), v.load_spread(turn), v.load_spread(turn + 4))
    return v.add(v.add(a, c), odd[0]), v.add(v.subtract(b, d), odd[1])


@inlined
def _in_lanes(
    native: Any, rows: int, pitch: int, frames: int, real: bool, work: int, wanted: Any, out: int, out_pitch: int
) -> None:
    """Each lane takes a frame. Each line of `wanted` is a row, the places of Z[k] and Z[-k], and the turn."""
    slots, size = native[2], native[3]
    for frame in range(0, frames, LANES):
        for n in range(0, size, 2):
            first = min(n, size - 2)
            columns = v.load_columns(rows + frame * pitch + 8 * first, pitch)
            for each in range(2):
                point = work + v.load_whole(slots + 8 * (first + each))
                v.store(point, columns[2 * each])
                v.store(point + BYTES, columns[2 * each + 1])
        transform_lanes(native, work)
        if frames - frame >= LANES:
            for line in range(len(wanted)):
                target, parts = out + wanted[line, 0] * out_pitch + 8 * frame, _bin(wanted, line, work, real)
                v.store_parts(target, parts[0], parts[1])
            continue
        for line in range(len(wanted)):
            target, parts = out + wanted[line, 0] * out_pitch + 8 * frame, _bin(wanted, line, work, real)
            v.store_parts(work + size * POINT, parts[0], parts[1])
            for n in range(frames - frame):
                v.store_whole(target + 8 * n, v.load_whole(work + size * POINT + 8 * n))


@kernel("void(Tuple((i8, i8, i8, i8, b1)), UniTuple(i8, 5), b1, i8, i8, i8, i8, i8, i8[:, ::1], i8, i8, i8)")
def analyse(
    folding: Any,
    transform: Any,
    lanes: bool,
    pitch: int,
    tile: int,
    x: int,
    frames: int,
    turn: int,
    wanted: Any,
    out: int,
    out_pitch: int,
    scratch: int,
) -> None:
    """Compute `frames` outputs of the `wanted` bins. `scratch` holds a panel, the transform and a tile's rows."""
    _, _, period, hop, real = folding
    work = scratch + PANEL_BYTES
    rows = work + transform[4]
    for first in range(0, frames, tile):
        count = min(tile, frames - first)
        fold(
            x + first * hop,
            rows,
            count,
            (turn + first * hop) % period,
            folding,
            pitch,
            scratch,
            (out + 8 * first, out_pitch, len(wanted) * lanes),
        )
        if lanes:
            _in_lanes(transform, rows, pitch, count, real, work, wanted, out + 8 * first, out_pitch)
        else:
            _by_rows(transform, work, count, wanted, out + 8 * first, out_pitch)
