"""The planner: the routes with which a plan's banks and tuners together cost least."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from chanbank.config.resolve import Group, Span
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Hilbert, Recentre, Step
from chanbank.dsp.planner import coarse, convolution, recombination
from chanbank.dsp.planner.banks import on_raster
from chanbank.dsp.planner.budget import Budget
from chanbank.dsp.planner.chains import Chain, link
from chanbank.dsp.planner.direct import direct
from chanbank.dsp.planner.needs import Input, Need, zone_margin
from chanbank.dsp.planner.reasons import explained, refusal
from chanbank.dsp.planner.sharing import Offer, choose

_CROWD = 8
_GROWTH, _MANY_KINDS = 128, 16
# A bank on a grid that shares little with the source's rate would need a vast transform.
_MOST_TIMES_DIRECT = 30
_TOO_LATE = "convolution would be cheaper, but a sample would wait over twice `latency_ms` for its frame"


def plan_routes(
    span: Span, groups: Mapping[str, Group], running: Mapping[str, Route], latency_ms: float
) -> dict[str, Route]:
    """Route every group, with no filter designed. One that is unchanged, or only moved, keeps its `running` steps."""
    present = ((name, _kept(running[name], span, group)) for name, group in groups.items() if name in running)
    routes = {name: kept for name, kept in present if kept}
    fresh: dict[Hashable, list[Group]] = {}
    for name in sorted(groups.keys() - routes.keys()):
        fresh.setdefault(_likeness(groups[name]), []).append(groups[name])
    settled: dict[Hashable, list[Route]] = {}
    for route in routes.values() if fresh else ():
        settled.setdefault(_likeness(route.group), []).append(route)
    for likeness in list(fresh):
        # Alike tuners are computed together, so a newcomer joins a crowd with no search.
        if len(crowd := [route for route in settled.get(likeness, ()) if _movable(route)]) >= _CROWD:
            routes |= {group.name: replace(crowd[-1], group=group) for group in fresh.pop(likeness)}
    if fresh:
        found = _in_time(span, list(fresh.values()), list(routes.values()), latency_ms)
        for alike, route in zip(fresh.values(), found, strict=True):
            steps = (*route.steps, Recentre()) if route.group.shift else route.steps
            routes |= {group.name: replace(route, group=group, steps=steps) for group in alike}
    return {name: routes[name] for name in groups}


def _likeness(group: Group) -> Hashable:
    return group.name if group.count > 1 else group.shape_key


def _movable(route: Route) -> bool:
    """Its steps serve at any centre."""
    return route.group.count == 1 and not isinstance(route.steps[0], Hilbert)


def _kept(route: Route, span: Span, group: Group) -> Route | None:
    old, retuned = route.group, route.span is not span and route.span != span
    if retuned and not (_movable(route) and (route.span.rate, route.span.real) == (span.rate, span.real)):
        return None
    if not retuned and (old is group or old == group):
        return route
    same = replace(old, first_id=group.first_id, first=group.first if _movable(route) else old.first)
    if _movable(route) and old.shift and group.shift:
        same = replace(same, shift=group.shift)
    return replace(route, span=span, group=group) if same == group else None


def _in_time(span: Span, alikes: Sequence[list[Group]], kept: Sequence[Route], latency_ms: float) -> list[Route]:
    """`latency_ms` is heeded only if it must be, so that as a rule it changes no sample."""
    found, limit = _search(span, alikes, kept, math.inf), 2 * latency_ms / 1000 * float(span.rate)
    late = [route.group.route == "auto" and convolution.wait(route.steps) > limit for route in found]
    if not any(late):
        return found
    return [
        replace(route, reason=_TOO_LATE) if was_late and route.kind != "convolution" else route
        for route, was_late in zip(_search(span, alikes, kept, limit), late, strict=True)
    ]


def _search(span: Span, alikes: Sequence[list[Group]], kept: Sequence[Route], limit: float) -> list[Route]:
    """A route for the first of each list. With `auto`, frames may delay an output by `limit` source samples."""
    source = Input(span.rate, span.real)
    needs = [_need(span, source, alike) for alike in alikes]
    prices, offers = _fronts(source, needs, kept, limit), []
    for (group, *_), need in zip(alikes, needs, strict=True):
        tried = list(_offers(span, source, group, need, prices))
        if not (sound := [offer for offer in tried if offer.cost < math.inf]):
            raise refusal(group, bool(tried))
        prompt = [offer for offer in sound if need.route != "auto" or convolution.wait(offer.route.steps) <= limit]
        offers.append(prompt or sound)
    chosen = choose(offers, prices)
    return [
        replace(offer.route, reason=explained(offer, rivals, chosen, prices))
        for offer, rivals in zip(chosen, offers, strict=True)
    ]


def _need(span: Span, source: Input, alike: Sequence[Group]) -> Need:
    budget = Budget.of(alike[0], span.rate, span.real)
    ends = ((group.middle(0) - span.center, group.middle(group.count - 1) - span.center) for group in alike)
    margin = min(zone_margin(source, low, high, budget.stopband) for low, high in ends) if span.real else 0
    return Need(budget, sum(group.count for group in alike), margin, alike[0].route)


def _fronts(source: Input, needs: Sequence[Need], kept: Sequence[Route], limit: float) -> dict[Step, float]:
    """The first steps that might be shared, and their prices. Those that are running are paid for."""
    fronts: set[Step] = set()
    # So many kinds are cheapest by convolution, and pricing each behind every bank would take seconds.
    hopeless = len(needs) > _MANY_KINDS and limit == math.inf
    for need in (need for need in needs if need.route != "auto" or not hopeless):
        if need.allows("bank", "cascade"):
            fronts.update(coarse.banks_for(source, need))
        if need.allows("recombine"):
            fronts.update(recombination.cuts_for(source, need))
    prices = {front: link(front, source.rate, 1, 0).cost for front in fronts}
    # A frame is there for good. So one that is chosen for a newcomer should suit more of its kind.
    grown = (replace(need, rows=max(need.rows, _GROWTH)) if kept else need for need in needs)
    if convolved := [need for need in grown if need.allows("convolution")]:
        frames = convolution.frames_for(source, convolved, limit)
        prices |= {each: convolution.price(source, each) for each in (frames[:1] if kept else frames)}
    # Tuners that come one by one would never open a front. So those that came alone are counted as its users too.
    fresh, lone = sum(need.rows for need in needs), sum(route.kind == "direct" for route in kept)
    prices = {front: price * fresh / (fresh + lone) for front, price in prices.items()}
    prices |= dict.fromkeys({id(route.steps): route.steps[0] for route in kept}.values(), 0)
    return dict(sorted(prices.items(), key=lambda item: repr(item[0])))


def _offers(span: Span, source: Input, group: Group, need: Need, fronts: Iterable[Step]) -> Iterator[Offer]:
    if group.count > 1 and need.allows("bank", "cascade"):
        most = _MOST_TIMES_DIRECT * direct(source, need).cost
        for cost, route in on_raster(span, group, need.budget):
            if route.steps and need.allows(route.kind) and not most < cost < math.inf:
                yield Offer(cost, None, route)
    if need.allows("direct"):
        chain = direct(source, need)
        yield Offer(chain.cost, None, Route(span, group, chain.steps))
    ways: list[Callable[[Input, Need, Step], Iterator[Chain]]] = []
    ways += [coarse.behind_bank] * need.allows("bank", "cascade")
    ways += [convolution.behind_frames] * need.allows("convolution")
    ways += [recombination.behind_cut] * need.allows("recombine")
    for front in fronts:
        chains = (chain for way in ways for chain in way(source, need, front))
        yield from (Offer(chain.cost, front, Route(span, group, chain.steps)) for chain in chains)
