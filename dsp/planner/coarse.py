"""Routes that give each channel a mixer of its own behind a shared coarse bank, or behind two in series."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from chanbank.dsp.graph import costs
from chanbank.dsp.graph.steps import Analyse, Mix, Step
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, link, narrowing, occupied
from chanbank.dsp.planner.needs import Input, Need

FEWEST_PATHS, _MOST_PATHS = 8, 8192
_ROOMS = ((0.25, 0.25), (0.28, 0.4))
"""The one-sided passband and stop edge, in spacings, that a coarse bank has room for wherever a channel lies."""


def banks_for(source: Input, need: Need) -> Iterator[Analyse]:
    """The coarse banks that are worth pricing."""
    roomy, tight = (min(_MOST_PATHS, _most_paths(source.rate, need.budget, room)) for room in _ROOMS)
    divisors = (4, 16, 64) if need.route == "cascade" else (1, 2, 4, 16)
    sizes = [(roomy // divisor, _ROOMS[0]) for divisor in divisors] + [(tight, _ROOMS[1])] * (tight > roomy)
    for paths, room in sizes:
        if paths >= FEWEST_PATHS:
            yield Analyse(paths, paths // 2, need.budget.helper(*_edges(paths, room)), source.real)


def behind_bank(source: Input, need: Need, bank: Step) -> Iterator[Chain]:
    """The routes through `bank`, if it is a coarse one that serves. Its own cost is left out."""
    if type(bank) is not Analyse or not (spare := _spare_paths(bank, source.rate, need.budget)):
        return
    start = Chain((bank,), link(bank, source.rate, 0, occupied(need.rows, bank.paths)).cost)
    inner, later = Input(source.rate / bank.hop, False), replace(need, budget=need.budget.spend(), route="auto")
    if need.allows("bank"):
        yield start + _mixed(inner.rate, later)
    if need.route == "cascade" or (need.route == "auto" and spare >= 16):
        for second in list(banks_for(inner, later))[:2]:
            cutting = link(second, inner.rate, occupied(need.rows, bank.paths), need.rows)
            yield start + cutting + _mixed(inner.rate / second.hop, replace(later, budget=later.budget.spend()))


def _edges(paths: int, room: tuple[float, float]) -> tuple[float, float]:
    """A channel lies up to half a spacing from its bin, and the bin's output folds at two spacings."""
    return (0.5 + room[0]) / paths, (1.5 - room[1]) / paths


def _most_paths(rate: Fraction, budget: Budget, room: tuple[float, float]) -> int:
    most = float(rate) * min(room[0] / budget.passband, room[1] / budget.stopband)
    return 1 << max(0, math.floor(math.log2(most)))


def _spare_paths(bank: Analyse, rate: Fraction, budget: Budget) -> int:
    """How many times as many paths it could have and still serve. It is 0 if it does not serve."""
    mask, needed = bank.mask, budget.helper(0, 0)
    rooms = [room for room in _ROOMS if _edges(bank.paths, room) == (mask.passband, mask.stopband)]
    clean = mask.deviation <= needed.deviation and mask.attenuation_db >= needed.attenuation_db
    coarse = rooms and bank.gain == 1 and bank.paths == 2 * bank.hop
    return _most_paths(rate, budget, rooms[0]) // bank.paths if coarse and clean else 0


@functools.lru_cache(maxsize=4096)
def _mixed(rate: Fraction, need: Need) -> Chain:
    rows = need.rows
    mixer = Chain((Mix(),), rows * float(rate) * costs.ABREAST_MIX) if need.abreast else link(Mix(), rate, rows, rows)
    return mixer + narrowing(rate, replace(need.budget, abreast=need.abreast), rows)
