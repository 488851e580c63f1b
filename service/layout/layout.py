"""A plan made ready to run on one source: resolved, routed and designed."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan, Tuner
from chanbank.config.resolve import Group, Span, at_antenna, resolve, resolve_tuner, span_of
from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz
from chanbank.drivers.zmq.wire import FEWEST_SAMPLES, PRIVATE
from chanbank.dsp.graph.route import Request, Route, fused
from chanbank.dsp.graph.tree import Demand, Node, grow
from chanbank.dsp.planner.planner import RouteError, plan_routes
from chanbank.dsp.stages.geometry import Reach
from chanbank.dsp.stages.stage import Stage

LONGEST_FILTER = 2**27
"""Source samples. The ring must hold a whole filter."""
_FASTEST_INTERPOLATION = 1024
_TOO_SHARP = "widen the gap between `bandwidth` and `stop_bandwidth`"


@dataclass(frozen=True, eq=False)
class Path:
    """A bank or a tuner, and its route."""

    group: Group
    route: Route

    @property
    def private(self) -> bool:
        """It is one client's own tuner, and no part of the plan."""
        return self.group.name.startswith(PRIVATE)

    @functools.cached_property
    def stages(self) -> list[Stage]:
        return [step.stage() for step in fused(self.route.steps)[0]]

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach([stage._geometry for stage in self.stages])

    @functools.cached_property
    def look_back(self) -> int:
        return self.reach.length + math.ceil(2 * FEWEST_SAMPLES * self.reach.step)

    @functools.cached_property
    def whole(self) -> Demand:
        return self.demand(range(self.group.count), Fraction(0))

    def demand(self, members: Sequence[int], turns: Fraction) -> Demand:
        return self.route.demand(self.group.name, members, turns)


@dataclass(frozen=True)
class Layout:
    plan: Plan
    span: Span
    paths: dict[str, Path]

    @functools.cached_property
    def nodes(self) -> list[Node]:
        """The tree that computes every channel."""
        return grow(path.whole for path in self.paths.values())

    @functools.cached_property
    def look_back(self) -> int:
        """The most source samples that one message of the least size depends on."""
        return max((path.look_back for path in self.paths.values()), default=0)

    def named(self, channel: str) -> tuple[Path, range] | None:
        """The bank or tuner and the member that an id names. A bank's bare name names all of its members."""
        path = self.paths.get(channel.partition("/")[0])
        return (path, members) if path and (members := path.group.members_named(channel)) else None

    def find_channel(self, channel: str) -> tuple[Path, int] | None:
        """One channel's bank or tuner, and its place there."""
        found = self.named(channel)
        return (found[0], found[1][0]) if found and found[0].group.is_bank == ("/" in channel) else None


def lay_out(plan: Plan, span: Span, running: Layout | None = None, private: Mapping[str, Tuner] = {}) -> Layout:
    """This may take a while, and waits for FFTW's planner. What is unchanged from `running` is taken from there.

    Those of the `private` tuners that lie outside the span are left out.
    """
    groups = resolve(plan, span)
    groups |= {
        name: resolve_tuner(name, tuner, span) for name, tuner in private.items() if span.holds(hertz(tuner.center))
    }
    before = running.paths if running and running.span == span else {}
    kept = {name: before[name] for name, group in groups.items() if name in before and _same(before[name].group, group)}
    requests = {name: kept[name].route.request if name in kept else _request(groups[name], span) for name in groups}
    try:
        routes = plan_routes(span.rate, span.real, requests, {name: path.route for name, path in before.items()})
    except RouteError as error:
        raise PlanError(f"{error}; {_TOO_SHARP}", f"{groups[error.name].place}.stop_bandwidth") from None
    paths = {name: kept.get(name) or _checked(Path(group, routes[name])) for name, group in groups.items()}
    return Layout(plan, span, paths)


def stated_span(source: SourceSettings) -> Span:
    """The span of a source that runs exactly as the plan says."""
    if source.rate is None:
        raise PlanError("is required, since no source is opened to tell it", "source.rate")
    radio = source.at_radio()
    return at_antenna(span_of(radio, hertz(source.rate), hertz(radio.center or 0), radio.real), source.converter)


def request_for(group: Group, span: Span) -> Request:
    return Request(group.first - span.center, group.spacing, group.count, *group.shape)


def _same(old: Group, new: Group) -> bool:
    return old is new or old == new


def _request(group: Group, span: Span) -> Request:
    if group.rate > _FASTEST_INTERPOLATION * span.rate:
        raise PlanError(f"must be at most {_FASTEST_INTERPOLATION} times the source's rate", f"{group.place}.rate")
    if group.bandwidth * LONGEST_FILTER < span.rate:
        raise PlanError(f"must be at least 1/{LONGEST_FILTER:,} of the source's rate", f"{group.place}.bandwidth")
    return request_for(group, span)


def _checked(path: Path) -> Path:
    if path.look_back > LONGEST_FILTER:
        reason = f"needs a window of {path.look_back:,} source samples, and the limit is {LONGEST_FILTER:,}"
        raise PlanError(f"{reason}; {_TOO_SHARP}", f"{path.group.place}.stop_bandwidth")
    return path
