"""Computing ranges of channels from the source. `serve`, `split` and the library all come here."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.graph.tree import Demand, Node, grow
from chanbank.dsp.kernels.arrays import Samples, empty_rows
from chanbank.dsp.kernels.subnormals import FLUSH_TO_ZERO, exchange_modes
from chanbank.dsp.stages.stage import Run

Job = Callable[[], None]

_ROUND_SAMPLES = 2**18
_LEAST_JOB_NANOSECONDS, _LONG_JOB_NANOSECONDS = 100_000, 400_000
_CUT = 16


class Workers(Protocol):
    count: int

    def run(self, jobs: Sequence[Job]) -> None:
        """Return when every job is done."""


class Graph:
    """A tree of stages, ready to run.

    Results depend only on the source and the index. Inner nodes keep their latest output, but only to save
    computing the overlap between blocks again.
    """

    def __init__(self, demands: Iterable[Demand], previous: "Graph | None" = None) -> None:
        """Nodes that are as in `previous` are not bound again. It may be running meanwhile."""
        self._nodes = nodes = grow(demands)
        self.leaves = [node for node in nodes if node.channels]
        self._levels = [list(level) for _, level in itertools.groupby(nodes, lambda node: len(node.steps))]
        self._costs = {node: node.cost() for node in nodes}
        self._round = max([_ROUND_SAMPLES, *(4 * node.stage._geometry.length for node in nodes)])
        self._held: dict[Node, tuple[range, Samples]] = {}
        self._runs: dict[Node, Run] = {}
        self._heirs: dict[Node, Node] = {}
        """For an inner node of `previous`, the one here that gives the same samples."""
        earlier = {(old.steps, bool(old.channels)): old for old in previous._nodes} if previous else {}
        for node in nodes:
            old = earlier.get((node.steps, bool(node.channels)))
            if previous and old and (old.sources, old.settings) == (node.sources, node.settings):
                self._runs[node] = previous._runs[old]
            else:
                self._runs[node] = node.stage._bind(np.array(node.sources, np.int64), node.settings)
            if old and not node.channels and old.identities == node.identities:
                self._heirs[old] = node

    def inherit(self, previous: "Graph") -> None:
        """Take over what `previous` keeps, as this one takes over its source."""
        self._held = {node: previous._held[old] for old, node in self._heirs.items() if old in previous._held}
        self._heirs = {}

    def forget(self) -> None:
        """Drop what is kept, after the source was overwritten while it was read."""
        self._held.clear()

    def compute(self, signal: Stretch, wanted: Mapping[Node, range], workers: Workers) -> dict[Node, Samples]:
        """New arrays [channel, sample] for a range of each leaf. An empty range says where a leaf will go on."""
        results = {leaf: empty_rows(len(leaf.sources), len(outputs)) for leaf, outputs in wanted.items()}
        longest = max((len(outputs) * float(leaf.reach.step) for leaf, outputs in wanted.items()), default=0)
        # Short rounds keep what passes between stages in cache.
        rounds = max(1, round(longest / (self._round * workers.count))) if len(self._levels) > 1 else 1
        for parts in zip(*(_cut(outputs, rounds) for outputs in wanted.values()), strict=True):
            targets = {
                leaf: (part, _columns(results[leaf], wanted[leaf], part))
                for leaf, part in zip(wanted, parts, strict=True)
            }
            self._compute_round(signal, targets, workers)
        return results

    def _compute_round(self, signal: Stretch, targets: dict[Node, tuple[range, Samples]], workers: Workers) -> None:
        starts: dict[Node, int] = {}
        stops: dict[Node, int] = {}
        for node in reversed(self._nodes):
            if node in starts:
                targets[node] = self._extend(node, starts[node], stops.get(node, starts[node]))
            if node in targets and node.parent:
                fresh = targets[node][0]
                window = node.stage._geometry.window(fresh)
                starts[node.parent] = min(window.start, starts.get(node.parent, window.start))
                if fresh:
                    stops[node.parent] = max(window.stop, stops.get(node.parent, window.stop))
        for level in self._levels:
            jobs: list[Job] = []
            for node in level:
                fresh, out = targets.get(node, (range(0), _NOTHING))
                shares = _shares(len(fresh) * self._costs[node], workers.count)
                for part in filter(None, _cut(fresh, shares)):
                    jobs.append(functools.partial(self._fill, node, signal, part, _columns(out, fresh, part)))
            workers.run(jobs)

    def _extend(self, node: Node, start: int, stop: int) -> tuple[range, Samples]:
        """Make an inner node hold `start` to `stop`. Return the part still to compute, and the room for it."""
        span, samples = self._held.get(node, (range(start, start), _NOTHING))
        fresh = range(span.stop if span.start <= start <= span.stop else start, stop)
        if not fresh:
            return range(fresh.start, fresh.start), _NOTHING
        extended = empty_rows(len(node.sources), stop - start)
        if fresh.start > start:
            extended[:, : fresh.start - start] = samples[:, start - span.start :]
        self._held[node] = range(start, stop), extended
        return fresh, extended[:, fresh.start - start :]

    def _fill(self, node: Node, signal: Stretch, outputs: range, out: Samples) -> None:
        geometry, run = node.stage._geometry, self._runs[node]
        modes = exchange_modes(FLUSH_TO_ZERO)
        try:
            if node.parent:
                span, samples = self._held[node.parent]
                run(_columns(samples, span, geometry.window(outputs)), out, outputs.start)
            else:
                for part, window in signal.windows(geometry, outputs):
                    run(window, _columns(out, outputs, part), part.start)
        finally:
            exchange_modes(modes)


_NOTHING = np.empty((0, 0), np.complex64)


def _columns(samples: Samples, span: range, part: range) -> Samples:
    """The columns of `part`, in an array that holds `span`. Kernels check nothing, so this does."""
    if part.start < span.start or part.stop > span.stop:
        raise IndexError(f"{part} is not within {span}")
    return samples[:, part.start - span.start : part.stop - span.start]


def _shares(nanoseconds: float, workers: int) -> int:
    """One job for each worker, if they are worth the handing over; several if long, as a worker may be held up."""
    if workers == 1 or nanoseconds < 2 * workers * _LEAST_JOB_NANOSECONDS:
        return min(workers, 1 + int(nanoseconds / _LEAST_JOB_NANOSECONDS / 2))
    return workers * min(4, max(1, int(nanoseconds / workers / _LONG_JOB_NANOSECONDS)))


def _cut(outputs: range, pieces: int) -> Iterator[range]:
    """Nearly equal parts, some perhaps empty, that start on whole cache lines."""
    edges = [outputs.start + len(outputs) * piece // pieces // _CUT * _CUT for piece in range(pieces)]
    return itertools.starmap(range, itertools.pairwise([*edges, outputs.start + len(outputs)]))
