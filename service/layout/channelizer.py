"""The channelizer as a library: arrays in, arrays out."""

import functools
import operator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.config.loading import PlanLike, load_plan
from chanbank.dsp.graph.graph import Graph
from chanbank.dsp.graph.ready import first_output, output_limit
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.arrays import Samples, sample_type
from chanbank.dsp.processors.corrections import Corrections
from chanbank.service.layout.layout import Layout, lay_out, stated_span
from chanbank.service.runtime.pool import Pool

Outputs = dict[str, NDArray[np.complex64]]


@dataclass(frozen=True, slots=True)
class ChannelInfo:
    """One row of a channelizer's output. Frequencies are in Hz."""

    id: str
    """Such as "band/7" or "door"."""
    name: str
    """Of its bank or tuner, which is the key of its array."""
    row: int | None
    """Its place in a bank's array. A tuner's array has no rows."""
    center: float
    bandwidth: float
    rate: float


class Channelizer:
    """Cut a stream of samples into the banks and tuners of a plan.

    `plan` is a mapping, the path of a TOML file or the name of an example. Only its source's rate, centre, zone,
    converter and corrections matter here. Input is as the radio gives it, and begins at source index `start`.
    `workers` defaults to the plan's, else to one for each core. Use each instance from one thread at a time.
    """

    def __init__(self, plan: PlanLike, workers: int | None = None, start: int = 0) -> None:
        loaded = load_plan(plan)
        self._begin(lay_out(loaded, stated_span(loaded.source)), workers, start)
        self._conjugates: bool = self._layout.span.conjugated

    @classmethod
    def _of(cls, layout: Layout, workers: int | None = None, start: int = 0) -> "Channelizer":
        """For the samples of an open source, which are upright already."""
        channelizer = cls.__new__(cls)
        channelizer._conjugates = False
        channelizer._begin(layout, workers, start)
        return channelizer

    def _begin(self, layout: Layout, workers: int | None, start: int) -> None:
        if workers is not None and operator.index(workers) < 1:
            raise ValueError(f"workers must be at least 1, not {workers}")
        self._position = operator.index(start)
        if not 0 <= self._position <= 2**60:
            raise ValueError(f"start must be from 0 to 2**60, not {start}")
        self._layout, source = layout, layout.plan.source
        self._pool = Pool(workers or layout.plan.server.workers)
        self._corrections = Corrections(float(layout.span.rate), source.dc_removal, source.iq_correction)
        self._graph = Graph(route.whole for route in layout.routes.values())
        self._next = {leaf: leaf.reach.at(self._position) for leaf in self._graph.leaves}
        self._names: Outputs = dict.fromkeys(layout.routes, np.zeros(0, np.complex64))
        banks = {name for name, route in layout.routes.items() if route.group.is_bank}
        self._tuners = {leaf for leaf in self._graph.leaves if banks.isdisjoint(leaf.channels)}
        """The leaves with a name for each row."""
        self._history = np.zeros(0, sample_type(layout.span.real))
        self._held = 0
        self._ended = False

    @functools.cached_property
    def channels(self) -> tuple[ChannelInfo, ...]:
        """Every channel, in the order of the rows: each bank's from its lowest frequency, and then the tuners."""
        return tuple(
            ChannelInfo(group.channel_id(row), name, row if group.is_bank else None, center, *sizes)
            for name, group in self._layout.groups.items()
            for sizes in [(float(group.bandwidth), float(group.rate))]
            for row, center in enumerate(group.centers(range(group.count)))
        )

    def process(self, samples: ArrayLike) -> Outputs:
        """Take the next samples, and return every output that is now complete.

        `samples` is complex64[sample], or float32 on a real source. A bank gives complex64[channel, sample] and a
        tuner gives complex64[sample].
        """
        block = np.asarray(samples)
        kind = self._history.dtype
        if block.ndim != 1 or (block.size and block.dtype.kind not in ("fiu" if self._layout.span.real else "c")):
            raise ValueError(f"this source takes one row of {kind} samples, not {block.dtype} of shape {block.shape}")
        if block.dtype != kind or not (block.flags.c_contiguous and block.flags.aligned):
            block = np.array(block, kind) if block.size else np.zeros(0, kind)
        if self._conjugates or self._corrections.active:
            block = block.conj() if self._conjugates else block.copy()
            self._corrections.apply(block)
        outputs = self._advance(block)
        self._remember(block)
        return outputs

    def flush(self) -> Outputs:
        """End the stream, and return the remaining outputs whose times lie within it."""
        outputs = self._advance(self._history[:0], ended=True)
        self._ended = True
        self._pool.close()
        return outputs

    def _indices(self) -> dict[str, int]:
        """The index of the next output of each bank and tuner."""
        return {name: index for leaf, index in self._next.items() for name in leaf.channels}

    def _skip(self, lost: int) -> Outputs:
        """Step over a gap in the input, and return the last outputs before it. Those that it touches are left out."""
        outputs = self._advance(self._history[:0], broken=True)
        self._position += lost
        self._held = 0
        self._next = {leaf: max(index, first_output(leaf.reach, self._position)) for leaf, index in self._next.items()}
        return outputs

    def _advance(self, block: Samples, ended: bool = False, broken: bool = False) -> Outputs:
        if self._ended:
            raise ValueError("flush() has ended this stream; make a new Channelizer for another")
        signal = Stretch([(self._position - self._held, self._history[: self._held]), (self._position, block)])
        stop = self._position + len(block)
        wanted, following = {}, {}
        for leaf, start in self._next.items():
            limit = output_limit(leaf.reach, stop, ended, broken)
            following[leaf] = limit = limit if limit > start else start
            wanted[leaf] = range(start, limit)
        results = self._graph.compute(signal, wanted, self._pool)
        self._position, self._next = stop, following
        named = self._names.copy()
        for leaf, rows in results.items():
            if leaf in self._tuners:
                named.update(zip(leaf.channels, rows, strict=False))
            else:
                routes = self._layout.routes
                named |= {
                    name: rows[part if routes[name].group.is_bank else part.start]
                    for name, part in leaf.channels.items()
                }
        return named

    def _remember(self, block: Samples) -> None:
        """Keep what later outputs will read. Small blocks are appended, to spare copying a long filter for each."""
        oldest = min([leaf.reach.oldest(index) for leaf, index in self._next.items()] or [self._position])
        needed = min(max(0, self._position - oldest), self._held + len(block))
        if len(block) < needed and self._held + len(block) <= len(self._history):
            self._history[self._held : self._held + len(block)] = block
            self._held += len(block)
            return
        old = self._history[self._held - max(0, needed - len(block)) : self._held]
        if len(self._history) < 2 * needed:
            self._history = np.empty(3 * needed, self._history.dtype)
        self._history[: len(old)] = old
        self._history[len(old) : needed] = block[len(block) - (needed - len(old)) :]
        self._held = needed
