"""What runs at ingest. Each correction's call carries on from `state`, so blocks may fall anywhere."""

import math
from typing import Any

import numpy as np

from chanbank.dsp.kernels.compiling import kernel

UPDATE_SAMPLES = 1024
_NEGLIGIBLE = 1e-30
# Far beyond even unscaled 16-bit samples. One such value, or a NaN, must not stay in an estimate.
_ABSURD = 1e6


@kernel("void(f4[::1], i8, f8, f8[::1])")
def remove_dc(floats: Any, width: int, memory: float, state: Any) -> None:
    """`width` floats make a sample. `state` is the mean of each, and the samples seen up to `memory`."""
    first, second, seen = state[0], state[1], state[2]
    weight = 1 / max(seen, 1.0)
    for n in range(0, len(floats), width):
        i, q = floats[n] - first, floats[n + width - 1] - second
        floats[n + width - 1], floats[n] = q, i
        if seen < memory:
            seen += 1
            weight = 1 / seen
        if abs(i) + abs(q) < _ABSURD:
            first += weight * i
            second += weight * q
    # A mean that decays through silence would end as a subnormal, which is slow.
    state[0], state[1] = first * (abs(first) > _NEGLIGIBLE), second * (abs(second) > _NEGLIGIBLE)
    state[2] = seen


@kernel("void(f4[::1], f8, f8[::1])")
def balance(floats: Any, memory: float, state: Any) -> None:
    """Replace Q by a Q + b I. `state` is a, b, the samples and 5 sums since the last update, then their averages."""
    done = 0
    while done < len(floats):
        piece = floats[done : done + 2 * (UPDATE_SAMPLES - int(state[2]))]
        a, b = state[0], state[1]
        si, sq, ii, qq, iq = state[3], state[4], state[5], state[6], state[7]
        for n in range(len(piece) // 2):
            i, q = float(piece[2 * n]), float(piece[2 * n + 1])
            si, sq, ii, qq, iq = si + i, sq + q, ii + i * i, qq + q * q, iq + i * q
            piece[2 * n + 1] = a * q + b * i
        state[2] += len(piece) // 2
        state[3], state[4], state[5], state[6], state[7] = si, sq, ii, qq, iq
        done += len(piece)
        if state[2] < UPDATE_SAMPLES:
            continue
        if 0 < ii + qq < _ABSURD**2 * UPDATE_SAMPLES:
            state[8] = min(state[8] + UPDATE_SAMPLES, memory)
            for moment in range(5):
                state[9 + moment] += (state[3 + moment] - UPDATE_SAMPLES * state[9 + moment]) / state[8]
            ii, qq, iq = state[11] - state[9] ** 2, state[12] - state[10] ** 2, state[13] - state[9] * state[10]
            # Beyond about 6 dB or 30 degrees the signal itself is lopsided, and is no guide.
            if ii / 4 < qq < 4 * ii and 4 * iq * iq < ii * qq:
                state[0] = ii / math.sqrt(ii * qq - iq * iq)
                state[1] = -state[0] * iq / ii
        state[2:8] = 0


@kernel("UniTuple(i8, 2)(u4[::1], i8, u4)")
def count_extremes(bits: Any, width: int, limit: Any) -> tuple[int, int]:
    """Samples of `width` floats, given as their bits, that reach `limit`; and those that are NaN or infinite."""
    clipped = non_finite = 0
    for start in range(0, len(bits), 2048):
        piece, largest = bits[start : start + 2048], np.uint32(0)
        for n in range(len(piece)):
            largest = max(largest, np.uint32(piece[n] & 0x7FFFFFFF))
        for n in range(0, len(piece) if largest >= limit else 0, width):
            size = max(piece[n] & 0x7FFFFFFF, piece[n + width - 1] & 0x7FFFFFFF)
            non_finite += size >= 0x7F800000
            clipped += limit <= size < 0x7F800000
    return clipped, non_finite
