"""Cells against the noise floor, whose gain may step at any time."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel

INNER_CELLS = 5
OUTER_CELLS = INNER_CELLS + 2
_QUIET_SHARE, _QUIET_DEVIATIONS = 0.25, 0.674
# The window leaks about this share of a bin's power everywhere. It is the floor of a band that has no noise.
_LEAK = 1e-9
_LEAST_POWER = 1e-30


@inlined
def _gain(powers: Any, inverse: Any, groups: Any, group: int, dof: float, means: Any) -> float:
    """From the quietest quarter of the `groups`, so that signals may fill most of the band."""
    for n in range(len(groups)):
        own, weights, total = powers[groups[n] :], inverse[groups[n] :], np.float32(0)
        for k in range(group):
            total += own[k] * weights[k]
        means[n] = total / group
    # Bisection on the bits, which order floats of one sign, needs no sorting.
    bits, low, rank = means.view(np.int32), 0, int(_QUIET_SHARE * len(means))
    for bit in range(30, 14, -1):
        trial, below = np.int32(low | 1 << bit), 0
        for n in range(len(bits)):
            below += bits[n] < trial
        low = int(trial) if below <= rank else low
    bits[0] = low
    return float(means[0] / (1 - _QUIET_DEVIATIONS / np.sqrt(dof * group)))


@kernel("void(f4[:, ::1], i8, f4[::1], f4[::1], i8[::1], i8, f8, f8, f4[:, ::1], f4[:, ::1], f4[::1], f4[::1])")
def weigh_cells(
    cells: Any,
    first: int,
    shape: Any,
    spurs: Any,
    groups: Any,
    group: int,
    dof: float,
    usual: float,
    ratios: Any,
    excess: Any,
    gains: Any,
    total: Any,
) -> None:
    """With floor = gain x shape + max(gain, 1) x spurs, give power / floor and power - floor.

    `excess` and `gains` are rings, in which the first cell is number `first`. The gain is the `usual` one unless the
    cell clearly differs, and 0 for a cell of zeros. `total` gains (power - spurs) / gain.
    """
    inverse, means = np.float32(1) / (shape + spurs), np.empty(len(groups), np.float32)
    margin = 1.15 + 5 / np.sqrt(dof * group * len(groups))
    for cell in range(len(cells)):
        powers, ratio, above = cells[cell], ratios[cell], excess[(first + cell) % len(excess)]
        bits, top = powers.view(np.int32), np.int32(0)
        for k in range(len(bits)):
            top = max(top, bits[k])
        means.view(np.int32)[0] = top
        leak = np.float32(_LEAK * means[0])
        if leak < _LEAST_POWER:
            ratio[:], above[:], gains[(first + cell) % len(gains)] = 1, 0, 0
            continue
        found = max(_gain(powers, inverse, groups, group, dof, means), 1e-12)
        gain = np.float32(usual if usual / margin**2 < found < usual * margin else found)
        gains[(first + cell) % len(gains)], lines, scale = gain, max(gain, np.float32(1)), np.float32(1) / gain
        for k in range(len(powers)):
            floor = gain * shape[k] + lines * spurs[k] + leak
            ratio[k], above[k] = powers[k] / floor, powers[k] - floor
        for k in range(len(powers)):
            total[k] += (powers[k] - lines * spurs[k]) * scale
