"""Noise levels and the squelch's decisions, for many channels at once."""

import math
from typing import Any

import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel

FIELDS = 25
SECOND, FOURTH, COUNT, KURTOSIS = range(4)
LEVEL, GLANCES, SURGE, RISES, FALLS, BENEATH, EXCESS, SEEN = range(4, 12)
FLOOR, OPEN, RUN, ABOVE, QUIET, PEAK, NOISY, FIRST_FLOOR, EDGE = range(12, 21)
AGE, SIGNAL, IDLE, IDLES = range(21, FIELDS)
OPENED, CLOSED, ADOPTED = 1, 2, 3
_LEAST_FLOOR = 1e-20
_UNKNOWN = 1e30
_YOUTH = 10
"""The windows that it takes to tell noise from a station."""
_GROUPS = 16
_EULER = math.exp(np.euler_gamma)
_CUT, _STEPS = 3, 2**16
_KEPT_MEAN = 1 - _CUT / math.expm1(_CUT)


@kernel("void(f4[::1], i8[:, ::1], f8[::1])")
def noise_levels(powers: Any, stretches: Any, out: Any) -> None:
    """The mean power of those bins that hold only noise, in each stretch of first bin, stride and count.

    Noise bins are exponential. The least of each few gives a first guess that signals hardly move, and the mean of
    the bins below three times the guess improves it.
    """
    room = np.empty(stretches[:, 2].max() if len(stretches) else 0, np.float32)
    for n in range(len(stretches)):
        first, stride, count = stretches[n]
        bins = room[:count]
        for place in range(count):
            bins[place] = powers[first + stride * place]
        groups, logarithms = min(count, _GROUPS), 0.0
        for group in range(groups):
            least = bins[group]
            for place in range(group + groups, count, groups):
                least = min(least, bins[place])
            logarithms += math.log(least + 1e-38)
        level = math.exp(logarithms / groups) * _EULER * count / groups
        for _ in range(3 * math.isfinite(level)):
            # In whole numbers, since only their sums may be reordered into vector lanes.
            scale, total, kept = np.float32(_STEPS / max(_CUT * level, 1e-30)), 0, 0
            for place in range(count):
                steps = np.int32(min(bins[place] * scale, np.float32(_STEPS)))
                total += int(steps) * int(steps < _STEPS)
                kept += int(steps < _STEPS)
            level = total / scale / max(1, kept) / _KEPT_MEAN
        out[n] = level


@inlined
def _follow_band(state: Any, around: float, beneath: float, patience: float) -> None:
    """The level follows a rise of the band's noise within three glances, and a fall only once that has lasted."""
    if not around < math.inf:
        return
    rises, falls = around > 2 * state[LEVEL], 2 * around < state[LEVEL]
    state[SURGE] = around * rises
    state[RISES], state[FALLS] = (state[RISES] + 1) * rises, (state[FALLS] + 1) * falls
    if not state[GLANCES] or state[RISES] >= 3 or state[FALLS] >= min(patience, 2 * state[GLANCES]):
        state[GLANCES] = state[RISES] = state[FALLS] = 0
    elif state[RISES] > 1 or state[FALLS] > 2:
        return
    else:
        around = min(max(around, state[LEVEL] / 2), 2 * state[LEVEL])
    state[GLANCES] = min(state[GLANCES] + 1, 32)
    state[LEVEL] += (around - state[LEVEL]) / state[GLANCES]
    state[BENEATH] += (min(beneath, _UNKNOWN) - state[BENEATH]) / state[GLANCES]


@inlined
def _learn(state: Any, power: float, memory: float) -> None:
    """How far above the band's level the channel's noise lies, and all that it holds while idle, such as a spur.

    Being ratios, both outlast a change of gain.
    """
    if not state[LEVEL] > 0:
        return
    excess = power / state[LEVEL]
    state[IDLES] = min(state[IDLES] + 1, memory)
    state[IDLE] += (excess - state[IDLE]) / state[IDLES]
    if state[KURTOSIS] > 1.85 and state[AGE] >= _YOUTH:
        state[SEEN] = min(state[SEEN] + 1, memory)
        slowness = memory / 8 if 2 * max(1, excess) < state[EXCESS] else state[SEEN] + 32
        state[EXCESS] = max(0.8, state[EXCESS] + (excess - state[EXCESS]) / slowness)


@inlined
def _adopt(state: Any, power: float) -> None:
    state[OPEN] = state[RUN] = state[ABOVE] = state[SIGNAL] = state[EDGE] = state[SEEN] = 0
    state[EXCESS], state[FLOOR] = power / max(state[LEVEL], _LEAST_FLOOR), power


