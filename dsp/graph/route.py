"""A bank or a tuner, and the steps that lead to its channels."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from chanbank.config.resolve import Group, Span
from chanbank.dsp.graph.convolving import Frames
from chanbank.dsp.graph.joining import JoinableBank
from chanbank.dsp.graph.ready import FEWEST_SAMPLES
from chanbank.dsp.graph.steps import Analyse, Mix, Offsets, Resample, Step
from chanbank.dsp.graph.tree import Demand
from chanbank.dsp.stages.geometry import Reach
from chanbank.dsp.stages.stage import Stage


@dataclass(frozen=True, eq=False)
class Route:
    """The first `shared` steps cut out one band at `band_offset` Hz. Making one designs no filter."""

    span: Span
    group: Group
    steps: tuple[Step, ...]
    shared: int = 0
    band_offset: Fraction = Fraction(0)
    reason: str = ""
    """Why the planner chose it."""
    _stages: list[Stage] = field(default_factory=list, init=False, repr=False)

    @property
    def offset(self) -> Fraction:
        """Of the middle of its first channel's passband from the source's centre, in Hz."""
        return self.group.middle(0) - self.span.center

    @functools.cached_property
    def kind(self) -> str:
        """Its name, as the key `route` has it."""
        if isinstance(self.steps[0], Frames | JoinableBank):
            return "recombine" if isinstance(self.steps[0], JoinableBank) else "convolution"
        return ("direct", "bank", "cascade")[min(2, sum(isinstance(step, Analyse) for step in self.steps))]

    @property
    def designed(self) -> bool:
        return bool(self._stages)

    def design_work(self) -> float:
        """The taps of the longest filter that is yet to be designed, as estimated. It is 0 if there is none."""
        missing = () if self.designed else (step for step in fused(self.steps)[0] if not step.built)
        return max((step.least_taps() for step in missing if step.filters), default=0)

    def design(self) -> list[Stage]:
        """Not a cached_property: before Python 3.12, all routes would share its lock, and wait for one design."""
        if not self._stages:
            self._stages[:] = [step.stage() for step in fused(self.steps)[0]]
        return self._stages

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach([stage._geometry for stage in self.design()])

    @property
    def look_back(self) -> int:
        """The source samples that a message of the least size depends on. Until it is designed, a low estimate."""
        return self._look_back if self.designed else self._least_look_back

    @functools.cached_property
    def _look_back(self) -> int:
        return self.reach.length + math.ceil(2 * FEWEST_SAMPLES * self.reach.step)

    @functools.cached_property
    def _least_look_back(self) -> int:
        samples = 2.0 * FEWEST_SAMPLES
        for step in reversed(self.steps):
            samples = (samples - 1) * float(step.ratio) + step.least_length()
        return int(samples)

    @functools.cached_property
    def whole(self) -> Demand:
        return self.demand(range(self.group.count))

    def demand(self, members: Sequence[int]) -> Demand:
        (steps, places), settings = fused(self.steps), self.settings(members)
        return Demand(self.group.name, steps, [settings[place] for place in places])

    def settings(self, members: Sequence[int]) -> list[list[Any]]:
        """For each step, the setting of each member."""
        band = Offsets(*_over_one_bottom(self.band_offset / self.span.rate, Fraction(0), [0]))
        settings = [each * len(members) for each in _tune(self.steps[: self.shared], band, 1)]
        rate = self.span.rate / math.prod(step.ratio for step in self.steps[: self.shared])
        first, spacing = (self.offset - self.band_offset) / rate, self.group.spacing / rate
        offsets = Offsets(*_over_one_bottom(first, spacing, members))
        if not self.group.shift:
            return settings + _tune(self.steps[self.shared :], offsets, self.group.gain)
        centre = Offsets(*_over_one_bottom(-self.group.shift / self.group.rate, Fraction(0), members))
        return (
            settings + _tune(self.steps[self.shared : -1], offsets, self.group.gain) + _tune(self.steps[-1:], centre, 1)
        )


@functools.lru_cache(maxsize=1024)
def fused(steps: tuple[Step, ...]) -> tuple[tuple[Step, ...], tuple[int, ...]]:
    """The steps as they are run, with a mixer taken into the resampler after it, and whose settings each takes."""
    running: list[Step] = []
    places: list[int] = []
    for place, step in enumerate(steps):
        if isinstance(step, Resample) and step.abreast and running[-1:] == [Mix()]:
            running[-1] = replace(step, mixing=True)
        else:
            running.append(step)
            places.append(place)
    return tuple(running), tuple(places)


def _over_one_bottom(first: Fraction, spacing: Fraction, members: Sequence[int]) -> tuple[list[int], int]:
    """Whole numbers are many times quicker than fractions, and a bank may have 65,536 channels."""
    bottom = math.lcm(first.denominator, spacing.denominator)
    start, stride = int(first * bottom), int(spacing * bottom)
    return [start + member * stride for member in members], bottom


def _tune(steps: Sequence[Step], offsets: Offsets, gain: complex) -> list[list[Any]]:
    settings = []
    for step in steps:
        settings.append(step.tune(offsets, gain))
        top, bottom = step.ratio.as_integer_ratio()
        offsets.tops = [each * top for each in offsets.tops]
        offsets.bottom *= bottom
    return settings
