"""The two steps of a recombination."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from chanbank.dsp.filters import lowpass
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph import costs
from chanbank.dsp.graph.steps import Analyse, Offsets, Step, expected_taps
from chanbank.dsp.stages.stage import Stage
from chanbank.dsp.stages.synthesis import SynthesisBank


@dataclass(frozen=True)
class JoinableBank(Analyse):
    """A twice-oversampled bank whose channels add up to exactly 1."""

    @classmethod
    def of(cls, paths: int, attenuation_db: float, real: bool) -> "JoinableBank":
        return cls(paths, paths // 2, lowpass.nyquist_mask(paths, attenuation_db), real)

    def taps(self) -> Floats:
        return lowpass.nyquist(self.paths, self.mask.attenuation_db)

    def describe(self) -> str:
        return f"{super().describe()}, for joining"


@dataclass(frozen=True)
class Join(Step):
    """Joins the channel that is nearest a tuner, and `beside` more on each side. `mask` is at its output rate."""

    name = "synthesis"
    paths: int
    beside: int
    mask: Mask

    @property
    def ratio(self) -> Fraction:
        return Fraction(2, self.paths)

    @property
    def slots(self) -> range:
        return range(-self.beside, self.beside + 1)

    def cost(self, inputs: int, rows: int) -> float:
        depth = 2 * expected_taps(self.mask, self.paths) / self.paths
        return rows * (2 * costs.in_lanes(self.paths) + depth * costs.JOIN_TAP)

    def least_length(self) -> float:
        return self.least_taps() * 2 / self.paths

    def taps(self) -> Floats:
        return lowpass.shortest(self.mask, self.paths)

    def _build(self) -> Stage:
        return SynthesisBank(self.taps(), self.paths)

    def describe(self) -> str:
        return f"synthesis bank, {self.paths} paths, joining {len(self.slots)}"

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        return [self.slots] * len(offsets.tops)

    def draws_on(self, setting: Any) -> tuple[Any, ...]:
        return tuple(setting + slot for slot in self.slots)
