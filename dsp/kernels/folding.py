"""The polyphase filter of an analysis bank: each frame's window, weighed and summed into one period.

It works on a strip one vector wide at a time. A strip's taps are a vector each for real input. For complex input,
where I and Q share a weight, each vector holds two taps in alternate lanes. Sizes are in bytes.
"""

from typing import Any

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined
from chanbank.dsp.kernels.vectors import BYTES, LINE, ROWS

_CONFLICT = 2048
_PANEL, _PANEL_ROWS = 256, 112
PANEL_BYTES = _PANEL * _PANEL_ROWS
_LINES = ROWS * BYTES // LINE


@inlined
def _weight(taps: int, tap: int, real: bool) -> Any:
    return v.load(taps + tap * BYTES) if real else v.load_alternate(taps + (tap >> 1) * BYTES + 4 * (tap & 1))[0]


@inlined
def _four(taps: int, tap: int, real: bool) -> Any:
    if real:
        first = taps + tap * BYTES
        return v.load(first), v.load(first + BYTES), v.load(first + 2 * BYTES), v.load(first + 3 * BYTES)
    first = taps + tap * (BYTES // 2)
    return v.load_alternate(first) + v.load_alternate(first + BYTES)


@inlined
def _sliding_sums(source: int, stride: int, taps: int, depth: int, real: bool) -> Any:
    """Frames one period apart read the same input rows, so each is loaded once for several of them."""
    totals = v.zero_rows()
    for tap in range(0, depth - 3, 4):
        totals = v.add_sliding(totals, source + tap * stride, stride, _four(taps, tap, real))
    for tap in range(depth & ~3, depth):
        totals = v.add_scaled(totals, v.load_rows(source + tap * stride, stride), _weight(taps, tap, real))
    return totals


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
def _fold(x: int, y: int, frames: int, turn: int, shape: Any, pitch: int, panel: int, outputs: Any, real: bool) -> None:
    taps, depth, period, hop, _ = shape
    phases = period // hop
    sliding = frames - frames % (ROWS * phases) if phases * hop == period else 0
    grouped, advance = frames - frames % ROWS, hop % period
    ahead = x + (frames - 1) * hop + depth * period
    out, out_pitch, out_rows = outputs
    out_stop, row = out + 8 * frames, 0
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
            frame = phase
            while frame < sliding:
                totals = _sliding_sums(first + frame * step, phases * step, taps, depth, real)
                v.store_rows(y + frame * pitch + place, phases * pitch, totals)
                if place + BYTES > period:
                    v.store_rows(y + frame * pitch + place - period, phases * pitch, totals)
                # The next tile's input and this one's output lines arrive from main memory meanwhile.
                if row < out_rows:
                    for line in range(_LINES):
                        v.prefetch(out + (row + line) * out_pitch)
                    row += _LINES
                    if row >= out_rows and out + LINE < out_stop:
                        out, row = out + LINE, 0
                if not phase:
                    for line in range(_LINES):
                        v.prefetch(ahead + line * LINE)
                    ahead += _LINES * LINE
                frame += ROWS * phases
            place = _wrap(place + advance, period)
        for frame in range(sliding, grouped, ROWS):
            totals = v.zero_rows()
            for tap in range(depth):
                rows = v.load_rows(x + frame * hop + offset + tap * period, hop)
                totals = v.add_scaled(totals, rows, _weight(taps, tap, real))
            for each in range(ROWS):
                _store_wrapped(y + (frame + each) * pitch, place, period, totals[each])
                place = _wrap(place + advance, period)
        for frame in range(grouped, frames):
            total = v.pair(0.0, 0.0)
            for tap in range(depth):
                total = v.multiply_add(v.load(x + frame * hop + offset + tap * period), _weight(taps, tap, real), total)
            _store_wrapped(y + frame * pitch, place, period, total)
            place = _wrap(place + advance, period)
        taps += (depth if real else (depth + 1) // 2) * BYTES


@inlined
def fold(x: int, y: int, frames: int, turn: int, shape: Any, pitch: int, panel: int, outputs: Any) -> None:
    """Sum each frame's weighted periods into a row of `y`, starting `turn` into it.

    `shape` is the taps' address, their depth, the period, the hop, and whether `x` is real. `outputs` is the address,
    pitch and number of the rows that the frames will end in.
    """
    if shape[4]:
        _fold(x, y, frames, turn, shape, pitch, panel, outputs, True)
    else:
        _fold(x, y, frames, turn, shape, pitch, panel, outputs, False)
