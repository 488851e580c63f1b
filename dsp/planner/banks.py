"""Routes that only a bank can take: an analysis bank whose bins are its channels, alone or after another."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from chanbank.config.resolve import Group, Span
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse, Mix, Step
from chanbank.dsp.kernels.vectors import ROWS
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, beginning_with, cheapest, link
from chanbank.dsp.planner.coarse import banks_for, behind_bank
from chanbank.dsp.planner.direct import direct
from chanbank.dsp.planner.needs import Input, Need, zone_margin

_MOST_PATHS = 2**18
_MOST_TIERS = 3

Priced = tuple[float, Route]


def on_raster(span: Span, group: Group, budget: Budget) -> Iterator[Priced]:
    source = Input(span.rate, span.real)
    yield from _on_source_grid(span, source, group, budget)
    yield from _in_own_band(span, source, group, budget)


def _bank(source: Input, paths: int, group: Group, budget: Budget, inputs: int = 1) -> Chain:
    """An analysis bank whose bins include every centre, and whatever follows it."""

    def analyse(hop: int, mask: Mask) -> Step:
        return Analyse(paths, hop, mask, source.real, group.gain)

    if paths > _MOST_PATHS:
        return cheapest([])
    hops = [paths // phases for phases in (1, 2, 3, 4) if paths % phases == 0]
    budget = replace(budget, abreast=group.count >= ROWS)
    return cheapest(beginning_with(analyse, source.rate, budget, inputs, group.count, hops))


def _banks(source: Input, paths: int, group: Group, budget: Budget) -> Iterator[Chain]:
    """That bank; or a coarse one, each of whose channels a smaller one cuts up."""
    yield _bank(source, paths, group, budget)
    if group.route == "bank" or paths > _MOST_PATHS**2:
        return
    rate, width = float(source.rate), float(group.spacing * (group.count - 1))
    hops = [
        hop
        for hop in range(2, min(paths // 4, 4096) + 1)
        if paths % hop == 0 and 4 * hop * budget.least_rate < rate * 1.7
    ]
    for hop in sorted(hops, key=lambda hop: abs(math.log(hop * hop / paths)))[:_MOST_TIERS]:
        # A channel lies up to half a coarse spacing from its bin. Both banks' bins must lie on one grid.
        for coarse in [size for size in (2 * hop, 3 * hop) if paths % size == 0][:1]:
            edges = 0.5 / coarse + budget.passband / rate, 1 / hop - 0.5 / coarse - budget.stopband / rate
            used = min(coarse, group.count, math.ceil(width / rate * coarse) + 1)
            first = link(Analyse(coarse, hop, budget.helper(*edges), source.real), source.rate, 1, used)
            yield first + _bank(Input(source.rate / hop, False), paths // hop, group, budget.spend(), used)


def _on_source_grid(span: Span, source: Input, group: Group, budget: Budget) -> Iterator[Priced]:
    """Across the whole source: with paths enough for the offset too, or after a mixer."""
    rate, offset = source.rate, group.first - span.center
    paths = (group.spacing / rate).denominator
    with_offset = math.lcm(paths, (offset / rate).denominator)
    for chain in _banks(source, with_offset, group, budget):
        yield chain.cost, Route(span, group, chain.steps)
    for banks in _banks(Input(rate, False), paths, group, budget) if with_offset != paths else ():
        chain = link(Mix(source.real), rate, 1, 1) + banks
        yield chain.cost, Route(span, group, chain.steps, 1, offset)


def _in_own_band(span: Span, source: Input, group: Group, budget: Budget) -> Iterator[Priced]:
    """Tune to the band that the bank covers, at a rate that its spacing divides, and put the bank there."""
    reach = group.count // 2 * group.spacing
    middle = group.first - span.center + reach
    passband, kept = float(reach) + budget.passband, float(reach) + budget.stopband
    for paths in _band_sizes((passband + kept) / float(group.spacing), source.rate, group):
        rate = paths * group.spacing
        # Between `kept` and the stop edge lies what no channel hears, so it may fold onto itself.
        wide = replace(budget, passband=passband, stopband=float(rate) - kept, rate=rate, only_helpers=True)
        need = Need(wide, 1, zone_margin(source, middle, middle, wide.stopband), "bank")
        through_bank = cheapest(
            Chain((), link(bank, source.rate, 1, 0).cost) + chain
            for bank in banks_for(source, need)
            for chain in behind_bank(source, need, bank)
        )
        for band in (direct(source, need), through_bank):
            spent, inner = budget.spend(sum(step.filters for step in band.steps)), Input(rate, False)
            tiers = group.route == "cascade" and band is not through_bank
            for banks in _banks(inner, paths, group, spent) if tiers else [_bank(inner, paths, group, spent)]:
                yield band.cost + banks.cost, Route(span, group, band.steps + banks.steps, len(band.steps), middle)


def _band_sizes(least: float, source_rate: Fraction, group: Group) -> list[int]:
    """Path counts a little above `least`: quick to transform, or in a simple ratio to the source or the output."""
    low, high = math.ceil(1.08 * least), math.ceil(2.2 * least)
    units = (1, 3, 5, (group.rate / group.spacing).numerator)
    sizes = {unit << shift for unit in units for shift in range(19) if low <= unit << shift <= high}
    whole = (source_rate / group.spacing).numerator
    divisors = [size for size in range(low, min(high, _MOST_PATHS) + 1) if whole % size == 0]
    return sorted(sizes.union(divisors[:3]))
