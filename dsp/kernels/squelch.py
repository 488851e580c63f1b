"""Power, and the squelch's decisions, for many channels at once."""

import math
from typing import Any

from chanbank.dsp.kernels.compiling import inlined, kernel

FIELDS = 9
SECOND, FOURTH, FLOOR, SEEN, OPEN, QUIET, PEAK, NOISY, KURTOSIS = range(FIELDS)
OPENED, CLOSED, ADOPTED = 1, 2, 3
_LEAST_FLOOR = 1e-20


@kernel("void(c8[:, :], f8[:, ::1])")
def mean_and_peak(samples: Any, out: Any) -> None:
    for row in range(samples.shape[0]):
        total = peak = 0.0
        for value in samples[row]:
            power = float(value.real) ** 2 + float(value.imag) ** 2
            total, peak = total + power, max(peak, power)
        out[row, 0], out[row, 1] = total / samples.shape[1], peak


@inlined
def _decide(state: Any, power: float, kurtosis: float, rules: Any) -> int:
    ratio, level, hysteresis, hold, patience, memory = rules
    if not state[SEEN]:
        # A carrier may be there from the start. The second and fourth moments tell it from the noise beneath it.
        state[FLOOR] = power * (1 - math.sqrt(max(0, 2 - kurtosis))) if kurtosis < 1.3 else power
        state[SEEN] = 1
    threshold = level if level else ratio * max(state[FLOOR], _LEAST_FLOOR)
    if not state[OPEN]:
        if power > threshold:
            state[OPEN], state[QUIET], state[NOISY], state[PEAK], state[KURTOSIS] = 1, 0, 0, power, kurtosis
            return OPENED
        state[SEEN] = min(state[SEEN] + 1, memory)
        state[FLOOR] += (power - state[FLOOR]) / (min(8, state[SEEN]) if 2 * power < state[FLOOR] else state[SEEN])
        return 0
    if power * hysteresis < threshold:
        state[QUIET] += 1
        state[OPEN] = state[QUIET] <= hold
        return 0 if state[OPEN] else CLOSED
    state[QUIET], state[PEAK] = 0, max(state[PEAK], power)
    state[KURTOSIS] += (kurtosis - state[KURTOSIS]) / 32
    state[NOISY] = state[NOISY] + 1 if state[KURTOSIS] > 1.7 and not level else 0
    if state[NOISY] < patience:
        return 0
    state[OPEN], state[FLOOR], state[SEEN] = 0, power, 1
    return ADOPTED


@kernel("i8(c8[:, :], i8, i8, UniTuple(f8, 6), f8[:, ::1], f8[:, ::1])")
def watch(samples: Any, filled: int, window: int, rules: Any, states: Any, events: Any) -> int:
    """Judge each `window` samples, of which `filled` came earlier. An event is row, kind, column, power and floor."""
    count = 0
    for row in range(samples.shape[0]):
        state, start = states[row], 0
        for stop in range(window - filled, samples.shape[1] + window, window):
            second, fourth = state[SECOND], state[FOURTH]
            for value in samples[row, start:stop]:
                power = float(value.real) ** 2 + float(value.imag) ** 2
                second, fourth = second + power, fourth + power * power
            state[SECOND], state[FOURTH], start = second, fourth, stop
            if stop > samples.shape[1]:
                break
            state[SECOND] = state[FOURTH] = 0
            if not math.isfinite(fourth):
                continue
            kind = _decide(state, second / window, fourth * window / second**2 if second > 1e-100 else 2.0, rules)
            if kind:
                events[count, 0], events[count, 1], events[count, 2] = row, kind, stop
                events[count, 3], events[count, 4] = state[PEAK], state[FLOOR]
                count += 1
    return count
