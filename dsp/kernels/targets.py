"""The CPUs for which kernels are compiled ahead of time, and the choice among them at start."""

import os
import platform
from collections.abc import Container
from pathlib import Path

from numba import config
from numba.core import codegen

_V2 = ("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")
_BY_MACHINE: dict[str, dict[str, tuple[str, ...]]] = {
    "x86_64": {"x86-64-v4": _V4, "x86-64-v3": _V3, "x86-64-v2": _V2},
    "aarch64": {"generic": ()},
}
TARGETS = _BY_MACHINE.get(platform.machine(), {})
"""LLVM's name for each, best first, with the features that it needs."""


def numba_settings(target: str) -> dict[str, str]:
    return {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in TARGETS[target])}


def best_target(folder: Path, features: Container[str]) -> str | None:
    """Of those that have a subfolder, for a CPU with `features` such as "+avx2"."""
    suited = (target for target, needs in TARGETS.items() if all(f"+{name}" in features for name in needs))
    return next((target for target in suited if os.path.isdir(folder / target)), None)


def adopt_prebuilt() -> Path | None:
    """Aim numba at the best target in CHANBANK_KERNELS, unless the user has aimed it. Gives that target's folder."""
    folder = os.environ.get("CHANBANK_KERNELS")
    if not folder:
        return None
    if config.CPU_NAME is None and config.CPU_FEATURES is None:
        target = best_target(Path(folder), codegen.get_host_cpu_features().split(","))
        if target:
            os.environ.update(numba_settings(target))
            config.reload_config()
    return Path(folder, config.CPU_NAME) if config.CPU_NAME else None
