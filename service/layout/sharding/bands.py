"""The sub-bands that the head publishes: where each lies, its rate, and whether tuners or a bank cut them.

A sub-band is flat across the stop width of every channel in it. So the head's transition, and all that its
decimation folds, fall where the shard's own filters stop them.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group, Span
from chanbank.config.units import show
from chanbank.service.layout.sharding import costs
from chanbank.service.layout.sharding.masks import HeadLevels

_NAME = "sub"
_LEAST_OVERSAMPLING, _MOST_OVERSAMPLING = Fraction(11, 10), Fraction(7, 4)
# A squelch judges the noise from this much on each side of its channel. It gets that as far as it is cheap.
_ROOM_HERTZ, _ROOM_WIDTHS, _MOST_ROOM_SHARE = Fraction(75_000), 4, Fraction(1, 40)

Share = Sequence[Group]
"""The tuners, and the parts of banks, of one shard."""


@dataclass(frozen=True)
class Shard:
    channel: str
    """The head's channel that is its source."""
    span: Span
    groups: Share
    cost: float


@dataclass(frozen=True)
class Cluster:
    span: Span
    head: Sequence[Group]
    head_cost: float
    shards: Sequence[Shard]

    @property
    def cost(self) -> float:
        return self.head_cost + sum(shard.cost for shard in self.shards)


