"""A long filter on real sound, with consecutive outputs in the vector lanes."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import kernel
from chanbank.dsp.kernels.vectors import BYTES, LANES, ROWS

TAP_MULTIPLE = 4 * LANES
_GROUP = ROWS * LANES


@kernel("void(f4[:, ::1], f4[::1], f4[:, ::1])")
def correlate(window: Any, weights: Any, out: Any) -> None:
    """y[n] = sum over k of weights[k] x[n + k], always in the same order. Taps a vector apart share their loads."""
    count, size = out.shape[1], window.shape[1]
    x, y = np.zeros(count + len(weights) + _GROUP, np.float32), np.empty(count + _GROUP, np.float32)
    for row in range(len(window)):
        for n in range(min(size, len(x))):
            x[n] = window[row, n]
        for first in range(0, count, _GROUP):
            totals = v.zero_rows()
            for start in range(0, len(weights), TAP_MULTIPLE):
                for tap in range(start, start + LANES):
                    a, b, c, d = weights[tap], weights[tap + LANES], weights[tap + 2 * LANES], weights[tap + 3 * LANES]
                    four = v.pair(a, a), v.pair(b, b), v.pair(c, c), v.pair(d, d)
                    totals = v.add_sliding(totals, x.ctypes.data + 4 * (first + tap), BYTES, four)
            v.store_rows(y.ctypes.data + 4 * first, BYTES, totals)
        for n in range(count):
            out[row, n] = y[n]
    # numba frees an array after its last use by name.
    x[:1] = 0
