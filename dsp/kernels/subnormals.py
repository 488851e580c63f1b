"""Subnormal floats, which many x86 CPUs compute a hundred times slower, taken as zero."""

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import kernel

FLUSH_TO_ZERO = 0x9FC0
"""The default modes, with subnormal inputs and results both taken as zero."""


@kernel("i4(i4)")
def exchange_modes(modes: int) -> int:
    return v.exchange_float_modes(modes)  # type: ignore[no-any-return]
