"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]


def kernel(signature: str) -> Callable[[Kernel], Kernel]:
    """Compile at import, so that nothing compiles while samples flow. The kernel runs outside the GIL."""

    def build(function: Kernel) -> Kernel:
        options = {"nogil": True, "error_model": "numpy"}
        try:
            compiled: Kernel = numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):
            # Nowhere to keep the cache.
            compiled = numba.njit(signature, **options)(function)
        return compiled

    return build


def inlined(function: Kernel) -> Kernel:
    """A part of a kernel. It is compiled only with its callers, so a cached kernel does not pay for it."""
    compiled: Kernel = numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True)(function)
    return compiled
