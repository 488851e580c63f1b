"""From the time of a message's first sample to its receipt: the 99th percentile, at about half load.

Half load is half of the speed that the same plan reaches unpaced, with the same 16 of 1,024 channels subscribed.
"""

from bench.harness.plans import played, some_topics, steep_bank
from bench.harness.results import Result
from bench.harness.serving import fault_in, listen, serve

_COUNT, _SUBSCRIBED = 1024, 16
_TOPICS = some_topics(_COUNT, _SUBSCRIBED)


def measure(session):
    for milliseconds in (20, 5, 2):
        rate = _half_rate(session, milliseconds)
        with _serve(session, milliseconds, rate) as service:
            delay = service.get("/v1/banks/b")["resolved"]["delay_seconds"]
            stretch, heard = listen(service, _TOPICS, session.live_turns * session.live_seconds)
            load = service.get("/v1/status")["load"]
        fault = fault_in(stretch, heard, rate, _SUBSCRIBED)
        note = (
            f"one stretch of {stretch.seconds:.0f} s at {rate / 1e6:.0f} MS/s, load {load:.2f}, "
            f"{stretch.cores:.2f} cores; median {1000 * heard['median_age']:.1f} ms; {fault or 'nothing was lost'}"
        )
        ours, limit = 1000 * heard["p99_age"], 2 * milliseconds + 1000 * delay
        yield Result(f"latency_ms = {milliseconds}", ours, "limit", limit, "ms", at_most=1, note=note, sound=not fault)


def _serve(session, milliseconds, rate, pace=True):
    plan = played(steep_bank(_COUNT, rate), session.folder, pace) | {"server": {"latency_ms": milliseconds}}
    return serve(plan, session.folder)


def _half_rate(session, milliseconds):
    """The speed depends on the block's size and so on the rate, which a second round takes in."""
    rate = None
    for _ in range(1 if session.quick else 2):
        with _serve(session, milliseconds, rate, pace=False) as service:
            rate = round(listen(service, _TOPICS, 0.7)[0].speed / 2 / _COUNT) * _COUNT
    return rate
