"""A plan made ready to run on one source: resolved, routed and designed."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from chanbank.config.audio import LARGEST_RATIO, MOST_AUDIO_CHANNELS, AudioSettings
from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan, Tuner
from chanbank.config.resolve import Group, Span, at_antenna, resolve, resolve_tuner, span_of
from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz, show
from chanbank.dsp.filters.lowpass import DesignError
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.tree import Node, grow
from chanbank.dsp.planner.planner import plan_routes
from chanbank.dsp.planner.reasons import too_sharp
from chanbank.service.layout.decoding import check_decoded_channels, check_decoders
from chanbank.service.layout.recorded import check_planned_recordings
from chanbank.service.layout.sizes import check_survey

LONGEST_FILTER = 2**27
"""Source samples. The ring must hold a whole filter."""
_FASTEST_INTERPOLATION = 1024


@dataclass(frozen=True, eq=False)
class Layout:
    plan: Plan
    span: Span
    routes: dict[str, Route]
    """Of the plan's banks and tuners, and of clients' private tuners."""
    private: Mapping[str, Tuner] = field(default_factory=dict)
    revision: int = 1

    @functools.cached_property
    def planned(self) -> dict[str, Route]:
        """Without the private tuners."""
        return {name: route for name, route in self.routes.items() if name not in self.private}

    @functools.cached_property
    def groups(self) -> dict[str, Group]:
        return {name: route.group for name, route in self.routes.items()}

    @functools.cached_property
    def audio(self) -> dict[str, AudioSettings]:
        """Of the banks and tuners that have it."""
        entries = (*self.plan.banks.items(), *self.plan.tuners.items())
        return {name: entry.audio for name, entry in entries if entry.audio}

    def label(self, channel: str) -> str | None:
        entry = self.plan.entry(channel.partition("/")[0])
        return entry.label if entry else None

    @functools.cached_property
    def nodes(self) -> list[Node]:
        """The tree that computes every channel."""
        return grow(route.whole for route in self.routes.values())

    @property
    def look_back(self) -> int:
        return max((route.look_back for route in self.routes.values()), default=0)

    def design(self) -> Self:
        """Make the filters that are missing. This may take a while, and waits for FFTW's planner."""
        for route in self.routes.values():
            try:
                route.design()
            except DesignError as error:
                raise too_sharp(route.group, str(error)) from None
            _check_window(route)
        return self

    def named(self, channel: str) -> tuple[Route, range] | None:
        """The bank or tuner and the member that an id names. A bank's bare name names all of its members."""
        route = self.routes.get(channel.partition("/")[0])
        return (route, members) if route and (members := route.group.members_named(channel)) else None

    def find_channel(self, channel: str) -> tuple[Route, int] | None:
        """One channel's bank or tuner, and its place there."""
        found = self.named(channel)
        return (found[0], found[1][0]) if found and found[0].group.is_bank == ("/" in channel) else None


def sketch(
    plan: Plan, span: Span, running: Layout | None = None, private: Mapping[str, Tuner] = {}, revision: int = 1
) -> Layout:
    """A layout that can be priced, with no new filter designed. What is unchanged from `running` is taken from there.

    Those of the `private` tuners that lie outside the span are left out.
    """
    private = {name: tuner for name, tuner in private.items() if span.holds(hertz(tuner.center))}
    groups = resolve(plan, span) | {name: resolve_tuner(name, tuner, span) for name, tuner in private.items()}
    check_decoders(plan, groups)
    if plan.server.survey:
        check_survey(span, plan.server.survey)
    if running is None and revision == 1:
        check_decoded_channels(plan, groups)
        check_planned_recordings(plan, groups)
    before = running.routes if running else {}
    # The same object, since each of thousands of routes is asked whether its span is this one.
    span = running.span if running and running.span == span else span
    fresh = [name for name, group in groups.items() if name not in before or before[name].group is not group]
    for name in fresh:
        _check_rates(groups[name], span)
    routes = plan_routes(span, groups, before, plan.server.latency_ms)
    for name in fresh:
        _check_window(routes[name])
    layout = Layout(plan, span, routes, private, revision)
    _check_audio(layout)
    return layout


def lay_out(plan: Plan, span: Span) -> Layout:
    return sketch(plan, span).design()


def stated_span(source: SourceSettings) -> Span:
    """The span of a source that runs exactly as the plan says."""
    if source.rate is None:
        raise PlanError("is required, since no source is opened to tell it", "source.rate")
    radio = source.at_radio()
    return at_antenna(span_of(radio, hertz(source.rate), hertz(radio.center or 0), radio.real), source.converter)


def _check_rates(group: Group, span: Span) -> None:
    if group.rate > _FASTEST_INTERPOLATION * span.rate:
        raise PlanError(f"must be at most {_FASTEST_INTERPOLATION} times the source's rate", f"{group.place}.rate")
    if group.bandwidth * LONGEST_FILTER < span.rate:
        raise PlanError(f"must be at least 1/{LONGEST_FILTER:,} of the source's rate", f"{group.place}.bandwidth")


def _check_audio(layout: Layout) -> None:
    count = 0
    for name, audio in layout.audio.items():
        group = layout.routes[name].group
        if not audio.sample_rate / LARGEST_RATIO <= group.rate <= audio.sample_rate * LARGEST_RATIO:
            reason = f"its rate must be within {LARGEST_RATIO:,} times the channel's, {show(group.rate, 'S/s')}"
            raise PlanError(reason, f"{group.place}.audio")
        if (count := count + group.count) > MOST_AUDIO_CHANNELS:
            raise PlanError(f"at most {MOST_AUDIO_CHANNELS:,} channels may have it", f"{group.place}.audio")


def _check_window(route: Route) -> None:
    if route.look_back > LONGEST_FILTER:
        window = f"{'' if route.designed else 'over '}{route.look_back:,}"
        raise too_sharp(route.group, f"needs a window of {window} source samples, and the limit is {LONGEST_FILTER:,}")
