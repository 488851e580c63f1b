"""The unit costs of a head and its shards, and the sizing table of docs/explanation/cluster-sizing.md."""

import functools
import math
import statistics
from dataclasses import dataclass

from bench.harness.plans import played
from bench.harness.results import Result, show
from bench.harness.serving import Listener, serve, start, watch
from bench.harness.signals import noise
from bench.harness.timing import in_turns, library_speed
from chanbank.config.loading import load_plan
from chanbank.service.layout.sharding.division import divide
from chanbank.service.layout.sharding.plans import part_plans
from chanbank.service.layout.sources import expected_span
from support.service import until

# Source rate, channels and shards.
_CASES = [(20_000_000, 2000, 2), (100_000_000, 10_000, 10), (1_000_000_000, 100_000, 50)]
_LINK_RATE, _MESSAGE_RATE, _MESSAGE_CHANNELS = 16_000_000, 1_000_000, 500
_MESSAGES_A_SECOND, _SAMPLE_BYTES = 50, 8


@dataclass(frozen=True)
class Units:
    """Nanoseconds of CPU."""

    ingest: float
    send: float
    receive: float
    message: float


def measure(session):
    ingest, sends, receives = _link(session)
    send, receive = statistics.median(sends), statistics.median(receives)
    units = Units(ingest, send, receive, _message(session, send))
    columns = [_column(session, units, *case) for case in _CASES]
    print("\n| | " + " | ".join(f"{rate / 1e6:,.0f} MS/s" for rate, _, _ in _CASES) + " |")
    print("|---" * (len(columns) + 1) + "|")
    for title in columns[0]:
        cells = (f"{cell:,}" if isinstance(cell, int) else show(cell) for cell in (each[title] for each in columns))
        print(f"| {title} | {' | '.join(cells)} |")
    print()
    yield Result.of_turns("a link's receiving end", receives, "its sending end", sends, "ns a byte")


def _cores(session, service):
    return statistics.median(watch(service, session.live_seconds).cores for _ in range(session.live_turns))


def _compute(session, plan):
    """Nanoseconds for one input sample."""
    turn = library_speed(plan, noise(), session.turn_seconds)
    return 1000 / statistics.median(turn() for _ in range(session.turns))


def _link(session):
    """A head that passes its source on unfiltered, first alone and then with a shard that nobody listens to.

    Gives the cost of ingest for a sample, and each turn's costs of sending and of receiving a byte.
    """
    whole = {"center": 0, "rate": _LINK_RATE, "bandwidth": _LINK_RATE * 4 // 5}
    plan = {"source": {"rate": _LINK_RATE}, "tuners": {"all": whole}}
    computing = _compute(session, plan)
    with serve(played(plan, session.folder), session.folder) as head:
        alone = _cores(session, head)
        with start({"source": {"kind": "upstream", "url": head.url, "channel": "all"}}, session.folder) as shard:
            until(lambda: shard.get("/v1/status")["samples_in"] > _LINK_RATE)
            ends = {"head": head, "shard": shard}
            watches = {name: functools.partial(watch, end, session.live_seconds) for name, end in ends.items()}
            sending, receiving = in_turns(watches, session.live_turns).values()
    # Nanoseconds a sample, for each core that is kept busy.
    period = 1e9 / _LINK_RATE
    sends = [(period * (stretch.cores - alone) - computing) / _SAMPLE_BYTES for stretch in sending]
    return period * alone, sends, [period * stretch.cores / _SAMPLE_BYTES for stretch in receiving]


def _message(session, send):
    """What is left of the cost of many narrow channels, once their samples and bytes are paid for."""
    plan = {"source": {"rate": _MESSAGE_RATE}, "banks": {"b": {"count": _MESSAGE_CHANNELS}}}
    paid = _MESSAGE_RATE * (_compute(session, plan) + _SAMPLE_BYTES * send)
    with serve(played(plan, session.folder), session.folder) as service:
        alone = _cores(session, service)
        with Listener(service, ["cf32/b/"]):
            extra = _cores(session, service) - alone
    return (1e9 * extra - paid) / (_MESSAGE_CHANNELS * _MESSAGES_A_SECOND)


def _column(session, units, rate, channels, count):
    # Two banks side by side, since one holds at most 65,536 channels.
    half = {"count": channels // 2, "spacing": rate // channels}
    plan = load_plan({"source": {"rate": rate}, "banks": {"a": half | {"first": -rate // 2}, "b": half | {"first": 0}}})
    cluster = divide(plan, expected_span(plan.source), count)
    number, heaviest = max(enumerate(cluster.shards), key=lambda pair: pair[1].cost)
    parts = part_plans(plan, cluster, "http://127.0.0.1:8400")
    head, shard = (_compute(session, parts[name]) for name in ("head", f"shard-{number}"))
    links, link = (_SAMPLE_BYTES * float(sum(each.span.rate for each in some)) for some in (cluster.shards, [heaviest]))
    held = sum(group.count for group in heaviest.groups)
    output = _SAMPLE_BYTES * float(sum(group.count * group.rate for group in heaviest.groups))
    messages = held * _MESSAGES_A_SECOND
    costs = link * units.receive, link / _SAMPLE_BYTES * shard, output * units.send, messages * units.message
    return {
        "Channels": channels,
        "Shards": count,
        "Measured: ingest, ns a source sample": units.ingest,
        "Measured: head, ns a source sample": head,
        "Measured: sending, ns a byte": units.send,
        "Measured: receiving, ns a byte": units.receive,
        "Measured: shard, ns a sub-band sample": shard,
        "Measured: ns a message": units.message,
        "Head: ingest, cores (one thread)": rate * units.ingest / 1e9,
        "Head: filters, cores": rate * head / 1e9,
        "Head: sending, cores (two threads)": links * units.send / 1e9,
        "Head: network, Gbit/s": 8 * links / 1e9,
        "Each shard: link, Gbit/s": 8 * link / 1e9,
        "Each shard: messages a second": messages,
        "Each shard: cores": math.fsum(costs) / 1e9,
    }
