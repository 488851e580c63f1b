"""The cheapest filters that take channels from one rate to their own."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph import costs
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.planner.budget import Budget, resampler

_OVERSAMPLINGS = (1.15, 1.3, 1.6, 2, 2.5, 3.2, 4.5, 8)
_LARGEST_EASY_DECIMATION = 512

Decimator = Callable[[int, Mask], Step]


@dataclass(frozen=True)
class Chain:
    """Steps, and the nanoseconds that they take for one second of signal."""

    steps: tuple[Step, ...] = ()
    cost: float = 0

    def __add__(self, later: "Chain") -> "Chain":
        return Chain(self.steps + later.steps, self.cost + later.cost)


def link(step: Step, rate: Fraction, inputs: int, rows: int) -> Chain:
    """One step, on input at `rate`. With no `inputs`, only what more rows add to a step that is paid for."""
    overhead = costs.python(rows) - costs.python(0) * (not inputs)
    return Chain((step,), float(rate) / float(step.ratio) * step.cost(inputs, rows) + overhead)


def occupied(channels: int, bins: int) -> int:
    """How many of a bank's bins hold one of so many scattered channels."""
    return max(1, round(bins * (1 - (1 - 1 / bins) ** channels)))


def cheapest(chains: Iterable[Chain]) -> Chain:
    return min(chains, key=lambda chain: chain.cost, default=Chain((), math.inf))


@functools.lru_cache(maxsize=4096)
def narrowing(rate: Fraction, budget: Budget, rows: int, depth: int = 1) -> Chain:
    """For channels that are already centred: at most `depth` easy decimators, the main filter and an interpolator."""
    direct = link(resampler(rate / budget.rate, budget.main(float(rate)), budget.abreast), rate, rows, rows)

    def decimator(hop: int, mask: Mask) -> Step:
        return resampler(Fraction(hop), mask, budget.abreast)

    return cheapest([direct, *beginning_with(decimator, rate, budget, rows, rows, depth=depth - 1)])


def beginning_with(
    first: Decimator, rate: Fraction, budget: Budget, inputs: int, rows: int, hops: Iterable[int] = (), depth: int = 0
) -> Iterator[Chain]:
    """Chains whose `first` step decimates by a whole number, as the main filter or as a helper."""
    source, ratio = float(rate), rate / budget.rate
    most = source / budget.least_rate
    if ratio.denominator == 1:
        yield link(first(int(ratio), budget.main(source)), rate, inputs, rows)
    whole = [int(ratio / factor) for factor in (2, 3, 4) if (ratio / factor).denominator == 1]
    for hop in sorted({*hops, *whole, *(int(most / oversampling) for oversampling in _OVERSAMPLINGS)}):
        if not 1 <= hop < source / budget.least_middle or hop == ratio:
            continue
        middle = rate / hop
        finish = resampler(middle / budget.rate, budget.guard(float(middle), float(middle)), budget.abreast)
        yield link(first(hop, budget.spend().main(source)), rate, inputs, rows) + link(finish, middle, rows, rows)
        if depth >= 0:
            helper = link(first(hop, budget.guard(source, float(middle))), rate, inputs, rows)
            yield helper + narrowing(middle, budget.spend(), rows, depth)
    if most > _LARGEST_EASY_DECIMATION and depth >= 0 and budget.spent < 5:
        # One filter for all of it would have more taps than the cache holds.
        hop = min(int(most / 16), _LARGEST_EASY_DECIMATION // 2)
        helper = link(first(hop, budget.guard(source, source / hop)), rate, inputs, rows)
        yield helper + narrowing(rate / hop, budget.spend(), rows)
