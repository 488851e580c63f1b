"""Routes made of polyphase filters, for study in place of those that have none to speak of."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group, Span
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.tree import grow
from chanbank.dsp.planner.planner import plan_routes

_POLYPHASE = ("direct", "bank", "cascade")


def polyphase_routes(span: Span, routes: Mapping[str, Route]) -> dict[str, Route]:
    """Where `auto` chose convolution or recombination, the cheapest route with neither, if one can serve."""
    groups = {name: route.group for name, route in routes.items()}
    # With no time to wait for a frame, `auto` leaves convolution out.
    prompt = plan_routes(span, groups, _settled(routes), latency_ms=0)
    found = _settled(prompt)
    rest: dict[str, dict[str, Group]] = {}
    for name in sorted(groups.keys() - found.keys()):
        rest.setdefault(groups[name].shape_key, {})[name] = groups[name]
    for alike in rest.values():
        found = _with_cheapest(span, found, alike)
    return {name: found.get(name, route) for name, route in routes.items()}


def _settled(routes: Mapping[str, Route]) -> dict[str, Route]:
    return {name: route for name, route in routes.items() if route.kind in _POLYPHASE or route.group.route != "auto"}


def _with_cheapest(span: Span, found: dict[str, Route], alike: Mapping[str, Group]) -> dict[str, Route]:
    def load(routes: Mapping[str, Route]) -> float:
        return sum(node.load(span.rate) for node in grow(route.whole for route in routes.values()))

    groups, plans = {name: route.group for name, route in found.items()}, []
    for kind in _POLYPHASE:
        forced = {name: replace(group, route=kind) for name, group in alike.items()}
        with contextlib.suppress(PlanError):
            plans.append(plan_routes(span, groups | forced, found, latency_ms=0))
    return min(plans, key=load, default=found)
