"""The planner: the cheapest route for each bank or tuner."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group, Span
from chanbank.dsp.filters.lowpass import MOST_TAPS
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse, Mix, Step
from chanbank.dsp.kernels.vectors import ROWS
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, beginning_with, cheapest, link
from chanbank.dsp.planner.tuners import Surroundings, is_coarse, tuning, zone_margin

_MOST_PATHS = 2**18

Priced = tuple[float, Route]


def plan_routes(span: Span, groups: Mapping[str, Group], running: Mapping[str, Route]) -> dict[str, Route]:
    """Route every group, with no filter designed. One whose channels have not changed keeps its `running` steps."""
    routes = {name: kept for name, group in groups.items() if name in running and (kept := _kept(running[name], group))}
    stopbands = tuple(sorted(float(group.stop_bandwidth) / 2 for group in groups.values() if group.count == 1))
    firsts = set({id(route.steps[0]): route.steps[0] for route in running.values()}.values())
    # The most demanding go first, so that the coarse banks they make can serve the rest.
    order = sorted(groups.keys() - routes.keys(), key=lambda name: (_leniency(groups[name]), name))
    for name in order:
        coarse = frozenset(step for step in firsts if isinstance(step, Analyse) and is_coarse(step))
        around = Surroundings(span.rate, span.real, coarse, stopbands)
        cost, route = min(_candidates(span, around, groups[name]), key=lambda priced: priced[0])
        if cost == math.inf:
            raise too_sharp(groups[name], f"needs a filter of more than {MOST_TAPS // 2:,} taps")
        routes[name] = route
        firsts.add(route.steps[0])
    return {name: routes[name] for name in groups}


def too_sharp(group: Group, reason: str) -> PlanError:
    cure = "widen the gap between `bandwidth` and `stop_bandwidth`"
    return PlanError(f"{reason}; {cure}", f"{group.place}.stop_bandwidth")


def _kept(route: Route, group: Group) -> Route | None:
    old = route.group
    if old is group or old == group:
        return route
    return replace(route, group=group) if replace(old, first_id=group.first_id) == group else None


def _leniency(group: Group) -> tuple[float, ...]:
    return -group.attenuation_db, group.ripple_db, -float(group.stop_bandwidth)


def _candidates(span: Span, around: Surroundings, group: Group) -> Iterator[Priced]:
    budget, offset = Budget.of(group, around.rate), group.first - span.center
    if group.count > 1:
        yield from _on_source_grid(span, around, group, budget)
        yield from _in_own_band(span, around, group, budget)
    last = offset + (group.count - 1) * group.spacing
    chain = tuning(around, budget, group.count, zone_margin(around, offset, last, budget.stopband))
    yield chain.cost, Route(span, group, chain.steps)


def _bank(rate: Fraction, real: bool, paths: int, group: Group, budget: Budget) -> Chain:
    """An analysis bank whose bins include every centre, and whatever follows it."""

    def analyse(hop: int, mask: Mask) -> Step:
        return Analyse(paths, hop, mask, real, group.gain)

    if paths > _MOST_PATHS:
        return cheapest([])
    hops = [paths // phases for phases in (1, 2, 3, 4) if paths % phases == 0]
    return cheapest(beginning_with(analyse, rate, replace(budget, abreast=group.count >= ROWS), 1, group.count, hops))


def _on_source_grid(span: Span, around: Surroundings, group: Group, budget: Budget) -> Iterator[Priced]:
    """One bank across the whole source: with paths enough for the offset too, or after a mixer."""
    rate, offset = around.rate, group.first - span.center
    paths = (group.spacing / rate).denominator
    with_offset = math.lcm(paths, (offset / rate).denominator)
    chain = _bank(rate, around.real, with_offset, group, budget)
    yield chain.cost, Route(span, group, chain.steps)
    if with_offset != paths:
        chain = link(Mix(around.real), rate, 1, 1) + _bank(rate, False, paths, group, budget)
        yield chain.cost, Route(span, group, chain.steps, 1, offset)


def _in_own_band(span: Span, around: Surroundings, group: Group, budget: Budget) -> Iterator[Priced]:
    """Tune to the band that the bank covers, at a rate that its spacing divides, and put the bank there."""
    reach = group.count // 2 * group.spacing
    middle = group.first - span.center + reach
    passband, kept = float(reach) + budget.passband, float(reach) + budget.stopband
    for paths in _band_sizes((passband + kept) / float(group.spacing), around.rate, group):
        rate = paths * group.spacing
        # Between `kept` and the stop edge lies what no channel hears, so it may fold onto itself.
        band_budget = replace(budget, passband=passband, stopband=float(rate) - kept, rate=rate, only_helpers=True)
        band = tuning(around, band_budget, 1, zone_margin(around, middle, middle, band_budget.stopband))
        spent = budget.spend(sum(step.filters for step in band.steps))
        chain = band + _bank(rate, False, paths, group, spent)
        yield chain.cost, Route(span, group, chain.steps, len(band.steps), middle)


def _band_sizes(least: float, source_rate: Fraction, group: Group) -> list[int]:
    """Path counts a little above `least`: quick to transform, or in a simple ratio to the source or the output."""
    low, high = math.ceil(1.08 * least), math.ceil(2.2 * least)
    units = (1, 3, 5, (group.rate / group.spacing).numerator)
    sizes = {unit << shift for unit in units for shift in range(19) if low <= unit << shift <= high}
    whole = (source_rate / group.spacing).numerator
    divisors = [size for size in range(low, min(high, _MOST_PATHS) + 1) if whole % size == 0]
    return sorted(sizes.union(divisors[:3]))
