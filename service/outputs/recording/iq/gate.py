"""The squelch of recorded channels that come in the same batches, whichever banks and tuners they belong to."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from chanbank.config.resolve import Span
from chanbank.config.squelch import SquelchSettings
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving import squelch as kernels
from chanbank.dsp.processors.glances import Timed
from chanbank.dsp.processors.noise import Surroundings
from chanbank.dsp.processors.squelch import Event, Judge, hears_the_same, window_for
from chanbank.service.outputs.recording.iq.channel import RecordedChannel


class Gate:
    """What it learns stays with each channel, for the next gate."""

    def __init__(self, settings: SquelchSettings, span: Span, channels: Sequence[RecordedChannel], index: int) -> None:
        """Its first samples will have this `index`."""
        self._states = Judge.blank(len(channels))
        for channel, state in zip(channels, self._states, strict=True):
            if channel.squelch and hears_the_same(channel.squelch[0], channel.route.group):
                state[:] = channel.squelch[1]
                if channel.arrived != index:
                    state[: kernels.COUNT + 1] = 0
            elif channel.open:
                channel.shut(ends_file=False)
            channel.squelch = channel.route.group, state
        by_route = itertools.groupby(channels, lambda channel: id(channel.route))
        groups = [(run[0].route.group, [each.member for each in run]) for run in (list(run) for _, run in by_route)]
        self._surroundings = Surroundings(span, groups)
        windows = np.repeat([window_for(group) for group, _ in groups], [len(members) for _, members in groups])
        self._judges = [
            (Judge(settings, groups[0][0].rate, window), np.flatnonzero(windows == window))
            for window in np.unique(windows).tolist()
        ]

    def watch(self, samples: Samples, index: int, glances: Timed) -> Iterator[Event]:
        """Each row's events come in order."""
        for judge, places in self._judges:
            rows = samples if len(self._judges) == 1 else samples[places]
            table = judge.watch(self._states, places, rows, index, self._surroundings, glances)
            for row, kind, column, decided, power, floor in table.tolist():
                indices, opens = (index + int(column), index + int(decided)), kind == kernels.OPENED
                yield Event(int(places[int(row)]), opens, *indices, power, floor, kind == kernels.ADOPTED)
