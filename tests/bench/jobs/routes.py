"""The planner on the seeded mixes: `auto` against each forced route, and its estimate against its measured cost."""

import statistics

import chanbank
from bench.harness.plans import seeded_mixes
from bench.harness.results import Result, show
from bench.harness.signals import live_blocks, noise_for
from bench.harness.timing import in_turns, speed_of
from chanbank.config.loading import load_plan
from chanbank.service.layout.layout import sketch, stated_span
from chanbank.service.layout.probe import host_slowness, slowness_now
from chanbank.service.layout.summary import needs
from support.mixes import plan_of

_ROUTES = "direct", "bank", "cascade", "convolution", "recombine"
# Times auto's estimate. A route beyond this cannot win, and its filters may take minutes to design.
_HOPELESS = 3


def measure(session):
    for title, mixed in seeded_mixes(session.quick).items():
        yield from _compare(session, title, mixed)


def _compare(session, title, mixed):
    estimate = _estimate(plan_of(mixed))
    contenders, left_out = {"auto": _contender(session, mixed)}, []
    for route in _ROUTES:
        try:
            if (times := _estimate(plan_of(mixed, route)) / estimate) > _HOPELESS:
                left_out.append(f"{route} is estimated at {show(times)} times auto")
            else:
                contenders[route] = _contender(session, mixed, route)
        except chanbank.PlanError:
            left_out.append(f"{route} cannot serve")
    # The service probes its machine once. This one's speed swings, so here the probe takes turns too.
    nominal = estimate / host_slowness()
    forced = in_turns({"estimate": lambda: nominal * slowness_now()} | contenders, session.turns)
    estimate, auto = forced.pop("estimate"), forced.pop("auto")
    medians = {route: statistics.median(cores) for route, cores in forced.items()}
    note = "; ".join([*(f"{route} takes {show(cores)}" for route, cores in medians.items()), *left_out])
    if forced:
        best = min(medians, key=medians.get)
        yield Result.of_turns(f"{title}, auto", auto, best, forced[best], "cores", at_most=1.15, note=note)
    more = {"at_least": 0.75, "at_most": 1.25, "note": "" if forced else f"no forced route was timed: {note}"}
    yield Result.of_turns(f"{title}, estimate", estimate, "measured", auto, "cores", **more)


def _estimate(plan):
    """As admission prices it, with no filter designed."""
    loaded = load_plan(plan)
    return needs(sketch(loaded, stated_span(loaded.source)))[0]


def _contender(session, mixed, route=None):
    """It gives the cores that keeping up with the source would take."""
    channelizer = chanbank.Channelizer(plan_of(mixed, route), workers=1)
    speed = speed_of(channelizer.process, live_blocks(noise_for(mixed.real), mixed.rate), session.turn_seconds)
    return lambda: mixed.rate / (1e6 * speed())
