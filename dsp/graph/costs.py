"""What steps cost, in nanoseconds on one core of the reference machine (docs/reference/performance.md).

They are constants, so that every host picks the same routes. `tests/bench/fit.py` measures and fits them.
"""

import functools
import math

from chanbank.dsp.kernels.butterflies import RADICES
from chanbank.dsp.kernels.lanes import radices
from chanbank.dsp.kernels.large import LEAST_SIDE

BLOCKS_A_SECOND = 50
# For each block: the Python of the whole, of a step, and of one of its rows.
BLOCK, STEP, ROW = 23_800, 20_600, 74.4
MIX = 0.621
DOT_OUTPUT, DOT_TAP, PHASE_TAP, CUBIC_TAP, SCHEDULE = 0.287, 0.0493, 0.23, 0.583, 2.68
ABREAST_TAP, ABREAST_SCHEDULE_TAP, GATHER, ABREAST_MIX = 0.0936, 0.454, 1.35, 0.00431
SLIDING_TAP, FOLD_TAP, FOLD_PATH, FOLD_SPILL, BUTTERFLY, SCATTER = 0.0446, 0.0881, 0.876, 0.577, 0.0775, 0.277
HILBERT_OUTPUT, HILBERT_TAP, SELECT_TAP = 0.956, 0.032, 0.217
DOT_INPUT, JOIN_TAP = 0.231, 0.3
PASS, LARGE_POINT, LARGE_SPILL = 1.16, 1.44, 0.0434
BAND_BIN, BAND_POINT, BAND_OUTPUT, BAND_FRAME, UNTANGLE = 0.39, 0.711, 0.286, 69.8, 0.837

# Of each pass in lanes, timed by itself.
_PASSES = {2: 0.115, 3: 0.14, 4: 0.125, 5: 0.215, 7: 0.29, 8: 0.19, 11: 0.45, 13: 0.52}
_PRIME_PASS, _PRIME_TERM = 0.45, 0.023
_CACHED_POINTS = 4096


def python(rows: int) -> float:
    """For a step, in one second."""
    return BLOCKS_A_SECOND * (STEP + ROW * rows)


def in_lanes(size: int) -> float:
    """For one point of a transform that has a lane to itself."""
    return PASS * passes if (passes := _passes(size)) < math.inf else passes


@functools.lru_cache(maxsize=4096)
def _passes(size: int) -> float:
    factors = radices(size)
    if factors is None:
        return math.inf
    return sum(_PASSES[radix] if radix in RADICES else _PRIME_PASS + _PRIME_TERM * radix for radix in factors)


def spill(points: float) -> float:
    """How many doublings beyond the second-level cache a transform's lanes go."""
    return max(0, math.log2(points / _CACHED_POINTS))


def large(rows: int, columns: int) -> float:
    """For one point of a long transform. The last vector of each side is only partly new."""
    down, across = (math.ceil(side / 8) * 8 / side for side in (columns, rows))
    passes = down * in_lanes(rows) + across * in_lanes(columns)
    return passes + LARGE_POINT * (down + across) / 2 + LARGE_SPILL * spill(rows * columns / 8) ** 2


@functools.lru_cache(maxsize=4096)
def best_sides(size: int) -> tuple[int, int] | None:
    """The rows and columns with which a long transform is quickest, if it can be made."""
    root = math.isqrt(size)
    pairs = [(size // side, side) for side in range(max(LEAST_SIDE, root // 3), root + 1) if size % side == 0]
    best = min(pairs, key=lambda pair: large(*pair) + 0.01 * pair[0] / pair[1], default=None)
    return best if best and large(*best) < math.inf else None


@functools.lru_cache(maxsize=1024)
def butterflies(size: int) -> float:
    """log2(size) for a power of two. FFTW spends more on other factors, and far more on a large prime."""
    total, factor = 0.0, 2
    while size > 1:
        factor = factor if factor * factor <= size else size
        while size % factor == 0:
            size //= factor
            total += math.log2(factor) * (1 if factor == 2 else 1.4 if factor <= 13 else 8)
        factor += 1
    return total
