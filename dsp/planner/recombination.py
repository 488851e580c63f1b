"""Routes that join a wide channel from those of a coarse bank."""

import math
from collections.abc import Iterator
from dataclasses import replace

from chanbank.dsp.graph.joining import Join, JoinableBank
from chanbank.dsp.graph.steps import Mix, Step
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, link, narrowing
from chanbank.dsp.planner.coarse import FEWEST_PATHS
from chanbank.dsp.planner.needs import Input, Need

_MOST_PATHS = 1024
# Two channels meet at each seam, and the errors of both filters add up.
_SEAM_DB = 12


def cuts_for(source: Input, need: Need) -> Iterator[JoinableBank]:
    """Banks with about one to five channels across the passband."""
    fitting = 1 << math.ceil(math.log2(max(1, float(source.rate) / need.budget.passband / 2)))
    if need.route == "recombine" or fitting <= 64:
        for paths in {min(_MOST_PATHS, max(FEWEST_PATHS, fitting * factor)) for factor in (1, 2, 4)}:
            yield JoinableBank.of(paths, _decibels(need.budget), source.real)


def behind_cut(source: Input, need: Need, cut: Step) -> Iterator[Chain]:
    """The routes through `cut`, if it is a bank for joining that serves. Its own cost is left out."""
    budget, rows = need.budget, need.rows
    if not isinstance(cut, JoinableBank) or cut.mask.attenuation_db < _decibels(budget):
        return
    spacing = source.rate / cut.paths
    # A channel lies up to half a spacing from its bin, and the sum is flat to a quarter beyond the outer ones.
    beside = math.ceil(budget.passband / spacing + 0.25)
    least = max(2 * beside + 2, 2 * budget.stopband / spacing + 1)
    if 2 * beside + 1 > cut.paths or least > 2 * cut.paths or (beside == 1 and need.route == "auto"):
        return
    sizes = sorted(unit << shift for unit in (2, 6) for shift in range(12) if unit << shift >= least)
    for paths in sizes[:2]:
        mask = replace(budget.helper(0.75 / paths, 1.25 / paths), attenuation_db=_decibels(budget))
        join, rate = Join(paths, beside, mask), paths * spacing
        cutting = link(cut, source.rate, 0, rows * len(join.slots)) + link(join, 2 * spacing, rows, rows)
        yield cutting + link(Mix(), rate, rows, rows) + narrowing(rate, budget.spend(2), rows)


def _decibels(budget: Budget) -> float:
    helper = budget.helper(0, 0)
    return 5 * math.ceil((max(budget.attenuation_db, -20 * math.log10(helper.deviation)) + _SEAM_DB) / 5)
