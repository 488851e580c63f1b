"""The planner: the cheapest route for each request."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from chanbank.dsp.filters.lowpass import MOST_TAPS, DesignError
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph.route import Request, Route, fused
from chanbank.dsp.graph.steps import Analyse, Mix, Step
from chanbank.dsp.kernels.vectors import ROWS
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, beginning_with, cheapest, link
from chanbank.dsp.planner.tuners import Surroundings, is_coarse, tuning, zone_margin

_MOST_PATHS = 2**18

Priced = tuple[float, Route]


class RouteError(ValueError):
    """The request called `name` cannot be computed."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(reason)
        self.name = name


def plan_routes(
    rate: Fraction, real: bool, requests: Mapping[str, Request], running: Mapping[str, Route], design: bool = True
) -> dict[str, Route]:
    """Route every request, and `design` its stages. One that has not changed keeps its `running` route."""
    routes = {
        name: running[name] for name in requests if name in running and _same(running[name].request, requests[name])
    }
    stopbands = tuple(sorted(float(request.stop_bandwidth) / 2 for request in requests.values() if request.count == 1))
    firsts = set({id(route.steps[0]): route.steps[0] for route in running.values()}.values())
    # The most demanding go first, so that the coarse banks they make can serve the rest.
    order = sorted(requests.keys() - routes.keys(), key=lambda name: (_leniency(requests[name]), name))
    for name in order:
        coarse = frozenset(step for step in firsts if isinstance(step, Analyse) and is_coarse(step))
        around = Surroundings(rate, real, coarse, stopbands)
        cost, route = min(_candidates(around, requests[name]), key=lambda priced: priced[0])
        if cost == math.inf:
            raise RouteError(name, f"needs a filter of more than {MOST_TAPS // 2:,} taps")
        try:
            for step in fused(route.steps)[0] if design else ():
                step.stage()
        except DesignError as error:
            raise RouteError(name, str(error)) from None
        routes[name] = route
        firsts.add(route.steps[0])
    return {name: routes[name] for name in requests}


def _same(old: Request, new: Request) -> bool:
    return old is new or old == new


def _leniency(request: Request) -> tuple[float, ...]:
    return -request.attenuation_db, request.ripple_db, -float(request.stop_bandwidth)


def _candidates(around: Surroundings, request: Request) -> Iterator[Priced]:
    budget = Budget.of(request, around.rate)
    if request.count > 1:
        yield from _on_source_grid(around, request, budget)
        yield from _in_own_band(around, request, budget)
    last = request.offset + (request.count - 1) * request.spacing
    chain = tuning(around, budget, request.count, zone_margin(around, request.offset, last, budget.stopband))
    yield chain.cost, Route(around.rate, request, chain.steps)


def _bank(rate: Fraction, real: bool, paths: int, request: Request, budget: Budget) -> Chain:
    """An analysis bank whose bins include every centre, and whatever follows it."""

    def analyse(hop: int, mask: Mask) -> Step:
        return Analyse(paths, hop, mask, real, request.gain)

    if paths > _MOST_PATHS:
        return cheapest([])
    hops = [paths // phases for phases in (1, 2, 3, 4) if paths % phases == 0]
    return cheapest(
        beginning_with(analyse, rate, replace(budget, abreast=request.count >= ROWS), 1, request.count, hops)
    )


def _on_source_grid(around: Surroundings, request: Request, budget: Budget) -> Iterator[Priced]:
    """One bank across the whole source: with paths enough for the offset too, or after a mixer."""
    rate = around.rate
    paths = (request.spacing / rate).denominator
    with_offset = math.lcm(paths, (request.offset / rate).denominator)
    chain = _bank(rate, around.real, with_offset, request, budget)
    yield chain.cost, Route(rate, request, chain.steps)
    if with_offset != paths:
        chain = link(Mix(around.real), rate, 1, 1) + _bank(rate, False, paths, request, budget)
        yield chain.cost, Route(rate, request, chain.steps, 1, request.offset)


def _in_own_band(around: Surroundings, request: Request, budget: Budget) -> Iterator[Priced]:
    """Tune to the band that the bank covers, at a rate that its spacing divides, and put the bank there."""
    reach = request.count // 2 * request.spacing
    middle = request.offset + reach
    passband, kept = float(reach) + budget.passband, float(reach) + budget.stopband
    for paths in _band_sizes((passband + kept) / float(request.spacing), around.rate, request):
        rate = paths * request.spacing
        # Between `kept` and the stop edge lies what no channel hears, so it may fold onto itself.
        band_budget = replace(budget, passband=passband, stopband=float(rate) - kept, rate=rate, only_helpers=True)
        band = tuning(around, band_budget, 1, zone_margin(around, middle, middle, band_budget.stopband))
        spent = budget.spend(sum(step.filters for step in band.steps))
        chain = band + _bank(rate, False, paths, request, spent)
        yield chain.cost, Route(around.rate, request, chain.steps, len(band.steps), middle)


def _band_sizes(least: float, source_rate: Fraction, request: Request) -> list[int]:
    """Path counts a little above `least`: quick to transform, or in a simple ratio to the source or the output."""
    low, high = math.ceil(1.08 * least), math.ceil(2.2 * least)
    units = (1, 3, 5, (request.rate / request.spacing).numerator)
    sizes = {unit << shift for unit in units for shift in range(19) if low <= unit << shift <= high}
    whole = (source_rate / request.spacing).numerator
    divisors = [size for size in range(low, min(high, _MOST_PATHS) + 1) if whole % size == 0]
    return sorted(sizes.union(divisors[:3]))
