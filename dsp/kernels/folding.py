"""The polyphase filter of an analysis bank: each frame's window, weighed and summed into one period."""

from typing import Any

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined
from chanbank.dsp.kernels.vectors import BYTES, LINE, ROWS

_CONFLICT = 2048
_PANEL, _PANEL_ROWS = 256, 112
PANEL_BYTES = _PANEL * _PANEL_ROWS


@inlined
def _weight(address: int, real: bool) -> Any:
    return v.load(address) if real else v.load_twice(address)


@inlined
def _four(address: int, real: bool) -> Any:
    size = BYTES if real else BYTES // 2
    first, second = _weight(address, real), _weight(address + size, real)
    return first, second, _weight(address + 2 * size, real), _weight(address + 3 * size, real)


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
    outputs: Any,
    real: bool,
) -> None:
    """Sum each frame's `depth` weighted periods into a row of `y`, starting `turn` into it. Sizes are in bytes."""
    tap_bytes = BYTES if real else BYTES // 2
    phases = period // hop
    # Frames one period apart read the same input rows, so each is loaded once for ROWS of them.
    sliding = frames - frames % (ROWS * phases) if phases * hop == period else 0
    grouped = frames - frames % ROWS
    advance = hop % period
    line, out_pitch, out_rows = outputs
    lines, row = out_rows * (frames * 8 // LINE), 0
    ahead = x + (frames - 1) * hop + depth * period
    # Rows that lie a power of two apart evict each other from the first-level cache, so they are copied together.
    gathered = sliding + (depth - 1) * phases
    gathering = sliding > 0 and period % _CONFLICT == 0 and gathered <= _PANEL_ROWS
    for strip in range(0, period, BYTES):
        offset = min(strip, period - BYTES)
        place = _wrap(turn + offset, period)
        first, step = (panel + offset % _PANEL, _PANEL) if gathering else (x + offset, hop)
        if gathering and offset % _PANEL == 0:
            for each in range(gathered):
                for part in range(0, _PANEL, BYTES):
                    v.store(panel + each * _PANEL + part, v.load(x + each * hop + offset + part))
        for phase in range(phases if sliding else 0):
            for frame in range(phase, sliding, ROWS * phases):
                source, stride = first + frame * step, phases * step
                totals = v.zero_rows()
                for tap in range(0, depth - 3, 4):
                    totals = v.add_sliding(totals, source + tap * stride, stride, _four(taps + tap * tap_bytes, real))
                for tap in range(depth & ~3, depth):
                    rows = v.load_rows(source + tap * stride, stride)
                    totals = v.add_scaled(totals, rows, _weight(taps + tap * tap_bytes, real))
                v.store_rows(y + frame * pitch + place, phases * pitch, totals)
                if place + BYTES > period:
                    v.store_rows(y + frame * pitch + place - period, phases * pitch, totals)
                for _ in range(min(ROWS * BYTES // LINE, lines)):
                    v.prefetch(line)
                    lines, row = lines - 1, row + 1
                    line = line + out_pitch if row < out_rows else line + LINE - (out_rows - 1) * out_pitch
                    row = row if row < out_rows else 0
                if not phase:
                    # The next tile's input arrives from main memory while this one is computed.
                    for _ in range(ROWS * BYTES // LINE):
                        v.prefetch(ahead)
                        ahead += LINE
            place = _wrap(place + advance, period)
        for frame in range(sliding, grouped, ROWS):
            totals = v.zero_rows()
            for tap in range(depth):
                rows = v.load_rows(x + frame * hop + offset + tap * period, hop)
                totals = v.add_scaled(totals, rows, _weight(taps + tap * tap_bytes, real))
            for each in range(ROWS):
                _store_wrapped(y + (frame + each) * pitch, place, period, totals[each])
                place = _wrap(place + advance, period)
        for frame in range(grouped, frames):
            total = v.pair(0.0, 0.0)
            for tap in range(depth):
                samples = v.load(x + frame * hop + offset + tap * period)
                total = v.multiply_add(samples, _weight(taps + tap * tap_bytes, real), total)
            _store_wrapped(y + frame * pitch, place, period, total)
            place = _wrap(place + advance, period)
        taps += depth * tap_bytes


@inlined
def fold(x: int, y: int, frames: int, turn: int, shape: Any, pitch: int, panel: int, outputs: Any) -> None:
    """`shape` is the taps' address, their depth, the period and the hop in bytes, and whether `x` is real."""
    taps, depth, period, hop, real = shape
    if real:
        _fold(x, y, frames, turn, taps, depth, period, hop, pitch, panel, outputs, True)
    else:
        _fold(x, y, frames, turn, taps, depth, period, hop, pitch, panel, outputs, False)
