"""Arrays laid out as the kernels like them."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Samples = NDArray[Any]
"""complex64, or float32 for a real signal. Full scale is 1."""

_LINE = 64
_as_bytes = ctypes.c_char.from_buffer
_COMPLEX, _BYTE = np.dtype(np.complex64), np.dtype(np.uint8)


def address(array: NDArray[Any]) -> int:
    try:
        # Several times quicker, but only for an array that is contiguous, writable and not empty.
        return ctypes.addressof(_as_bytes(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return int(array.ctypes.data)


def sample_type(real: bool) -> np.dtype[Any]:
    return np.dtype(np.float32 if real else np.complex64)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -address(memory) % _LINE)


def aligned_copy(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    copy = aligned(values.shape, dtype)
    copy[...] = values
    return copy


def row_pitch(size: int) -> int:
    """Bytes from one row to the next: an odd number of cache lines, so that rows do not evict each other."""
    return (-(-size // _LINE) | 1) * _LINE


def empty_rows(rows: int, count: int) -> Samples:
    """complex64[rows, count], with each row contiguous."""
    return placed_rows(rows, count)[0]


def placed_rows(rows: int, count: int) -> tuple[Samples, int, int]:
    """`empty_rows`, with its address and its pitch."""
    pitch = row_pitch(8 * count)
    memory = np.empty(rows * pitch + _LINE, _BYTE)
    start = ctypes.addressof(_as_bytes(memory))  # type: ignore[arg-type]
    skip = -start % _LINE
    return np.ndarray((rows, count), _COMPLEX, memory, skip, (pitch, 8)), start + skip, pitch
