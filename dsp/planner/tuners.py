"""Routes that give each channel a mixer of its own, straight from the source or from a shared coarse bank."""

import bisect
import functools
import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from fractions import Fraction

from chanbank.dsp.graph.steps import ABREAST_MIX, Analyse, Hilbert, Mix, Select
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, beginning_with, cheapest, link, narrowing

_FEWEST_PATHS, _MOST_PATHS = 8, 8192
_FEWEST_ABREAST = 6
_ROOMS = ((0.25, 0.25), (0.28, 0.4))
"""The one-sided passband and stop edge, in spacings, that a coarse bank has room for wherever a channel lies."""


@dataclass(frozen=True)
class Surroundings:
    """The source, and what the rest of the plan makes cheap."""

    rate: Fraction
    real: bool
    running: frozenset[Analyse]
    """Coarse banks that are paid for."""
    stopbands: tuple[float, ...]
    """The stop edge of each tuner of the plan in Hz, in ascending order."""

    def __hash__(self) -> int:
        return hash((self.rate, self.running, len(self.stopbands)))


def is_coarse(step: Analyse) -> bool:
    edges = step.mask.passband, step.mask.stopband
    return step.gain == 1 and step.paths == 2 * step.hop and edges in (_edges(step.paths, room) for room in _ROOMS)


def _edges(paths: int, room: tuple[float, float]) -> tuple[float, float]:
    """A channel lies up to half a spacing from its bin, and the bin's output folds at two spacings."""
    return (0.5 + room[0]) / paths, (1.5 - room[1]) / paths


def _most_paths(rate: Fraction, budget: Budget, room: tuple[float, float]) -> int:
    most = float(rate) * min(room[0] / budget.passband, room[1] / budget.stopband)
    return min(_MOST_PATHS, 1 << max(0, math.floor(math.log2(most))))


def _serves(step: Analyse, rate: Fraction, budget: Budget) -> bool:
    (room,), needed = (
        (room for room in _ROOMS if _edges(step.paths, room)[0] == step.mask.passband),
        budget.helper(0, 0),
    )
    clean = step.mask.deviation <= needed.deviation and step.mask.attenuation_db >= needed.attenuation_db
    return clean and step.paths <= _most_paths(rate, budget, room)


@functools.lru_cache(maxsize=1024)
def tuning(around: Surroundings, budget: Budget, rows: int, margin: float) -> Chain:
    """The cheapest way to `rows` channels anywhere. They keep `margin` cycles per sample from a zone's edges."""
    ranked = sorted(around.running, key=lambda step: (-step.paths, *astuple(step.mask)))
    usable = [step for step in ranked if _serves(step, around.rate, budget)]
    shared = [_from_coarse(step, around, budget, rows, 0) for step in usable[:1]]
    if usable and rows == 1 and 16 * usable[0].paths >= _most_paths(around.rate, budget, _ROOMS[0]):
        return shared[0]
    return cheapest([*shared, *_direct(around, budget, rows, margin), *_from_new_coarse(around, budget, rows)])


def _from_coarse(step: Analyse, around: Surroundings, budget: Budget, rows: int, share: float) -> Chain:
    rate, inner = around.rate, around.rate / step.hop
    alike = bisect.bisect_right(around.stopbands, budget.stopband) - bisect.bisect_left(
        around.stopbands, budget.stopband
    )
    abreast = max(rows, alike) >= _FEWEST_ABREAST
    mixer = Chain((Mix(),), rows * float(inner) * ABREAST_MIX) if abreast else link(Mix(), inner, rows, rows)
    later = mixer + narrowing(inner, replace(budget.spend(), abreast=abreast), rows)
    bank = share * link(step, rate, 1, 0).cost + link(step, rate, 0, min(rows, step.paths)).cost
    return Chain((step,), bank) + later


def _from_new_coarse(around: Surroundings, budget: Budget, rows: int) -> Iterator[Chain]:
    roomy, tight = (_most_paths(around.rate, budget, room) for room in _ROOMS)
    sizes = [(roomy // divisor, _ROOMS[0]) for divisor in (1, 2, 4, 16)] + [(tight, _ROOMS[1])] * (tight > roomy)
    for paths, room in sizes:
        if paths >= _FEWEST_PATHS:
            sharers = bisect.bisect_right(around.stopbands, room[1] * float(around.rate) / paths)
            step = Analyse(paths, paths // 2, budget.helper(*_edges(paths, room)), around.real)
            yield _from_coarse(step, around, budget, rows, 1 / max(1, sharers) if rows == 1 else 1)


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
