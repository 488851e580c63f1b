"""Fold, transform and transpose, one tile of frames at a time so that all three work in cache."""

from typing import Any

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.vectors import BYTES, LANES, PAIRS, ROWS

_LINE, _CONFLICT = 64, 2048
_PANEL, _PANEL_ROWS = 256, 112


def scratch_bytes(tile: int, batch: int, pitch: int) -> int:
    return _PANEL * _PANEL_ROWS + (batch + tile + 1) * pitch


@inlined
def _weight(address: int, real: bool) -> Any:
    return v.load(address) if real else v.load_twice(address)


@inlined
def _wrap(place: int, period: int) -> int:
    return place - period if place >= period else place


@inlined
def _store_wrapped(row: int, place: int, period: int, vector: Any) -> None:
    """A strip that passes the end of its row is stored again, one period earlier. The excess lands in padding."""
    v.store(row + place, vector)
    if place + BYTES > period:
        v.store(row + place - period, vector)


@inlined
def _fold(
    x: int,
    y: int,
    frames: int,
    turn: int,
    taps: int,
    depth: int,
    period: int,
    hop: int,
    pitch: int,
    panel: int,
    real: bool,
) -> None:
    """Sum each frame's `depth` weighted periods into a row of `y`, starting `turn` into it. Sizes are in bytes."""
    tap_bytes = BYTES if real else BYTES // 2
    phases = period // hop
    # Frames one period apart read the same input rows, so each is loaded once for ROWS of them.
    sliding = frames - frames % (ROWS * phases) if phases * hop == period else 0
    grouped = frames - frames % ROWS
    advance = hop % period
    ahead = x + (frames - 1) * hop + depth * period
    # Rows that lie a power of two apart evict each other from the first-level cache, so they are copied together.
    gathered = sliding + (depth - 1) * phases
    gathering = sliding > 0 and period % _CONFLICT == 0 and gathered <= _PANEL_ROWS
    for strip in range(0, period, BYTES):
        offset = min(strip, period - BYTES)
        place = _wrap(turn + offset, period)
        first, step = (panel + offset % _PANEL, _PANEL) if gathering else (x + offset, hop)
        if gathering and offset % _PANEL == 0:
            for row in range(gathered):
                for part in range(0, _PANEL, BYTES):
                    v.store(panel + row * _PANEL + part, v.load(x + row * hop + offset + part))
        for phase in range(phases if sliding else 0):
            for frame in range(phase, sliding, ROWS * phases):
                source, stride = first + frame * step, phases * step
                rows = v.load_rows(source, stride)
                totals = v.add_scaled(v.zero_rows(), rows, _weight(taps, real))
                for tap in range(1, depth):
                    rows = v.slide(rows, v.load(source + (ROWS - 1 + tap) * stride))
                    totals = v.add_scaled(totals, rows, _weight(taps + tap * tap_bytes, real))
                v.store_rows(y + frame * pitch + place, phases * pitch, totals)
                if place + BYTES > period:
                    v.store_rows(y + frame * pitch + place - period, phases * pitch, totals)
                if not phase:
                    # The next tile's input arrives from main memory while this one is computed.
                    for _ in range(ROWS * BYTES // _LINE):
                        v.prefetch(ahead)
                        ahead += _LINE
            place = _wrap(place + advance, period)
        for frame in range(sliding, grouped, ROWS):
            totals = v.zero_rows()
            for tap in range(depth):
                rows = v.load_rows(x + frame * hop + offset + tap * period, hop)
                totals = v.add_scaled(totals, rows, _weight(taps + tap * tap_bytes, real))
            for row in range(ROWS):
                _store_wrapped(y + (frame + row) * pitch, place, period, totals[row])
                place = _wrap(place + advance, period)
        for frame in range(grouped, frames):
            total = v.pair(0.0, 0.0)
            for tap in range(depth):
                row = v.load(x + frame * hop + offset + tap * period)
                total = v.multiply_add(row, _weight(taps + tap * tap_bytes, real), total)
            _store_wrapped(y + frame * pitch, place, period, total)
            place = _wrap(place + advance, period)
        taps += depth * tap_bytes


@inlined
def _scatter(bins: int, pitch: int, frames: int, squares: Any, out: int, out_pitch: int) -> None:
    """Each line of `squares` is a first bin, a sign for Q, and the output rows of PAIRS bins (-1 for none)."""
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


@kernel("void(i8, i8, i8, i8, i8, i8, i8, b1, UniTuple(i8, 4), i8, i8, i8[:, ::1], i8, i8)")
def analyse(
    x: int,
    frames: int,
    turn: int,
    taps: int,
    depth: int,
    period: int,
    hop: int,
    real: bool,
    transform: tuple[int, int, int, int],
    tile: int,
    scratch: int,
    squares: Any,
    out: int,
    out_pitch: int,
) -> None:
    """Compute `frames` outputs of the bins in `squares`. `scratch` is as large as `scratch_bytes` says."""
    function, plan, batch, pitch = transform
    # Each batch is transformed into the rows that the one before has freed, which halves what must stay in cache.
    panel, bins = scratch, scratch + _PANEL * _PANEL_ROWS
    folded = bins + batch * pitch
    for first in range(0, frames, tile):
        count = min(tile, frames - first)
        source, place = x + first * hop, (turn + first * hop) % period
        if real:
            _fold(source, folded, count, place, taps, depth, period, hop, pitch, panel, True)
        else:
            _fold(source, folded, count, place, taps, depth, period, hop, pitch, panel, False)
        for frame in range(0, count, batch):
            v.call_transform(function, plan, folded + frame * pitch, bins + frame * pitch)
        _scatter(bins, pitch, count, squares, out + 8 * first, out_pitch)
