"""Routes merged into one tree, in which each row of each step appears once."""

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from chanbank.dsp.graph import costs
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.stages.geometry import Reach
from chanbank.dsp.stages.stage import Stage


@dataclass(frozen=True)
class Demand:
    """Channels that take the same steps. `settings` is from Route.settings."""

    name: str
    steps: tuple[Step, ...]
    settings: Sequence[Sequence[Any]]


@dataclass(eq=False)
class Node:
    """One step, and its rows: each is a row of the parent and a setting. A leaf's rows are channels.

    It can be priced with no filter designed.
    """

    steps: tuple[Step, ...]
    parent: "Node | None"
    sources: list[int] = field(default_factory=list)
    settings: list[Any] = field(default_factory=list)
    identities: dict[Hashable, int] = field(default_factory=dict)
    """For an inner node, the row of each series of settings that leads to it."""
    channels: dict[str, slice] = field(default_factory=dict)
    """For a leaf, the rows of each demand."""

    def __post_init__(self) -> None:
        self.step = self.steps[-1]
        self.ratio: Fraction = self.step.ratio * (self.parent.ratio if self.parent else 1)
        """Source samples for each output."""

    @functools.cached_property
    def stage(self) -> Stage:
        return self.step.stage()

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach([step.stage()._geometry for step in self.steps])

    def cost(self) -> float:
        """Estimated nanoseconds for one output of every row."""
        return self.step.cost(len(set(self.sources)), len(self.sources))

    def load(self, source_rate: Fraction) -> float:
        """Estimated cores of the reference machine."""
        return (self.cost() * float(source_rate / self.ratio) + costs.python(len(self.sources))) / 1e9


def grow(demands: Iterable[Demand]) -> list[Node]:
    """The nodes that meet `demands`, parents first."""
    nodes: dict[tuple[Node | None, Step, bool], Node] = {}
    # Hashing steps is slow, and `fused` gives equal routes the same tuple.
    paths: dict[int, tuple[object, list[Node]]] = {}
    for demand in demands:
        _, path = paths.setdefault(id(demand.steps), (demand.steps, []))
        for depth in range(len(path), len(demand.steps)):
            parent = path[-1] if path else None
            key = parent, demand.steps[depth], depth + 1 == len(demand.steps)
            if key not in nodes:
                nodes[key] = Node(demand.steps[: depth + 1], parent)
            path.append(nodes[key])
        _add_rows(path, demand)
    return sorted(nodes.values(), key=lambda node: len(node.steps))


def _add_rows(path: list[Node], demand: Demand) -> None:
    count = len(demand.settings[0])
    rows: list[int] = [0] * count
    identities: list[Hashable] = [None] * count
    for (node, child), settings in zip(itertools.pairwise(path), demand.settings, strict=False):
        draws_on = child.step.draws_on
        for member, setting in enumerate(settings):
            # Rows that are joined into one lie side by side, and the first stands for them all.
            drawn = draws_on(setting)
            identities[member] = identity = identities[member], drawn
            row = node.identities.setdefault(identity, len(node.sources))
            if row == len(node.sources):
                node.sources += [rows[member]] * len(drawn)
                node.settings += drawn
            rows[member] = row
    leaf = path[-1]
    leaf.channels[demand.name] = slice(len(leaf.sources), len(leaf.sources) + count)
    leaf.sources += rows
    leaf.settings += demand.settings[-1]
