"""Naming the tone or code below speech, for many channels at once."""

import math
from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel

BIT, CELL, WINDOW = 8, 32, 256
"""Samples in a bit of a code, between two decisions, and in what each looks at."""
COLUMNS = 128
"""In the table of tones: a cosine and a sine for each, and zeros."""
FIRST_CODE = COLUMNS // 2
"""Tones are numbered from 1, and codes from here. 0 is none."""
FIELDS = 8
HELD, STRENGTH, PATTERN, MISSES, FADED, CANDIDATE, STREAK, ERROR = range(FIELDS)
_STREAK = 3
CONFIRMING_CELLS = WINDOW // CELL + _STREAK
_MOST_MISSES = 5
_WORD, _ALL_BITS = 23, 2**23 - 1
_BITS = WINDOW // BIT - 1
_LEAST_DEVIATION, _NEAR, _MOST_DRIFT = 75, 8, 0.3
"""All in Hz."""
_TOLERANCE = 0.006
_HERTZ_PER_RADIAN = 134.4 * BIT / (math.pi * WINDOW)
_LEAST_SHARE = 0.22
_GROUP_BYTES = v.ROWS * v.BYTES


@inlined
def _correlate(x: Any, table: Any, halves: Any) -> None:
    for half in range(2):
        for offset in range(0, 4 * COLUMNS, _GROUP_BYTES):
            totals = v.zero_rows()
            for n in range(half * WINDOW // 2, (half + 1) * WINDOW // 2):
                rows = v.load_rows(table.ctypes.data + 4 * COLUMNS * n + offset, v.BYTES)
                totals = v.add_scaled(totals, rows, v.pair(x[n], x[n]))
            v.store_rows(halves.ctypes.data + 4 * COLUMNS * half + offset, v.BYTES, totals)


@inlined
def _halves_of(halves: Any, tone: int) -> tuple[complex, complex]:
    """The tone's deviation in Hz, with its phase, in each half of the window."""
    cosine, sine = 2 * tone - 2, 2 * tone - 1
    early, late = complex(halves[0, cosine], halves[0, sine]), complex(halves[1, cosine], halves[1, sine])
    return early * (4 / WINDOW), late * (4 / WINDOW)


@inlined
def _plain_tone(halves: Any, variance: float, notes: Any, wanted: int) -> tuple[int, float]:
    """The strongest tone, if it fills the window and much of the power, and by how many Hz it is off.

    A voice may be stronger than the tone that is `wanted`, which then has only its neighbours to beat. The last of
    `notes` is a decoy.
    """
    best = near = 0
    most = most_near = 0.0
    for n in range(len(notes)):
        power = (halves[0, 2 * n] + halves[1, 2 * n]) ** 2 + (halves[0, 2 * n + 1] + halves[1, 2 * n + 1]) ** 2
        if power > most:
            best, most = n + 1, power
        if 0 < wanted < FIRST_CODE and power > most_near and abs(notes[n] - notes[wanted - 1]) < _NEAR:
            near, most_near = n + 1, power
    if near and near == wanted and most_near > most / 8:
        best, most, variance = near, most_near, variance / 3
    deviation = 2 * math.sqrt(most) / WINDOW
    if best == len(notes) or deviation < _LEAST_DEVIATION or deviation**2 / 2 < _LEAST_SHARE * variance:
        return 0, 0.0
    early, late = _halves_of(halves, best)
    turn = early * late.conjugate()
    error = math.atan2(turn.imag, turn.real) * _HERTZ_PER_RADIAN
    even = 1.5 * min(abs(early), abs(late)) > max(abs(early), abs(late))
    return best * (even and abs(error) < 0.3 + _TOLERANCE * notes[best - 1]), error


@inlined
def _slice(x: Any, sums: Any) -> tuple[int, float]:
    """The window's bits, earliest lowest, at the timing that opens the eye most; and their deviation."""
    sums[0] = 0
    for n in range(WINDOW):
        sums[n + 1] = sums[n] + x[n]
    bits, widest = 0, 0.0
    for phase in range(BIT):
        # Over a whole word the mean is that of the carrier, to within a bit.
        middle, found, eye = (sums[phase + _WORD * BIT] - sums[phase]) / _WORD, 0, 0.0
        for n in range(_BITS):
            value = sums[phase + (n + 1) * BIT] - sums[phase + n * BIT] - middle
            found, eye = found | int(value > 0) << n, eye + abs(value)
        if eye > widest:
            bits, widest = found, eye
    return bits, widest / (_BITS * BIT)


@inlined
def _plain_code(bits: int, codes: Any) -> int:
    """`codes[n]` is the word whose lowest 12 bits are n, and its number. The bits after a word must repeat it."""
    word, number = codes[bits & 0xFFF]
    return int(number) if word == bits & _ALL_BITS and bits >> _WORD == word & (1 << _BITS - _WORD) - 1 else 0


@inlined
def _resembles(bits: int, pattern: int) -> bool:
    """Within three errors of a rotation. Any other code is seven away."""
    for shift in range(_WORD):
        wrong = (bits ^ (pattern >> shift | pattern << _WORD - shift)) & _ALL_BITS
        for _ in range(3):
            wrong &= wrong - 1
        if not wrong:
            return True
    return False


@inlined
def _fill(ring: Any, cell: int, count: int, value: int) -> None:
    for earlier in range(count):
        ring[(cell - earlier) % len(ring)] = value


@inlined
def _lasts(state: Any, halves: Any, bits: int, eye: float) -> tuple[bool, bool]:
    """Whether what is held may still be there, and whether it surely is. A tone's phase may turn as a call ends."""
    if state[HELD] >= FIRST_CODE:
        lasts = eye > 0.35 * state[STRENGTH] and _resembles(bits >> _BITS - _WORD, int(state[PATTERN]))
        return lasts, lasts
    early, late = _halves_of(halves, max(1, int(state[HELD])))
    return abs(early) + abs(late) > 0.7 * state[STRENGTH], abs(early + late) > 1.5 * state[STRENGTH]


@inlined
def _judge(
    state: Any, x: Any, table: Any, notes: Any, codes: Any, wanted: int, halves: Any, sums: Any
) -> tuple[int, bool]:
    """What has newly proved to be there, and whether what is held lasts. A voice's pitch is told by its drift."""
    variance = 0.0
    for value in x:
        variance += value * value / WINDOW
    _correlate(x, table, halves)
    bits, eye = _slice(x, sums)
    code = _plain_code(bits, codes) if eye > _LEAST_DEVIATION else 0
    found, error = (code, 0.0) if code else _plain_tone(halves, variance, notes, wanted)
    if found != state[CANDIDATE] or abs(error - state[ERROR]) > _MOST_DRIFT:
        state[CANDIDATE], state[STREAK], state[ERROR] = found, 0, error
    state[STREAK] += 1
    lasts, surely = _lasts(state, halves, bits, eye)
    held = found == state[HELD]
    if (
        not found
        or state[STREAK] < (2 if code else _STREAK)
        or (state[HELD] and surely and not held and found != wanted)
    ):
        return 0, lasts
    early, late = _halves_of(halves, 1 if code else found)
    strength = eye if code else (abs(early) + abs(late)) / 2
    state[STRENGTH] += (strength - state[STRENGTH]) / (8 if held else 1)
    state[PATTERN] = bits & _ALL_BITS
    return found * (not held), True


@kernel(
    "void(f4[:, ::1], i8[::1], i8, i8[::1], f4[:, ::1], f4[:, ::1], f8[::1], i8[:, ::1], i8[::1], "
    "i8, f8[:, ::1], i2[:, ::1])"
)
def name_tones(
    signal: Any,
    places: Any,
    first: int,
    windows: Any,
    carriers: Any,
    table: Any,
    notes: Any,
    codes: Any,
    wanted: Any,
    back: int,
    states: Any,
    marks: Any,
) -> None:
    """Decide cells `first` on, each from the WINDOW samples of `signal`, in Hz, that end with it.

    Cell n is looked at only if the squelch marked its window `windows[n]` in `carriers`. `marks` is a ring of each
    cell's tone or code. One that is proved is filled in `back` cells, and one that fades is taken back.
    """
    x, halves, sums = np.empty(WINDOW, np.float32), np.empty((2, COLUMNS), np.float32), np.empty(WINDOW + 1)
    for row in range(len(signal)):
        state, ring, carrier = states[places[row]], marks[places[row]], carriers[places[row]]
        for n in range(len(windows)):
            found, lasts, heard = 0, False, carrier[windows[n] % len(carrier)] > 0
            if heard:
                window, mean = signal[row, n * CELL : n * CELL + WINDOW], 0.0
                for value in window:
                    mean += value / WINDOW
                for place in range(WINDOW):
                    x[place] = window[place] - mean
                found, lasts = _judge(state, x, table, notes, codes, wanted[places[row]], halves, sums)
            else:
                state[CANDIDATE] = 0
            if found:
                state[HELD] = found
                _fill(ring, first + n, back, found)
            state[MISSES], state[FADED] = (state[MISSES] + 1) * (not lasts), (state[FADED] + heard) * (not lasts)
            if state[HELD] and state[MISSES] >= _MOST_MISSES:
                # Where the carrier went too, the squelch has the exact end. A code's first errors show it at once.
                late = 1 if state[HELD] >= FIRST_CODE else WINDOW // CELL // 2
                _fill(ring, first + n, (_MOST_MISSES + late) * (state[FADED] == state[MISSES]), 0)
                state[HELD] = 0
            ring[(first + n) % len(ring)] = state[HELD]
