"""The meter of channels. It computes them with a graph of its own, so they need no consumer and disturb none."""

import dataclasses
from collections.abc import Sequence, Set

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.graph.graph import Graph
from chanbank.dsp.graph.ready import first_output, output_limit
from chanbank.dsp.graph.tree import Node
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving import squelch
from chanbank.dsp.kernels.receiving.power import mean_and_peak
from chanbank.dsp.processors.glances import Glance, Lookout
from chanbank.dsp.processors.noise import Surroundings
from chanbank.dsp.processors.squelch import Judge, window_for
from chanbank.service.layout.layout import Layout
from chanbank.service.runtime.pool import Pool
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.trail import STRIDE_SAMPLES, Stride
from chanbank.service.streaming.watching.readings import ENERGY, HEARD, MISSED, PEAK, SEEN, PowerMeter, Reading

_MOST_OUTPUTS = 2**21


class _Gauge:
    """The channels of one leaf of the graph, and their squelch."""

    def __init__(self, leaf: Node, layout: Layout, first_column: int, position: int) -> None:
        self.leaf, self.columns = leaf, slice(first_column, first_column + len(leaf.sources))
        self.groups = [layout.groups[name] for name in leaf.channels]
        self._judge = Judge(layout.plan.server.activity, self.groups[0].rate, max(map(window_for, self.groups)))
        self._surroundings = Surroundings(layout.span, [(group, range(group.count)) for group in self.groups])
        self._states, self._rows = Judge.blank(len(leaf.sources)), np.arange(len(leaf.sources))
        self._next = output_limit(leaf.reach, position)
        self._glances: list[tuple[int, Glance]] = []

    def carry_on_from(self, old: "_Gauge") -> None:
        if old.groups == self.groups:
            self._states, self._next = old._states, old._next

    def due(self, stride: Stride) -> range:
        reach = self.leaf.reach
        start = max(self._next, first_output(reach, stride.unbroken_from))
        return range(start, max(start, output_limit(reach, stride.samples.stop, broken=stride.last)))

    def measure(self, outputs: range, samples: Samples, glances: Sequence[Glance], table: NDArray[np.float64]) -> None:
        """Add samples [row, sample] to `table`, which holds these columns of a reading."""
        reach = self.leaf.reach
        if outputs.start > self._next:
            table[MISSED] += (outputs.start - self._next) * reach.pace
            self._states[:, : squelch.COUNT + 1] = 0
        self._next = outputs.stop
        # Channels come out later than glances do, and an earlier glance is as good.
        self._glances = [*self._glances[-1:], *((outputs.start, glance) for glance in glances)]
        if not outputs:
            return
        levels, unseen = np.empty((len(samples), 2)), np.zeros(len(samples))
        mean_and_peak(samples, levels)
        if not np.isfinite(levels).all():
            spoilt = ~np.isfinite(samples)
            mean_and_peak(np.where(spoilt, np.complex64(0), samples), levels)
            unseen += np.count_nonzero(spoilt, axis=1)
        table[ENERGY] += levels[:, 0] * len(outputs) * reach.pace
        table[SEEN] += (len(outputs) - unseen) * reach.pace
        table[MISSED] += unseen * reach.pace
        np.maximum(table[PEAK], levels[:, 1], out=table[PEAK])
        np.maximum(table[HEARD], self._listen(outputs, samples) * reach.pace, out=table[HEARD])

    def _listen(self, outputs: range, samples: Samples) -> NDArray[np.float64]:
        """For each row, the end of the last window in which the squelch heard a signal, or 0."""
        judge, states, glances, self._glances = self._judge, self._states, self._glances, []
        events = judge.watch(states, self._rows, samples, outputs.start, self._surroundings, glances)
        heard = (outputs.stop // judge.window - states[:, squelch.QUIET]) * judge.window * states[:, squelch.OPEN]
        closings = events[events[:, 1] == squelch.CLOSED]
        np.maximum.at(heard, closings[:, 0].astype(np.int64), outputs.start + closings[:, 2])
        return heard


class ChannelMeter(PowerMeter):
    """Of the banks and tuners with these `names`, or of all."""

    def __init__(self, engine: Engine, ring: Ring, names: Set[str]) -> None:
        self._engine, self._ring, self._names = engine, ring, names
        self._lookout, self._pool = Lookout(ring.span), Pool(1)
        self._layout: Layout | None = None
        self._graph = Graph([])
        self._gauges: list[_Gauge] = []
        self._reading = Reading(np.zeros((HEARD + 1, 0)), {})

    def revise(self, position: int) -> None:
        places = self._engine.places
        layout, old = places.program.layout, self._layout
        if places.ring is not self._ring or layout is old or (old and old.planned == layout.planned):
            return
        routes = [route for name, route in layout.planned.items() if not self._names or name in self._names]
        self._layout, self._graph = layout, Graph((route.whole for route in routes), self._graph)
        self._graph.inherit()
        earlier, self._gauges = {tuple(gauge.leaf.channels): gauge for gauge in self._gauges}, []
        count = 0
        for leaf in self._graph.leaves:
            self._gauges.append(gauge := _Gauge(leaf, layout, count, position))
            if before := earlier.get(tuple(leaf.channels)):
                gauge.carry_on_from(before)
            count += len(leaf.sources)
        self._reading = self._reading.of_groups({group.name: group for each in self._gauges for group in each.groups})
        self.look_back = max((route.look_back for route in routes), default=0)
        outputs = sum(len(leaf.sources) / leaf.reach.pace for leaf in self._graph.leaves)
        self.stride_samples = max(1, min(STRIDE_SAMPLES, int(_MOST_OUTPUTS / max(1, outputs))))

    def feed(self, stride: Stride) -> None:
        passed = self._reading.passed + stride.missed + len(stride.samples)
        self._reading = dataclasses.replace(self._reading, passed=passed)
        if stride.missed:
            self._graph.forget()
        wanted = {gauge.leaf: gauge.due(stride) for gauge in self._gauges}
        results = self._graph.compute(stride.signal, wanted, self._pool)
        glances = self._lookout.look(stride.signal, stride.samples.start, stride.samples.stop) if wanted else []
        for gauge in self._gauges:
            gauge.measure(wanted[gauge.leaf], results[gauge.leaf], glances, self._reading.table[:, gauge.columns])

    def take(self) -> Reading:
        reading, self._reading = self._reading, self._reading.afresh()
        return reading
