"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

from chanbank.dsp.kernels.caching import KernelCache
from chanbank.dsp.kernels.targets import adopt_prebuilt

Kernel = Callable[..., Any]

_PREBUILT = adopt_prebuilt()


def kernel(signature: Any) -> Callable[[Kernel], Kernel]:
    """Compile at import, so that nothing compiles while samples flow. The kernel runs outside the GIL."""

    def build(function: Kernel) -> Kernel:
        dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
        dispatcher._cache = KernelCache(function, _PREBUILT)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        compiled: Kernel = dispatcher
        return compiled

    return build


def entry_point(compiled: Any) -> int:
    """The address of a kernel as a C function. Other kernels call it there, so that it is compiled only once."""
    (result,) = compiled.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))


def inlined(function: Kernel) -> Kernel:
    """A part of a kernel. It is compiled only with its callers, so a cached kernel does not pay for it."""
    compiled: Kernel = numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True)(function)
    return compiled
