"""From a plan to the cluster that computes it."""

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.recording import EVERY_CHANNEL
from chanbank.config.resolve import Span, resolve
from chanbank.config.units import show
from chanbank.service.layout.sharding.bands import Bands, Cluster
from chanbank.service.layout.sharding.cuts import Lineup
from chanbank.service.layout.sharding.masks import HeadLevels

_ROUNDS = 4
_EVEN_ENOUGH = 1.1


def divide(plan: Plan, span: Span, count: int) -> Cluster:
    """A shard's cost is known only once its sub-band is, so the cut is made again in the light of the last."""
    groups = list(resolve(plan, span).values())
    if not groups:
        raise PlanError("the plan has no banks or tuners to share out")
    widest = (span.bands[0][1] - span.bands[0][0]) * 4 / 5
    for group in groups:
        if group.stop_bandwidth > widest:
            raise PlanError(
                f"{show(group.stop_bandwidth)} is too wide to shard: above {show(widest)}, its sub-band would be the "
                "whole source; take it out of this plan and add it to the head's",
                f"{group.place}.stop_bandwidth",
            )
    levels, latency_ms = HeadLevels.serving(groups), plan.server.latency_ms
    entries = (*plan.banks.items(), *plan.tuners.items())
    squelched = {name for name, entry in entries if entry.audio and entry.audio.squelch_rules}
    for recording in plan.server.recordings.values():
        if recording.squelch_rules:
            named = {channel.partition("/")[0] for channel in recording.channels}
            squelched |= {group.name for group in groups} if EVERY_CHANNEL in named else named
    row, bands = (
        Lineup([levels.remainder(group) for group in groups], span, latency_ms),
        Bands(span, levels, latency_ms, squelched),
    )
    tried: dict[tuple[range, ...], Cluster] = {}
    while len(tried) < _ROUNDS and (runs := tuple(row.cut(count))) not in tried:
        tried[runs] = cluster = bands.cheapest([row.share(run) for run in runs])
        loads = [shard.cost for shard in cluster.shards]
        if max(loads) <= _EVEN_ENOUGH * sum(loads) / count:
            break
        row.learn(runs, loads)
    return min(tried.values(), key=lambda cluster: max(shard.cost for shard in cluster.shards))
