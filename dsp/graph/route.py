"""What is asked of the planner, and its answer."""

import cmath
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from chanbank.dsp.graph.steps import Mix, Offsets, Resample, Step
from chanbank.dsp.graph.tree import Demand


@dataclass(frozen=True)
class Request:
    """`count` channels at `offset` + k x `spacing` from the source's centre, with one mask. Frequencies are in Hz."""

    offset: Fraction
    spacing: Fraction
    count: int
    bandwidth: Fraction
    stop_bandwidth: Fraction
    rate: Fraction
    ripple_db: float
    attenuation_db: float
    gain_db: float

    @property
    def gain(self) -> float:
        return float(10 ** (self.gain_db / 20))


@dataclass(frozen=True)
class Route:
    """The steps from the source to a request's channels. The first `shared` cut out one band at `band_offset`."""

    source_rate: Fraction
    request: Request
    steps: tuple[Step, ...]
    shared: int = 0
    band_offset: Fraction = Fraction(0)

    def demand(self, name: str, members: Sequence[int], turns: Fraction = Fraction(0)) -> Demand:
        (steps, places), settings = fused(self.steps), self.settings(members, turns)
        return Demand(name, steps, [settings[place] for place in places])

    def settings(self, members: Sequence[int], turns: Fraction = Fraction(0)) -> list[list[Any]]:
        """For each step, the setting of each member. A tuner's output is also turned by `turns` of a circle."""
        band = Offsets(*_over_one_bottom(self.band_offset / self.source_rate, Fraction(0), [0]))
        settings = [each * len(members) for each in _tune(self.steps[: self.shared], band, 1)]
        rate = self.source_rate / math.prod(step.ratio for step in self.steps[: self.shared])
        first, spacing = (self.request.offset - self.band_offset) / rate, self.request.spacing / rate
        gain = cmath.rect(self.request.gain, 2 * math.pi * turns)
        return settings + _tune(self.steps[self.shared :], Offsets(*_over_one_bottom(first, spacing, members)), gain)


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
