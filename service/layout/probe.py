"""How this machine compares with the one that the planner's costs were measured on."""

import functools
import statistics
import time

import numpy as np

from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph.steps import Analyse
from chanbank.dsp.kernels.arrays import empty_rows
from chanbank.dsp.stages.stage import run_on

_BANK, _FRAMES, _TURNS = Analyse(64, 64, Mask(0.4 / 64, 0.6 / 64, 0.006, 80), real=False), 2048, 13
_REFERENCE_NANOSECONDS = 2.4
"""For each of its samples."""


def slowness_now() -> float:
    """How many times longer this machine takes than the costs say, from a few milliseconds of one bank."""
    stage, paths = _BANK.stage(), _BANK.paths
    run, out = stage._bind(np.zeros(paths, np.int64), range(paths)), empty_rows(paths, _FRAMES)
    window, times = np.ones((1, len(stage._geometry.window(range(_FRAMES)))), np.complex64), []
    for _ in range(_TURNS):
        begun = time.thread_time_ns()
        run_on(run, window, out, 0)
        times.append(time.thread_time_ns() - begun)
    return statistics.median(times) / (out.size * _REFERENCE_NANOSECONDS)


host_slowness = functools.cache(slowness_now)
