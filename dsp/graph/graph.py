"""Computing ranges of channels from the source. `serve`, `split` and the library all come here."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.graph.tasks import Task
from chanbank.dsp.graph.tree import Demand, Node, grow
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.subnormals import FLUSH_TO_ZERO, exchange_modes

_NOTHING = range(0)
Job = Callable[[], None]

ROUND_SAMPLES = 2**18
_LEAST_JOB_NANOSECONDS, _LONG_JOB_NANOSECONDS = 100_000, 1_000_000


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
        self._round = max([ROUND_SAMPLES, *(4 * node.stage._geometry.length for node in nodes)])
        self._tasks: dict[Node, Task] = {}
        self._heirs: list[tuple[Task, Task]] = []
        """Each inner task of `previous` that gives the same samples as one here, with that one."""
        earlier = {(old.steps, bool(old.channels)): old for old in previous._nodes} if previous else {}
        for node in nodes:
            old = earlier.get((node.steps, bool(node.channels)))
            if previous and old and (old.sources, old.settings) == (node.sources, node.settings):
                run = previous._tasks[old].run
            else:
                run = node.stage._bind(np.array(node.sources, np.int64), node.settings)
            self._tasks[node] = task = Task(node, run, self._tasks[node.parent] if node.parent else None)
            if previous and old and not node.channels and old.identities == node.identities:
                self._heirs.append((previous._tasks[old], task))
        levels = itertools.groupby(nodes, lambda node: len(node.steps))
        self._levels = [[self._tasks[node] for node in level] for _, level in levels]
        self._inner = [self._tasks[node] for node in reversed(nodes) if not node.channels]

    def inherit(self) -> None:
        """Take over what the previous graph keeps, as this one takes over its source."""
        for old, task in self._heirs:
            task.take_over(old)
        self._heirs = []

    def forget(self) -> None:
        """Drop what is kept, after the source was overwritten while it was read."""
        for task in self._inner:
            task.forget()

    def compute(self, signal: Stretch, wanted: Mapping[Node, range], workers: Workers) -> dict[Node, Samples]:
        """New arrays [channel, sample] for a range of each leaf. An empty range says where a leaf will go on."""
        leaves, results, longest = [], {}, 0.0
        for leaf, outputs in wanted.items():
            task = self._tasks[leaf]
            leaves.append((task, outputs))
            results[leaf] = task.open(outputs)
            if (span := len(outputs) * task.reach.pace) > longest:
                longest = span
        rounds = round(longest / (self._round * workers.count)) if self._inner else 1
        modes = exchange_modes(FLUSH_TO_ZERO)
        try:
            for parts in _in_rounds(leaves, int(longest), rounds) if rounds > 1 else [leaves]:
                self._work_back(parts, signal)
                for level in self._levels:
                    _run_level(level, signal, workers)
        except BaseException:
            self.forget()
            raise
        finally:
            exchange_modes(modes)
            for task, _ in leaves:
                task.fresh = _NOTHING
        return results

    def _work_back(self, leaves: list[tuple[Task, range]], signal: Stretch) -> None:
        for task, outputs in leaves:
            task.make(outputs)
        for task in self._inner:
            if task.parent and task.idle and not task.parent.idle:
                # Else its parent's wider rows would pile up while a slow channel waits for enough of its own.
                reads = max(leaf.reach.window(outputs).stop for leaf, outputs in leaves if outputs)
                task.keep_up(min(reads, signal.stop))
            task.extend()


def _in_rounds(leaves: list[tuple[Task, range]], samples: int, rounds: int) -> Iterator[list[tuple[Task, range]]]:
    """Outputs of so many source `samples`, a part at a time, so that what passes between stages stays in cache."""
    last = max(task.reach.window(outputs).stop for task, outputs in leaves if outputs)
    for later in range(rounds - 1, 0, -1):
        cuts = [task.cut(outputs, task.reach.ready(last - samples * later // rounds)) for task, outputs in leaves]
        yield [(task, range(rest.start, cut)) for (task, rest), cut in zip(leaves, cuts, strict=True)]
        leaves = [(task, range(cut, rest.stop)) for (task, rest), cut in zip(leaves, cuts, strict=True)]
    yield leaves


def _run_level(level: list[Task], signal: Stretch, workers: Workers) -> None:
    work = sum([len(task.fresh) * task.cost for task in level]) if workers.count > 1 else 0
    if work > 2 * _LEAST_JOB_NANOSECONDS:
        workers.run([functools.partial(_fill, task, signal, part) for task, part in _jobs(level, work, workers.count)])
        return
    for task in level:
        if task.fresh:
            task.fill(signal, task.fresh)


def _fill(task: Task, signal: Stretch, outputs: range) -> None:
    modes = exchange_modes(FLUSH_TO_ZERO)
    try:
        task.fill(signal, outputs)
    finally:
        exchange_modes(modes)


def _jobs(level: list[Task], work: float, workers: int) -> Iterator[tuple[Task, range]]:
    """Each piece starts with cold caches, so each worker gets one; several if long, as it may be held up."""
    piece = max(_LEAST_JOB_NANOSECONDS, work / workers / math.ceil(work / workers / _LONG_JOB_NANOSECONDS))
    for task in sorted(level, key=lambda task: -len(task.fresh) * task.cost):
        outputs, pieces = task.fresh, max(1, round(len(task.fresh) * task.cost / piece))
        edges = [task.cut(outputs, outputs.start + len(outputs) * n // pieces) for n in range(pieces)]
        yield from ((task, range(*ends)) for ends in itertools.pairwise([*edges, outputs.stop]) if ends[0] < ends[1])
