"""Which input samples an output depends on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Geometry:
    """Output n reads `length` inputs, starting at floor(n * step) - before."""

    step: Fraction
    before: int
    length: int

    def window(self, outputs: range) -> range:
        """The inputs that `outputs` read."""
        top, bottom = self.step.numerator, self.step.denominator
        last = (outputs.stop - 1) * top // bottom
        return range(outputs.start * top // bottom - self.before, last - self.before + self.length)

    def first_from(self, start: int) -> int:
        """The first output that reads nothing before input `start`."""
        return -(-(start + self.before) * self.step.denominator // self.step.numerator)

    def ready(self, stop: int) -> int:
        """The first output that reads input `stop` or a later one."""
        return self.first_from(stop - self.length + 1)


class Reach:
    """The geometry of stages in series, from the source to the last one's output."""

    def __init__(self, stages: Sequence[Geometry]) -> None:
        self._stages = stages
        self.step = math.prod((stage.step for stage in stages), start=Fraction(1))
        behind, length = Fraction(0), Fraction(1)
        for stage in reversed(stages):
            behind = behind * stage.step + stage.before + (stage.step.denominator > 1)
            length = (length - 1) * stage.step + stage.length + (stage.step.denominator > 1)
        self.length = math.ceil(length)
        """No output depends on more source samples than this."""
        self.ahead = max(0, math.ceil(length - 1 - behind))
        """About how many source samples after an output's own time it waits for."""

    def window(self, outputs: range) -> range:
        for stage in reversed(self._stages):
            outputs = stage.window(outputs)
        return outputs

    def first_from(self, start: int) -> int:
        for stage in self._stages:
            start = stage.first_from(start)
        return start

    def ready(self, stop: int) -> int:
        for stage in self._stages:
            stop = stage.ready(stop)
        return stop

    def at(self, index: int) -> int:
        """The first output whose time is not before source sample `index`."""
        return -(-index * self.step.denominator // self.step.numerator)
