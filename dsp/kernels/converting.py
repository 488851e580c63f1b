"""Radios' integer samples to float, in one pass."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel


@inlined
def _scale(values: Any, zero: float, scale: float, floats: Any) -> None:
    for n in range(len(floats)):
        floats[n] = (np.float32(values[n]) - zero) * scale


@kernel("void(Array(u1, 1, 'C', readonly=True), i8, b1, f4, f4, f4[::1])")
def convert(stored: Any, size: int, signed: bool, zero: float, scale: float, floats: Any) -> None:
    """For signed 16-bit values, and either kind of 8-bit ones."""
    if size == 2:
        _scale(stored.view(np.int16), zero, scale, floats)
    elif signed:
        _scale(stored.view(np.int8), zero, scale, floats)
    else:
        _scale(stored, zero, scale, floats)
