"""Which input samples an output depends on."""

import math
from collections.abc import Sequence
from fractions import Fraction

_LINE_SAMPLES = 16


class Geometry:
    """Output n reads `length` inputs, starting at floor(n * step) - before."""

    def __init__(self, step: Fraction, before: int, length: int) -> None:
        self.step, self.before, self.length = step, before, length
        self._top, self._bottom = step.as_integer_ratio()
        self.spread = length - 1 + (self._bottom > 1)
        """How many more inputs a run of outputs can read than lie between its ends."""
        self.ahead = length - 1 - before
        """How many inputs after its own time an output waits for, at most."""

    def window(self, outputs: range) -> range:
        """The inputs that `outputs` read."""
        last = (outputs.stop - 1) * self._top // self._bottom
        return range(outputs.start * self._top // self._bottom - self.before, last - self.before + self.length)

    def oldest(self, output: int) -> int:
        """The first input that it reads."""
        return output * self._top // self._bottom - self.before

    def first_from(self, start: int) -> int:
        """The first output that reads nothing before input `start`."""
        return -(-(start + self.before) * self._bottom // self._top)

    def ready(self, stop: int) -> int:
        """The first output that reads input `stop` or a later one."""
        return -((self.ahead - stop) * self._bottom // self._top)

    def sound(self, stop: int) -> int:
        """The first output that would be wrong if the inputs were zero from `stop` on."""
        return self.ready(stop)

    def whole(self, stop: int) -> int:
        """`stop`, moved on over the outputs that come with the one before it at no further cost."""
        return stop

    def cut(self, start: int, index: int) -> int:
        """A good place at or before `index` to divide the outputs from `start` on: here, a cache line's start."""
        return index - (index - start) % _LINE_SAMPLES


class Reach:
    """The geometry of stages in series, from the source to the last one's output."""

    def __init__(self, stages: Sequence[Geometry]) -> None:
        self._stages, self._backwards, self.step = stages, stages[::-1], Fraction(1)
        spread = ahead = Fraction(0)
        for stage in stages:
            spread, ahead = spread + stage.spread * self.step, ahead + stage.ahead * self.step
            self.step *= stage.step
        self._top, self._bottom = self.step.as_integer_ratio()
        self.pace = float(self.step)
        self.length = math.ceil(spread) + 1
        """No output depends on more source samples than this."""
        self.ahead = max(0, math.ceil(ahead))
        """About how many source samples after an output's own time it waits for."""

    def window(self, outputs: range) -> range:
        for stage in self._backwards:
            outputs = stage.window(outputs)
        return outputs

    def oldest(self, output: int) -> int:
        for stage in self._backwards:
            output = stage.oldest(output)
        return output

    def first_from(self, start: int) -> int:
        for stage in self._stages:
            start = stage.first_from(start)
        return start

    def ready(self, stop: int) -> int:
        for stage in self._stages:
            stop = stage.ready(stop)
        return stop

    def sound(self, stop: int) -> int:
        for stage in self._stages:
            stop = stage.sound(stop)
        return stop

    def at(self, index: int) -> int:
        """The first output whose time is not before source sample `index`."""
        return -(-index * self._bottom // self._top)
