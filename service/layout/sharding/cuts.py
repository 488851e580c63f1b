"""Cutting the channels, in order of frequency, into runs of about equal load."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group, Span
from chanbank.service.layout.sharding import costs

# Rough nanoseconds, for a first cut: for a channel's output sample, and for each hertz of a shard's band.
_BANK_SAMPLE, _TUNER_SAMPLE, _HERTZ = 4, 15, 10


class Lineup:
    """Every channel, lowest first. A run costs the weights of its channels, and something for its width."""

    def __init__(self, groups: Sequence[Group], span: Span, latency_ms: float) -> None:
        self._groups = groups
        counts = [group.count for group in groups]
        centers = np.concatenate([group.centers(range(group.count)) for group in groups])
        order = np.argsort(centers, kind="stable")
        centers = centers[order]
        self._owners = np.repeat(np.arange(len(groups)), counts)[order]
        self._members = np.concatenate([np.arange(count) for count in counts])[order]
        weights = [
            costs.publishing(group, latency_ms)
            + float(group.rate) * (_BANK_SAMPLE if group.count > 1 else _TUNER_SAMPLE)
            for group in groups
        ]
        self._weights = np.array(weights)[self._owners]
        halves = np.array([float(group.stop_bandwidth) / 2 for group in groups])[self._owners]
        middles = centers - centers[0] + np.array([float(group.shift) for group in groups])[self._owners]
        self._lows = _HERTZ * np.minimum.accumulate((middles - halves)[::-1])[::-1]
        self._highs = _HERTZ * np.maximum.accumulate(middles + halves)
        apart = [float(high + low) / 2 for (_, high), (low, _) in itertools.pairwise(span.bands) if high < low]
        self._pieces = np.unique(np.searchsorted(apart, centers), return_inverse=True)[1]
        """Zones that do not touch cannot share a sub-band."""

    def cut(self, count: int) -> list[range]:
        """The heaviest run is as light as can be, and the others are as even as that allows."""
        total, fewest = len(self._weights), int(self._pieces[-1]) + 1
        if count > total:
            raise PlanError(
                f"the plan has {total:,} channel{'s' * (total != 1)}, too few for {count} shards", "--shards"
            )
        if count < fewest:
            raise PlanError(f"must be at least {fewest}, since the channels lie in zones that do not touch", "--shards")
        sums = np.concatenate([[0], np.cumsum(self._weights)])
        whole = sums[-1] + self._highs[-1] - self._lows[0]
        walls = 2 * whole * self._pieces
        # The run from i to j, both included, costs ends[j] - starts[i].
        starts, ends = sums[:-1] + self._lows + walls, sums[1:] + self._highs + walls
        light, heavy = 0.0, 1.5 * whole
        for _ in range(50):
            middle = (light + heavy) / 2
            light, heavy = (middle, heavy) if _earliest(starts, ends, middle, count)[0] else (light, middle)
        heavy += whole * 1e-9
        bounds = [0]
        for left, least in zip(range(count, 1, -1), _earliest(starts, ends, heavy, count)[1:], strict=False):
            start = bounds[-1]
            most = min(int(np.searchsorted(ends, starts[start] + heavy, "right")), total - left + 1)
            even = round(float(np.interp(sums[start] + (sums[-1] - sums[start]) / left, sums, np.arange(total + 1))))
            bounds.append(max(start + 1, least, min(even, most)))
        return [range(*pair) for pair in itertools.pairwise([*bounds, total])]

    def share(self, run: range) -> list[Group]:
        """The tuners, and the parts of banks, that a run holds."""
        owners, members = self._owners[run.start : run.stop], self._members[run.start : run.stop]
        parts = []
        for owner, place, count in zip(*np.unique(owners, return_index=True, return_counts=True), strict=True):
            group, member = self._groups[owner], int(members[place])
            parts.append(replace(group, first=group.center(member), count=int(count), first_id=group.first_id + member))
        return parts

    def learn(self, runs: Sequence[range], loads: Sequence[float]) -> None:
        """Bring the weights nearer to what these runs turned out to cost."""
        for run, load in zip(runs, loads, strict=True):
            weights = self._weights[run.start : run.stop]
            width = self._highs[run.stop - 1] - self._lows[run.start]
            weights *= round(max(0.25, float((load - width) / weights.sum())), 3)


def _earliest(starts: NDArray[np.float64], ends: NDArray[np.float64], limit: float, count: int) -> list[int]:
    """Where each run starts if they are filled from the top, each up to `limit`. The first is 0 if they all fit."""
    bounds = [len(ends)]
    for _ in range(count):
        stop = bounds[-1]
        bounds.append(min(stop, int(np.searchsorted(starts, ends[stop - 1] - limit))) if stop else 0)
    return bounds[:0:-1]
