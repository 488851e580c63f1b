"""The geometry of a convolution, whose windows come in whole frames."""

from dataclasses import dataclass
from fractions import Fraction

from chanbank.dsp.kernels.spectra import TRAILER
from chanbank.dsp.stages.geometry import Geometry


@dataclass(frozen=True)
class Framing:
    """Frame f is `rows` rows of `columns` complex values, from row f * `hop_rows` on. A real source gives two to each.

    It yields the outputs whose times lie in its middle `hop` samples.
    """

    rows: int
    columns: int
    hop_rows: int
    real: bool

    @property
    def size(self) -> int:
        """In source samples, as `hop` and `lead` are."""
        return self.rows * self.columns * (1 + self.real)

    @property
    def hop(self) -> int:
        return self.hop_rows * self.columns * (1 + self.real)

    @property
    def lead(self) -> int:
        """What lies before its middle. As much or more lies after."""
        return (self.size - self.hop) // 2

    @property
    def pitch(self) -> int:
        """Spectra follow each other in one row, this many values apart."""
        return -(-self.rows * self.columns // TRAILER) * TRAILER + TRAILER


class SpectraGeometry(Geometry):
    def __init__(self, framing: Framing) -> None:
        self._hop, self._pitch = framing.hop, framing.pitch
        super().__init__(Fraction(self._hop, self._pitch), 0, framing.size)
        # These two stand for the whole convolution.
        self.spread, self.ahead = framing.size + framing.hop - 1, framing.size - framing.lead

    def window(self, outputs: range) -> range:
        last = (outputs.stop - 1) // self._pitch
        return range(outputs.start // self._pitch * self._hop, last * self._hop + self.length)

    def first_from(self, start: int) -> int:
        return -(-start // self._hop) * self._pitch

    def oldest(self, output: int) -> int:
        return output // self._pitch * self._hop

    def ready(self, stop: int) -> int:
        return ((stop - self.length) // self._hop + 1) * self._pitch

    def sound(self, stop: int) -> int:
        """A spectrum has no place in time, so the next stage is told the source sample."""
        return stop

    def cut(self, start: int, index: int) -> int:
        return index - index % self._pitch


class BandGeometry(Geometry):
    """For `size` outputs in the length of a frame, from a filter that reaches `reach` source samples each way."""

    def __init__(self, framing: Framing, size: int, reach: int) -> None:
        super().__init__(Fraction(framing.size * framing.pitch, size * framing.hop), 0, 2 * reach + 1)
        self.spread = self.ahead = 0
        self._frame, self._pitch, self._size, self._reach = framing.size, framing.pitch, size, reach
        # Times are in 1 / size of a source sample.
        self._lead, self._hop = framing.lead * size, framing.hop * size

    def lateness(self, output: int) -> int:
        """How long after the start of its frame's middle it lies."""
        return (output * self._frame - self._lead) % self._hop

    def oldest(self, output: int) -> int:
        return (output * self._frame - self._lead) // self._hop * self._pitch

    def window(self, outputs: range) -> range:
        first, last = outputs.start * self._frame - self._lead, (outputs.stop - 1) * self._frame - self._lead
        return range(first // self._hop * self._pitch, (last // self._hop + 1) * self._pitch)

    def first_from(self, start: int) -> int:
        return self.ready(start + self._pitch - 1)

    def ready(self, stop: int) -> int:
        return -(-(stop // self._pitch * self._hop + self._lead) // self._frame)

    def sound(self, stop: int) -> int:
        return -(-(stop - self._reach) * self._size // self._frame)

    def whole(self, stop: int) -> int:
        return self.ready(self.oldest(stop - 1) + self._pitch)

    def cut(self, start: int, index: int) -> int:
        return max(start, self.ready(self.oldest(index)))
