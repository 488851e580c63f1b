"""What a part costs, in nanoseconds for each second of signal. All are constants, so every host cuts alike."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group, Span
from chanbank.dsp.graph import costs
from chanbank.dsp.graph.ready import FEWEST_SAMPLES
from chanbank.dsp.graph.steps import Analyse, Step
from chanbank.dsp.planner.planner import plan_routes

SAMPLE_BYTES = 8
SENDING, RECEIVING = 8.0, 11.0
"""For one sample on a link. Receiving includes the copy into the ring."""
_MESSAGE = 2500


def computing(span: Span, groups: Iterable[Group], latency_ms: float) -> float:
    """By the planner's costs, with no filter designed. It is infinite if there is no route."""
    # Numbered and about 0 Hz, so that parts which are alike are priced once.
    alike = tuple(
        replace(group, name=f"{number:05}", first=group.first - span.center, first_id=0)
        for number, group in enumerate(groups)
    )
    return _computing(Span(span.rate, Fraction(0), span.real), alike, latency_ms)


def publishing(group: Group, latency_ms: float) -> float:
    """For one channel with one subscriber."""
    rate = float(group.rate)
    return SENDING * rate + _MESSAGE * min(1000 / latency_ms, rate / FEWEST_SAMPLES)


def part_cost(span: Span, groups: Sequence[Group], latency_ms: float, linked: bool) -> float:
    sent = sum(group.count * publishing(group, latency_ms) for group in groups)
    return computing(span, groups, latency_ms) + sent + linked * RECEIVING * float(span.rate)


@functools.lru_cache(maxsize=4096)
def _computing(span: Span, groups: tuple[Group, ...], latency_ms: float) -> float:
    try:
        routes = plan_routes(span, {group.name: group for group in groups}, {}, latency_ms)
    except PlanError:
        return math.inf
    rows = Counter[tuple[Step, ...]]()
    for route in routes.values():
        for depth in range(len(route.steps)):
            rows[route.steps[: depth + 1]] += 1 if depth < route.shared else route.group.count

    def distinct(steps: tuple[Step, ...]) -> int:
        if not steps:
            return 1
        last = steps[-1]
        return min(rows[steps], last.paths * distinct(steps[:-1])) if isinstance(last, Analyse) else rows[steps]

    total = 0.0
    for steps in rows:
        outputs = float(span.rate / math.prod(step.ratio for step in steps))
        total += outputs * steps[-1].cost(distinct(steps[:-1]), distinct(steps)) + costs.python(distinct(steps))
    # The last bit of a logarithm may differ between hosts, and must not decide a tie.
    return round(total, -1)