@inlined
def _decide(state: Any, power: float, rules: Any) -> int:
    """RUN counts a signal's windows, ABOVE those loud enough to open, and SIGNAL those since it was long enough."""
    ratio, fixed, hysteresis, hold, patience, memory, least, _ = rules
    floor = state[FLOOR] = max(state[LEVEL] * state[EXCESS], _LEAST_FLOOR)
    opening = fixed if fixed else ratio * floor
    closing = max(opening / hysteresis, min(0.9 * opening, 1.4 * state[IDLE] * state[LEVEL]) * (not fixed))
    loud = state[OPEN] or power > (fixed if fixed else max(opening, ratio * state[SURGE] * state[EXCESS]))
    state[RUN], state[ABOVE] = state[RUN] + 1, state[ABOVE] + loud
    if power < closing or 2 * state[ABOVE] < state[RUN]:
        state[RUN] = state[ABOVE] = 0
    # Deep AM, or two carriers, flicker like noise too. But they stand clear of the bins beneath them.
    flat = not fixed and power < 2.5 * state[BENEATH]
    # A channel that has never been idle has had no chance to learn its own noise.
    unlearnt = flat and not state[IDLES] and state[BENEATH] < _UNKNOWN / 2
    doubtful = unlearnt and state[KURTOSIS] > 1.5 and state[AGE] <= _YOUTH and not state[OPEN]
    if doubtful and state[AGE] == _YOUTH and state[KURTOSIS] > 1.8:
        _adopt(state, power)
    state[SIGNAL] = (state[SIGNAL] + 1) * (state[ABOVE] >= least and not doubtful)
    if not state[SIGNAL]:
        if not state[OPEN]:
            if not state[RUN]:
                _learn(state, power, memory)
            return 0
        state[QUIET] += 1
        if state[QUIET] <= hold:
            return 0
        state[OPEN], state[EDGE] = 0, state[QUIET]
        swallowed = not fixed and power * hysteresis >= ratio * state[FIRST_FLOOR] and floor > 2 * state[FIRST_FLOOR]
        return ADOPTED if swallowed else CLOSED
    state[QUIET] = 0
    if not state[OPEN]:
        state[OPEN], state[NOISY], state[PEAK], state[FIRST_FLOOR], state[EDGE] = 1, 0, power, floor, state[RUN]
        return OPENED
    state[PEAK] = max(state[PEAK], power)
    state[NOISY] = (state[NOISY] + 1) * ((flat and state[KURTOSIS] > 1.7) or (power < opening and not fixed))
    if state[NOISY] < (min(patience, memory / 20) if unlearnt and state[KURTOSIS] > 1.85 else patience):
        return 0
    _adopt(state, power)
    return ADOPTED


@kernel("i8(c8[:, :], i8[::1], i8, i8, UniTuple(f8, 8), i8[::1], f8[:, :, :], f8[:, ::1], f8[:, ::1], f4[:, ::1], i8)")
def watch(
    samples: Any,
    places: Any,
    index: int,
    window: int,
    rules: Any,
    times: Any,
    levels: Any,
    states: Any,
    events: Any,
    marks: Any,
    back: int,
) -> int:
    """Judge each `window` samples, counted from index 0. Row n has the state `states[places[n]]`.

    `levels[glance, row]` are the noise around the channel and beneath it, and hold from the index `times[glance]`.
    An event is row, kind, the column where it happened, the column where that was known, power and floor.
    `marks` is a ring of each window's power, or 0 where there is no signal. Up to `back` are filled in afterwards.
    """
    count, size, fixed, falling = 0, samples.shape[1], rules[1], rules[7]
    for row in range(samples.shape[0]):
        state, ring, start, glance = states[places[row]], marks[places[row] * (back > 0)], 0, 0
        for stop in range(window - index % window, size + window, window):
            second, fourth = state[SECOND], state[FOURTH]
            for value in samples[row, start:stop]:
                power = float(value.real) ** 2 + float(value.imag) ** 2
                second, fourth = second + power, fourth + power * power
            taken = state[COUNT] + min(stop, size) - start
            state[SECOND], state[FOURTH], state[COUNT], start = second, fourth, taken, stop
            while glance < len(times) and times[glance] <= index + stop:
                _follow_band(state, levels[glance, row, 0], levels[glance, row, 1], falling)
                glance += 1
            if stop > size:
                break
            state[SECOND] = state[FOURTH] = state[COUNT] = 0
            number, kind, power = (index + stop) // window - 1, 0, second / window
            if taken == window and math.isfinite(fourth) and (fixed or state[GLANCES]):
                kurtosis = fourth * window / second**2 if second > 1e-100 else 2.0
                state[AGE] = min(state[AGE] + 1, 16)
                state[KURTOSIS] += (min(kurtosis, 4.0) - state[KURTOSIS]) / state[AGE]
                kind = _decide(state, power, rules)
            else:
                power = state[PEAK]
            if back:
                ring[number % len(ring)] = max(power, 1e-37) if state[SIGNAL] else 0
                for earlier in range(1, min(int(state[RUN]), back) * (state[SIGNAL] == 1)):
                    ring[(number - earlier) % len(ring)] = ring[number % len(ring)]
            elif kind:
                event = events[count]
                event[0], event[1], event[2], event[3] = row, kind, stop - state[EDGE] * window, stop
                event[4], event[5] = state[PEAK], state[FLOOR]
                count += 1
    return count
