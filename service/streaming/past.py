"""Looking back into the ring, on the asker's own thread. It costs nothing while nobody asks."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import UnavailableError
from chanbank.dsp.graph.graph import Graph
from chanbank.dsp.graph.ready import first_output, output_limit
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.graph.tree import Demand
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.runtime.pool import Pool
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.ring import Contents, Ring, Segment

_RECALL_SAMPLES = 2**20
_POWER_SAMPLES = 2**21
_POWER_SECONDS = 0.02


def latest(ingest: Ingest, ring: Ring, least: int, most: int) -> tuple[Stretch, range]:
    """The newest `least` to `most` samples that have no gap and follow the last change of the source."""
    if least > ring.capacity * 3 // 4:
        raise UnavailableError(f"that takes {least:,} samples, which the ring does not hold; raise history_seconds")
    deadline = time.monotonic() + 1 + min(4, least / float(ring.span.rate))
    while ring is ingest.ring:
        contents = ring.contents
        segment = contents.segments[-1]
        # A source that has stopped will give nothing fresher.
        settled = 0 if contents.ended or ingest.waiting else ingest.settled_from
        start = max(segment.start, settled, segment.stop - min(most, ring.capacity * 3 // 4), ring.oldest)
        if segment.stop - start >= least:
            return contents.signal(segment), range(start, segment.stop)
        if contents.ended or time.monotonic() > deadline:
            break
        time.sleep(0.005)
    raise UnavailableError(f"the source has not given {least:,} samples in a row since it last changed")


def check_intact(ring: Ring, start: int) -> None:
    if start < ring.oldest:
        raise UnavailableError("the ring was overwritten while it was read; raise history_seconds")


def latest_samples(ingest: Ingest, ring: Ring, least: int, most: int) -> tuple[Samples, int]:
    signal, span = latest(ingest, ring, least, most)
    samples = signal.copy(span)
    check_intact(ring, span.start)
    return samples, span.start


def recall(ring: Ring, route: Route, demands: Sequence[Demand], wanted: range) -> Iterator[tuple[int, Samples]]:
    """Those `wanted` outputs that the ring can still give: small pieces [channel, sample], each with its index.

    The `demands` all take the steps of `route`, and are computed together.
    """
    contents, graph, pool = ring.contents, Graph(demands), Pool(1)
    (leaf,) = graph.leaves
    size = max(16, int(_RECALL_SAMPLES / max(len(leaf.sources), float(route.reach.step))))
    for segment, unbroken in between_gaps(contents, route, wanted):
        start = max(unbroken.start, first_held(ring, route))
        while start < unbroken.stop:
            outputs = range(start, min(unbroken.stop, start + size))
            samples = graph.compute(contents.signal(segment), {leaf: outputs}, pool)[leaf]
            if start >= first_held(ring, route):
                yield start, samples
            else:
                graph.forget()
            start = max(outputs.stop, first_held(ring, route))


def between_gaps(contents: Contents, route: Route, wanted: range) -> Iterator[tuple[Segment, range]]:
    """For each segment, the `wanted` outputs that it gives unless it is overwritten."""
    for segment in contents.segments:
        newest = segment is contents.segments[-1]
        stop = output_limit(route.reach, segment.stop, contents.ended and newest, not newest)
        yield segment, range(max(wanted.start, first_output(route.reach, segment.start)), min(wanted.stop, stop))


def first_held(ring: Ring, route: Route) -> int:
    """The first output whose window is still in the ring."""
    return first_output(route.reach, ring.oldest)


def channel_powers(ingest: Ingest, ring: Ring, routes: Iterable[Route]) -> dict[str, NDArray[np.float64]]:
    """The mean of |y|^2 over the last moment, for every channel of each route whose window is in the ring."""
    brief = min(int(ring.span.rate / 4), ring.capacity // 2)
    needs = {route: route.reach.length + 16 * math.ceil(route.reach.step) for route in routes}
    extra = min(_POWER_SAMPLES, int(_POWER_SECONDS * ring.span.rate))
    least = max((need for need in needs.values() if need <= brief), default=1)
    signal, span = latest(ingest, ring, least, max(needs.values(), default=1) + extra)
    graph = Graph(route.whole for route, need in needs.items() if need <= len(span))
    wanted = {}
    for leaf in graph.leaves:
        stop = output_limit(leaf.reach, span.stop)
        most = max(16, min(math.ceil(extra / leaf.reach.step), _POWER_SAMPLES // len(leaf.sources)))
        wanted[leaf] = range(max(leaf.reach.first_from(span.start), stop - most), stop)
    results = graph.compute(signal, wanted, Pool(1))
    check_intact(ring, span.start)
    powers = {leaf: np.mean(np.square(np.abs(rows), dtype=np.float64), axis=1) for leaf, rows in results.items()}
    return {name: power[rows] for leaf, power in powers.items() for name, rows in leaf.channels.items()}
