"""Routes that give each channel a mixer of its own, straight from the source or from a shared coarse bank."""

import bisect
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from chanbank.dsp.routing.budget import Budget
from chanbank.dsp.routing.chains import Chain, beginning_with, cheapest, link, narrowing
from chanbank.dsp.routing.steps import Analyse, Hilbert, Mix, Select

_FEWEST_PATHS, _MOST_PATHS = 8, 8192
# In spacings. A channel within half a spacing of a bin, and a quarter wide on each side, is flat and free of aliases.
_COARSE_PASSBAND, _COARSE_STOPBAND, _WIDEST_STOPBAND = 0.75, 1.25, 0.25


@dataclass(frozen=True)
class Surroundings:
    """The source, and what the rest of the plan makes cheap."""

    rate: Fraction
    real: bool
    running: frozenset[Analyse]
    """Coarse banks that are paid for."""
    tuner_paths: tuple[int, ...]
    """For each tuner of the plan, the most paths that its coarse bank may have, in ascending order."""

    def __hash__(self) -> int:
        return hash((self.rate, self.running, len(self.tuner_paths)))


def most_paths(rate: Fraction, stopband: float) -> int:
    """The finest coarse bank, a power of two, that holds a channel with this one-sided stop edge in one bin."""
    return min(_MOST_PATHS, 1 << max(0, math.floor(math.log2(_WIDEST_STOPBAND * float(rate) / stopband))))


def is_coarse(step: Analyse) -> bool:
    edges = step.mask.passband, step.mask.stopband
    return step.gain == 1 and step.paths == 2 * step.hop and edges == _coarse_edges(step.paths)


def _coarse_edges(paths: int) -> tuple[float, float]:
    return _COARSE_PASSBAND / paths, _COARSE_STOPBAND / paths


@functools.lru_cache(maxsize=1024)
def tuning(around: Surroundings, budget: Budget, rows: int, margin: float) -> Chain:
    """The cheapest way to `rows` channels anywhere. They keep `margin` cycles per sample from a zone's edges."""
    finest = most_paths(around.rate, budget.stopband)
    needed = budget.helper(0, 0)
    usable = [
        step
        for step in sorted(
            around.running, key=lambda step: (-step.paths, step.mask.deviation, step.mask.attenuation_db)
        )
        if step.paths <= finest and step.mask.deviation <= needed.deviation
        if step.mask.attenuation_db >= needed.attenuation_db
    ]
    shared = [_from_coarse(step, around.rate, budget, rows, 0) for step in usable[:1]]
    if usable and rows == 1 and 16 * usable[0].paths >= finest:
        return shared[0]
    return cheapest([*shared, *_direct(around, budget, rows, margin), *_from_new_coarse(around, budget, rows, finest)])


def _from_coarse(step: Analyse, rate: Fraction, budget: Budget, rows: int, share: float) -> Chain:
    inner = rate / step.hop
    bank = Chain((step,), share * link(step, rate, 1, 0).cost + link(step, rate, 0, min(rows, step.paths)).cost)
    return bank + link(Mix(), inner, rows, rows) + narrowing(inner, budget.spend(), rows)


def _from_new_coarse(around: Surroundings, budget: Budget, rows: int, finest: int) -> Iterator[Chain]:
    for paths in (finest, finest // 2, finest // 4, finest // 16):
        if paths >= _FEWEST_PATHS:
            sharers = len(around.tuner_paths) - bisect.bisect_left(around.tuner_paths, paths)
            step = Analyse(paths, paths // 2, budget.helper(*_coarse_edges(paths)), around.real)
            yield _from_coarse(step, around.rate, budget, rows, 1 / max(1, sharers) if rows == 1 else 1)


def _direct(around: Surroundings, budget: Budget, rows: int, margin: float) -> Iterator[Chain]:
    rate = around.rate
    yield link(Mix(around.real), rate, 1, rows) + narrowing(rate, budget, rows)
    if not around.real:
        return
    yield from beginning_with(Select, rate, budget, 1, rows)
    if margin:
        hilbert = link(Hilbert(budget.helper(0.25 - margin, 0.25 + margin)), rate, 1, 1)
        yield hilbert + link(Mix(), rate / 2, 1, rows) + narrowing(rate / 2, budget.spend(), rows)


def zone_margin(around: Surroundings, low: Fraction, high: Fraction, stopband: float) -> float:
    """How far channels centred from `low` to `high` stay inside one zone, rounded down to a power of two. Else 0."""
    if not around.real:
        return 0
    half = around.rate / 2
    bottom = low // half * half
    margin = (float(min(low - bottom, bottom + half - high)) - stopband) / float(around.rate)
    return min(0.125, 2.0 ** math.floor(math.log2(margin))) if margin > 2**-10 else 0