class Bands:
    def __init__(self, span: Span, levels: HeadLevels, latency_ms: float, squelched: Collection[str]) -> None:
        self._span, self._levels, self._latency_ms, self._squelched = span, levels, latency_ms, squelched

    def cheapest(self, shares: Sequence[Share]) -> Cluster:
        tuners = [self._tuner(f"{_NAME}-{number}", share) for number, share in enumerate(shares)]
        heads = [tuners, *([bank] for bank in self._banks(shares))]
        cluster = min((self._cluster(head, shares) for head in heads), key=lambda cluster: cluster.cost)
        if cluster.cost == math.inf:
            raise PlanError("a channel needs too long a filter; `chanbank plan` names it")
        return cluster

    def _cluster(self, head: Sequence[Group], shares: Sequence[Share]) -> Cluster:
        shards = []
        for (group, member), share in zip([(g, m) for g in head for m in range(g.count)], shares, strict=True):
            span = Span(group.rate, group.center(member), width=group.bandwidth)
            cost = costs.part_cost(span, share, self._latency_ms, linked=True)
            shards.append(Shard(group.channel_id(member), span, share, cost))
        return Cluster(self._span, head, costs.part_cost(self._span, head, self._latency_ms, linked=False), shards)

    def _tuner(self, name: str, share: Share) -> Group:
        span, (low, high) = self._span, self._with_room(share)
        center = self._within(self._on_grid((low + high) / 2, share), share)
        width = 2 * max(center - low, high - center)
        options = [self._group(name, center, Fraction(0), 1, width, rate) for rate in self._rates(width, [share])]
        if options:
            return min(options, key=lambda group: self._cluster([group], [share]).cost)
        # At the source's own rate nothing folds, so only the passbands need to be covered.
        low, high = _extent(share, stopbands=False)
        center = self._within((low + high) / 2, share)
        if (width := 2 * max(center - low, high - center)) >= span.rate:
            reason = f"one shard's channels would cover {show(width)}, which is more than a sub-band can; use more"
            raise PlanError(reason, "--shards")
        return self._group(name, center, Fraction(0), 1, (width + span.rate) / 2, span.rate)

    def _banks(self, shares: Sequence[Share]) -> Iterator[Group]:
        """Evenly spaced sub-bands: on the grid of the channels, or on one that divides the source's rate."""
        span, count, extents = self._span, len(shares), [self._with_room(share) for share in shares]
        middles = [(low + high) / 2 for low, high in extents]
        if count < 2 or (step := (middles[-1] - middles[0]) / (count - 1)) <= 0:
            return
        unit = _grid(shares[0], span)[1]
        for spacing in sorted({max(1, round(step / unit)) * unit, span.rate / max(1, round(span.rate / step))}):
            best = (middles[0] + middles[-1] - (count - 1) * spacing) / 2
            on_bins = span.center + round(2 * (best - span.center) / spacing) * spacing / 2
            for first in sorted({self._on_grid(best, shares[0]), on_bins}):
                centers = [first + member * spacing for member in range(count)]
                width = 2 * max(max(c - low, high - c) for c, (low, high) in zip(centers, extents, strict=True))
                # One shard's band must not make every link much wider than it need be.
                if all(map(span.holds, centers)) and count * width <= 2 * sum(high - low for low, high in extents):
                    for rate in self._rates(width, shares):
                        yield self._group(_NAME, first, spacing, count, width, rate)

    def _with_room(self, share: Share) -> tuple[Fraction, Fraction]:
        """Its extent, and beside each channel with a squelch, some of the noise that the span holds there."""
        low, high = _extent(share)
        for group in (group for group in share if group.name in self._squelched):
            room = min(max(_ROOM_HERTZ, _ROOM_WIDTHS * group.bandwidth), _MOST_ROOM_SHARE * self._span.rate)
            own_low, own_high = _extent([group], stopbands=False)
            for bottom, top in self._span.bands:
                if bottom <= group.first <= top:
                    low = min(low, max(bottom, own_low - room))
                if bottom <= group.center(group.count - 1) <= top:
                    high = max(high, min(top, own_high + room))
        return low, high

    def _rates(self, width: Fraction, shares: Sequence[Share]) -> list[Fraction]:
        """Those that suit the head, by dividing the source's rate, and those that suit the shard's largest bank."""
        source, least, most = self._span.rate, width * _LEAST_OVERSAMPLING, width * _MOST_OVERSAMPLING
        hop = math.floor(source / least)
        hops = {hop, *(unit << shift for unit in (1, 3, 5) for shift in range(28))}
        rates = {source / each for each in hops if each and (each == hop or least <= source / each <= most)}
        largest = max(shares[0], key=lambda group: group.count)
        unit = largest.spacing if largest.count > 1 else largest.rate
        multiples = (unit * (factor << shift) for factor in (1, 3, 5) for shift in range(28))
        return sorted(rates.union(rate for rate in multiples if least <= rate <= min(most, source)))

    def _on_grid(self, frequency: Fraction, share: Share) -> Fraction:
        origin, unit = _grid(share, self._span)
        return origin + round((frequency - origin) / unit) * unit

    def _within(self, center: Fraction, share: Share) -> Fraction:
        """Channels at the edge of the span reach beyond it, but a centre may not."""
        if self._span.holds(center):
            return center
        ends = (group.center(member) for group in share for member in (0, group.count - 1))
        return min(ends, key=lambda end: abs(end - center))

    def _group(
        self, name: str, first: Fraction, spacing: Fraction, count: int, width: Fraction, rate: Fraction
    ) -> Group:
        levels = self._levels.ripple_db, self._levels.attenuation_db, 0.0
        return Group(name, count > 1, first, spacing, count, 0, width, 2 * rate - width, rate, *levels)


def _extent(share: Share, stopbands: bool = True) -> tuple[Fraction, Fraction]:
    """A centre must lie in its shard's span, even where the passband is all to one side of it."""
    halves = [(group, (group.stop_bandwidth if stopbands else group.bandwidth) / 2) for group in share]
    low = min(group.first + min(Fraction(0), group.shift - half) for group, half in halves)
    return low, max(group.center(group.count - 1) + max(Fraction(0), group.shift + half) for group, half in halves)


def _grid(share: Share, span: Span) -> tuple[Fraction, Fraction]:
    """A sub-band centred on a channel of its largest bank spares the shard a mixer. Otherwise, round numbers."""
    largest = max(share, key=lambda group: group.count)
    if largest.count > 1:
        return largest.first, largest.spacing
    low, high = _extent(share)
    return span.center, Fraction(10) ** (len(str(math.ceil(high - low))) - 3)
