"""Power, noise levels and the squelch's decisions, for many channels at once."""

import math
from typing import Any

import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel

FIELDS = 21
SECOND, FOURTH, COUNT, KURTOSIS = range(4)
LEVEL, GLANCES, SURGE, RISES, FALLS, BENEATH, EXCESS, SEEN = range(4, 12)
FLOOR, OPEN, RUN, ABOVE, QUIET, PEAK, NOISY, FIRST_FLOOR, EDGE = range(12, FIELDS)
OPENED, CLOSED, ADOPTED = 1, 2, 3
_LEAST_FLOOR = 1e-20
_GROUPS = 16
_EULER = math.exp(np.euler_gamma)
_CUT = 3
_KEPT_MEAN = 1 - _CUT / math.expm1(_CUT)


@kernel("void(c8[:, :], f8[:, ::1])")
def mean_and_peak(samples: Any, out: Any) -> None:
    for row in range(samples.shape[0]):
        total = peak = 0.0
        for value in samples[row]:
            power = float(value.real) ** 2 + float(value.imag) ** 2
            total, peak = total + power, max(peak, power)
        out[row, 0], out[row, 1] = total / samples.shape[1], peak


@kernel("void(f4[::1], i8[:, ::1], f8[::1])")
def noise_levels(powers: Any, stretches: Any, out: Any) -> None:
    """The mean power of those bins that hold only noise, in each stretch of first bin, stride and count.

    Noise bins are exponential. The least of each few gives a first guess that signals hardly move, and the mean of
    the bins below three times the guess improves it.
    """
    for n in range(len(stretches)):
        first, stride, count = stretches[n]
        bins = powers[first : first + stride * count : stride]
        groups, logarithms = min(count, _GROUPS), 0.0
        for group in range(groups):
            least = bins[group]
            for place in range(group + groups, count, groups):
                least = min(least, bins[place])
            logarithms += math.log(least + 1e-38)
        level = math.exp(logarithms / groups) * _EULER * count / groups
        for _ in range(3):
            cut, total, kept = np.float32(_CUT * level), 0.0, 0
            for value in bins:
                total += value * (value < cut)
                kept += value < cut
            level = total / max(1, kept) / _KEPT_MEAN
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
    state[BENEATH] += (min(beneath, 1e30) - state[BENEATH]) / state[GLANCES]


@inlined
def _learn_excess(state: Any, power: float, memory: float) -> None:
    """How far the channel's own noise lies above the band's. Being a ratio, it outlasts a change of gain."""
    if state[KURTOSIS] > 1.85 and state[LEVEL] > 0:
        excess = power / state[LEVEL]
        state[SEEN] = min(state[SEEN] + 1, memory)
        slowness = memory / 8 if 2 * max(1, excess) < state[EXCESS] else state[SEEN] + 32
        state[EXCESS] = max(0.8, state[EXCESS] + (excess - state[EXCESS]) / slowness)


@inlined
def _decide(state: Any, power: float, rules: Any) -> int:
    """RUN counts the windows of the present signal, and ABOVE those of them that are loud enough to open."""
    ratio, fixed, hysteresis, hold, patience, memory, least, _ = rules
    floor = state[FLOOR] = max(state[LEVEL] * state[EXCESS], _LEAST_FLOOR)
    heard = power * hysteresis >= (fixed if fixed else ratio * floor)
    loud = state[OPEN] or power > (fixed if fixed else ratio * max(floor, state[SURGE] * state[EXCESS]))
    state[RUN], state[ABOVE] = state[RUN] + 1, state[ABOVE] + loud
    if not heard or 2 * state[ABOVE] < state[RUN]:
        state[RUN] = state[ABOVE] = 0
    if state[ABOVE] < least:
        if not state[OPEN]:
            if not state[RUN]:
                _learn_excess(state, power, memory)
            return 0
        state[QUIET] += 1
        if state[QUIET] <= hold:
            return 0
        state[OPEN] = state[RUN] = state[ABOVE] = 0
        state[EDGE] = state[QUIET]
        swallowed = not fixed and power * hysteresis >= ratio * state[FIRST_FLOOR] and floor > 2 * state[FIRST_FLOOR]
        return ADOPTED if swallowed else CLOSED
    state[QUIET] = 0
    if not state[OPEN]:
        state[OPEN], state[NOISY], state[PEAK], state[FIRST_FLOOR], state[EDGE] = 1, 0, power, floor, state[RUN]
        return OPENED
    state[PEAK] = max(state[PEAK], power)
    # Deep AM, or two carriers, have the kurtosis of noise too. But they stand clear of the bins beneath them.
    noisy = not fixed and state[KURTOSIS] > 1.7 and power < 2.5 * state[BENEATH]
    state[NOISY] = (state[NOISY] + 1) * noisy
    if state[NOISY] < patience:
        return 0
    state[OPEN] = state[RUN] = state[ABOVE] = state[EDGE] = state[SEEN] = 0
    state[EXCESS], state[FLOOR] = power / max(state[LEVEL], _LEAST_FLOOR), power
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
    count, size, fixed, least, falling = 0, samples.shape[1], rules[1], rules[6], rules[7]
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
                state[KURTOSIS] += (min(kurtosis, 4.0) - state[KURTOSIS]) / 16
                kind = _decide(state, power, rules)
            else:
                power = state[PEAK]
            if back:
                ring[number % len(ring)] = max(power, 1e-37) if state[ABOVE] >= least else 0
                for earlier in range(1, min(int(state[RUN]), back) * (state[ABOVE] == least)):
                    ring[(number - earlier) % len(ring)] = ring[number % len(ring)]
            elif kind:
                event = events[count]
                event[0], event[1], event[2], event[3] = row, kind, stop - state[EDGE] * window, stop
                event[4], event[5] = state[PEAK], state[FLOOR]
                count += 1
    return count
