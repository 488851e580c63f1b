"""The two steps of demodulation that are not filters."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from chanbank.dsp.kernels.compiling import kernel

# atan(t) / (pi t) as a polynomial in t^2, to within float32. Unlike the C library's, it runs in vector lanes.
_FIT = Chebyshev.interpolate(lambda square: np.arctan(np.sqrt(square)) / np.sqrt(square) / np.pi, 8, [0, 1])
_TERMS = tuple(np.float32(term) for term in _FIT.convert(kind=Polynomial).coef[::-1])
_NEAR_CELLS = 3
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


@kernel("void(f4[:, ::1], f4[:, ::1])")
def discriminate(window: Any, out: Any) -> None:
    """y[n] = arg(x[n + 1] conj(x[n])) / pi, or 0 where that has no value. x is pairs of floats."""
    for row in range(len(window)):
        x, y = window[row], out[row]
        for n in range(len(y)):
            real = x[2 * n + 2] * x[2 * n] + x[2 * n + 3] * x[2 * n + 1]
            imaginary = x[2 * n + 3] * x[2 * n] - x[2 * n + 2] * x[2 * n + 1]
            steep = abs(imaginary) > abs(real)
            tangent = abs(real if steep else imaginary) / abs(imaginary if steep else real)
            angle = _ZERO
            for term in _TERMS:
                angle = angle * (tangent * tangent) + term
            angle = _HALF - angle * tangent if steep else angle * tangent
            angle = _ONE - angle if real < 0 else angle
            angle = angle if tangent <= 1 else _ZERO
            y[n] = -angle if imaginary < 0 else angle


@kernel("void(c8[:, ::1], i8, i8, i8, b1, f4[:, ::1])")
def detect_envelope(window: Any, phase: int, cell: int, reach: int, normalised: bool, out: Any) -> None:
    """y = |x| - m, over 2 c if `normalised`. The first output lies `phase` samples into a cell of `cell`.

    At each edge between cells, m and c are the mean of |x| under a triangle of `reach` cells each way. But as the
    plain means before and after come to differ, m goes over to a triangle of three cells, and c to the greater of them.
    Both are interpolated between the edges.
    """
    count = out.shape[1]
    edges = (phase + count - 1) // cell + 2
    envelope, sums = np.empty(window.shape[1], np.float32), np.empty(edges + 2 * reach - 1)
    means, carriers, near = np.empty(edges), np.empty(edges), min(reach, _NEAR_CELLS)
    for row in range(len(window)):
        for n in range(len(envelope)):
            value = window[row, n]
            size = math.sqrt(value.real * value.real + value.imag * value.imag)
            envelope[n] = size if size < math.inf else 0
        for n in range(len(sums)):
            total = 0.0
            for size in envelope[(n + 1) * cell - phase : (n + 2) * cell - phase]:
                total += size
            sums[n] = total
        for edge in range(edges):
            before = after = long = short = 0.0
            for apart in range(reach):
                earlier, later = sums[edge + reach - 1 - apart], sums[edge + reach + apart]
                before, after = before + earlier, after + later
                long += (earlier + later) * (reach - apart - 0.5)
                short += (earlier + later) * max(0.0, near - apart - 0.5)
            long, short, most = long / (reach * reach * cell), short / (near * near * cell), max(before, after, 1e-300)
            unsteady = 1 - min(1.0, 1.25 * min(before, after) / most) ** 2
            means[edge] = long + unsteady * (short - long)
            carriers[edge] = long + unsteady * (max(short, most / (reach * cell)) - long)
        for edge in range(edges - 1):
            first = edge * cell - phase
            for n in range(max(0, first), min(count, first + cell)):
                share = (n - first + 0.5) / cell
                carrier = carriers[edge] + share * (carriers[edge + 1] - carriers[edge])
                sound = envelope[n + (reach + 1) * cell] - means[edge] - share * (means[edge + 1] - means[edge])
                out[row, n] = sound / max(2 * carrier, 1e-300) if normalised else sound
