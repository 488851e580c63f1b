"""A channel's past, whether or not it existed then, computed from what the ring still holds."""

import math
from collections.abc import Generator

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.plan import Plan, Tuner
from chanbank.config.scalars import meant
from chanbank.drivers.files.metadata import Description
from chanbank.drivers.files.writing import archive
from chanbank.dsp.graph.ready import output_limit
from chanbank.dsp.graph.route import Route
from chanbank.service.layout.layout import lay_out
from chanbank.service.streaming import past
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.lanes import phasors

MOST_SAMPLES = 2**25
NAME = "rewind"


def rewind(
    engine: Engine, tuner: Tuner, seconds: float, ago: float | None, start_ns: int | None
) -> Generator[bytes, None, None]:
    """For a tuner that is not in the plan. Its filter is designed first, since the ring moves on meanwhile."""
    route = lay_out(Plan(tuners={NAME: tuner}), engine.ring.span).routes[NAME]
    return rewind_route(engine, route, seconds, ago, start_ns)


def rewind_route(
    engine: Engine,
    route: Route,
    seconds: float,
    ago: float | None,
    start_ns: int | None,
    member: int = 0,
    turns: float = 0,
    label: str | None = None,
) -> Generator[bytes, None, None]:
    """A SigMF archive of `seconds` of signal, which begin at `start_ns`, or `ago` seconds ago, or end now.

    `turns` is the phase of a tuner that has been moved, so that these samples join on to its live ones.
    """
    span, demand = route.span, route.demand([member])
    ring, now = engine.now()
    contents = ring.contents
    if ring.span != span:
        raise UnavailableError("the source was retuned meanwhile")
    rate, ended = route.group.rate, contents.ended and now == contents.head
    count, newest = math.ceil(meant(seconds) * rate), output_limit(route.reach, now, ended)
    if count > MOST_SAMPLES:
        raise PlanError(f"that is {count:,} samples, and the limit is {MOST_SAMPLES:,}", "seconds")
    if start_ns is None:
        start = newest - (count if ago is None else math.ceil(meant(ago) * rate))
    else:
        # A header's time is rounded down to the nanosecond, and should find its own sample.
        start = math.ceil((start_ns - ring.start_time_ns) * rate / 10**9)
    oldest = past.first_held(ring, route)
    if newest <= oldest:
        needs, holds = (float(samples / span.rate) for samples in (route.reach.length, max(0, now - ring.oldest)))
        raise PlanError(
            f"this channel's filter spans {needs:.6g} s, and the ring holds the last {holds:.6g} s; "
            "widen the channel, or raise history_seconds",
            "seconds" if start_ns is None else "start_ns",
        )
    if start < oldest or start + count > newest:
        times = f"start_ns {ring.time_ns(oldest, rate)} to {ring.time_ns(newest, rate)}"
        held = f"the ring holds the last {float((newest - oldest) / rate):.6g} s of this channel ({times})"
        beyond = f"{seconds:g} s from that start reach {float((start + count - newest) / rate):.6g} s past the newest"
        cause = "history_seconds sets how much" if start < oldest else beyond
        raise PlanError(f"{held}; {cause}", "seconds" if start_ns is None else "start_ns")
    wanted = range(start, start + count)
    pieces = [(index, rows[0]) for index, rows in past.recall(ring, route, [demand], wanted)]
    whole = sum(len(outputs) for _, outputs in past.between_gaps(contents, route, wanted))
    if not pieces or sum(len(samples) for _, samples in pieces) < whole:
        raise UnavailableError("those samples were lost, or overwritten while they were read")
    description, due, center = Description("Rewind", rate, label=label), start, route.group.center(member)
    for index, samples in pieces:
        if turns:
            samples *= phasors([turns])[0]
        description.add(len(samples), index, center, ring.time_ns, lost=index - due)
        due = index + len(samples)
    description.lost_after = wanted.stop - due
    return archive(NAME, description, [samples for _, samples in pieces])
