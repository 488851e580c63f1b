"""The last step of audio, for many channels at once: transmissions, automatic gain and 16 bits."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel

FIELDS = 12
OPEN, QUIET, START, END, UNTOLD, PEAK, TONE, FLOOR, VOTES, GAIN, ENVELOPE, HANG = range(FIELDS)
BEFORE, NOW, AFTER, SOON, TONE_NOW, TONE_SOON = range(6)
"""For each cell, the squelch's windows and the tone's cells to look at."""
FIRST, LAST = 16, 32
CELLS_PER_SECOND = 200
_TARGET, _MOST_GAIN, _DEEPEST = 0.5, 1e6, 1000
_HANG_CELLS = 0.4 * CELLS_PER_SECOND
_DECAY = 10 ** (-20 / 20 / CELLS_PER_SECOND)


@inlined
def _automatic_gain(state: Any, ring: Any, start: int, cell: int) -> float:
    """It has seen the next cell, so no sample exceeds the target. It hangs, and then recovers 20 dB a second."""
    peak = 0.0
    for n in range(start, start + 2 * cell):
        size = abs(ring[n & len(ring) - 1])
        peak = size if peak < size < 1e30 else peak
    state[HANG] = 0 if peak > 0.8 * state[ENVELOPE] else state[HANG] + 1
    if state[HANG] > _HANG_CELLS:
        # One wild sample must not deafen it for long.
        state[ENVELOPE] = min(state[ENVELOPE] * _DECAY, _DEEPEST * peak)
    state[ENVELOPE] = max(peak, state[ENVELOPE])
    return _TARGET / max(float(state[ENVELOPE]), _TARGET / _MOST_GAIN)


@inlined
def _write(ring: Any, start: int, first: float, last: float, out: Any, low: int, high: int) -> None:
    slope = (last - first) / len(out)
    for n in range(low, high):
        value = 32767 * ring[start + n & len(ring) - 1] * (first + slope * (n + 1))
        out[n] = np.int16(np.rint(min(32767.0, max(-32767.0, value)))) if value == value else 0


@inlined
def _tell(calls: Any, count: int, row: int, opens: bool, state: Any) -> int:
    call = calls[count]
    call[0], call[1], call[2], call[3] = row, opens, state[START], state[END]
    call[4], call[5], call[6] = state[PEAK], state[FLOOR], state[TONE]
    return count + 1


@kernel(
    "UniTuple(i8, 2)(f4[:, ::1], i8[::1], i8, i8, i8[::1], i8, i8[:, ::1], f4[:, ::1], i2[:, ::1], i8[::1], f8[::1], "
    "UniTuple(i8, 5), f8[:, ::1], i2[:, ::1], i8[:, ::1], f8[:, ::1])"
)
def gate(
    audio: Any,
    places: Any,
    index: int,
    cell: int,
    firsts: Any,
    stop: int,
    looks: Any,
    carriers: Any,
    tones: Any,
    wanted: Any,
    floors: Any,
    rules: Any,
    states: Any,
    out: Any,
    pieces: Any,
    calls: Any,
) -> tuple[int, int]:
    """Fill `out` from sample `index`, a cell for each of `looks`, where a row lies from its first to before `stop`.

    `audio`, `carriers` and `tones` are rings. Returns the counts of pieces (row, start, stop, flags) and of calls
    (row, opens, start, end, power, floor, tone). A call is told of once its tone has had time to be named.
    """
    squelched, hold, mutes, automatic, naming = rules
    piece_count = call_count = 0
    for row in range(len(places)):
        place, joined = places[row], False
        state, ring, carrier, tone = states[place], audio[place], carriers[place], tones[place]
        for n in range(len(looks)):
            start, look, flags, audible = index + n * cell, looks[n], 0, True
            low, high = max(start, firsts[row]), min(start + cell, stop)
            if low >= high:
                continue
            if squelched:
                power, heard = carrier[look[NOW] % len(carrier)], tone[look[TONE_NOW] % len(tone)]
                signal = power > 0 and (not wanted[place] or heard == wanted[place])
                coming = not wanted[place] or tone[look[TONE_SOON] % len(tone)] == wanted[place]
                coming = coming and carrier[look[SOON] % len(carrier)] > 0
                if not state[OPEN]:
                    if not (signal or coming):
                        continue
                    state[:] = 0
                    state[OPEN], state[START], state[END], state[UNTOLD], flags = 1, low, high, naming + 1, FIRST
                    state[FLOOR] = floors[row]
                state[QUIET] = 0 if signal or coming else state[QUIET] + 1
                state[PEAK] = max(state[PEAK], power, carrier[look[SOON] % len(carrier)])
                if signal:
                    # A running majority, since a voice can pass for a tone for a moment.
                    state[END], state[TONE] = high, state[TONE] if state[VOTES] else heard
                    state[VOTES] += (1 if heard == state[TONE] else -1) * (not state[UNTOLD])
                if mutes:
                    # The windows at either end of a carrier hold some hiss.
                    audible = signal and carrier[look[BEFORE] % len(carrier)] > 0
                    audible = audible and carrier[look[AFTER] % len(carrier)] > 0
                closes = state[QUIET] > hold
                if state[UNTOLD] == 1 or (closes and state[UNTOLD]):
                    call_count = _tell(calls, call_count, row, True, state)
                state[UNTOLD] = max(0, state[UNTOLD] - 1)
                if closes:
                    call_count = _tell(calls, call_count, row, False, state)
                    state[OPEN], flags, audible = 0, flags | LAST, False
            gain = (_automatic_gain(state, ring, start, cell) if automatic else 1.0) * audible
            before = gain if not (squelched or state[GAIN]) else state[GAIN]
            if gain or before:
                _write(ring, start, before, gain, out[row, n * cell : (n + 1) * cell], low - start, high - start)
            state[GAIN] = gain
            if not joined:
                pieces[piece_count, 0], pieces[piece_count, 1], pieces[piece_count, 3] = row, low, 0
                piece_count += 1
            pieces[piece_count - 1, 2] = high
            pieces[piece_count - 1, 3] |= flags
            joined = not flags & LAST
    return piece_count, call_count
