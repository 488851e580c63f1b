"""One polyphase filter, with what it is meant to do."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.filters.mask import Mask, deviation_of
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph.convolving import Pick
from chanbank.dsp.graph.joining import Join, JoinableBank
from chanbank.dsp.graph.steps import Analyse, Hilbert, Resample, Select, Step
from chanbank.dsp.sizing.errors import SizingError
from chanbank.dsp.sizing.gain import Gain


@dataclass(frozen=True)
class Shape:
    """A mask for any number of paths. Widths are two-sided, in channel spacings."""

    width: float
    stop_width: float
    ripple_db: float
    attenuation_db: float

    def mask(self, paths: int) -> Mask:
        edges = self.width / 2 / paths, self.stop_width / 2 / paths
        return Mask(*edges, deviation_of(self.ripple_db), self.attenuation_db)

    @classmethod
    def of(cls, mask: Mask, paths: int) -> "Shape":
        ripple_db = 40 * math.atanh(mask.deviation) / math.log(10)
        return cls(2 * mask.passband * paths, 2 * mask.stopband * paths, ripple_db, mask.attenuation_db)


@dataclass(frozen=True, eq=False)
class Filter:
    """`taps` have a gain of 1 and are dealt out to `paths`. One output is kept in every `hop` at the taps' rate."""

    taps: Floats
    mask: Mask
    paths: int
    hop: Fraction
    real: bool = False
    joinable: bool = False
    """Its shifted copies add up to 1, which is more than `mask` says."""

    @classmethod
    def of(cls, step: Step) -> "Filter":
        if isinstance(step, Analyse):
            return cls(step.taps(), step.mask, step.paths, step.ratio, step.real, isinstance(step, JoinableBank))
        if isinstance(step, Join):
            return cls(step.taps(), step.mask, step.paths, Fraction(1))
        if isinstance(step, Pick):
            raise SizingError("a convolution weighs the bins of a transform, so it has no polyphase filter")
        if isinstance(step, Resample):
            paths = step.phases if step.phases > 1 else math.ceil(step.ratio)
            return cls(step.taps(), step.mask, paths, step.ratio * step.phases)
        if isinstance(step, Select | Hilbert):
            return cls(step.taps(), step.mask, int(step.ratio), step.ratio, real=True)
        raise SizingError(f"a {step.name} has no filter")

    @property
    def depth(self) -> int:
        """Taps for each path."""
        return -(-len(self.taps) // self.paths)

    @property
    def delay(self) -> float:
        """The centre of the taps' energy, in samples. It is the group delay of a symmetric filter."""
        return round(float(np.average(np.arange(len(self.taps)), weights=self.taps**2)), 3)


def polyphase(taps: NDArray[np.generic], paths: int) -> NDArray[np.generic]:
    """[path, tap], where row p holds taps p, p + paths, p + 2 paths and so on. Zeros fill the end."""
    return np.pad(taps, (0, -len(taps) % paths)).reshape(-1, paths).T


def with_unit_gain(taps: Floats, mask: Mask) -> Floats:
    """Taps of any scale, scaled so that the passband ripples evenly about 1."""
    if taps.any():
        taps = taps / np.abs(taps).max()
        passed = Gain(taps)(np.linspace(0, mask.passband, 2049))
        if passed.max() > 1e-9:
            return np.asarray(taps * 2 / (passed.max() + passed.min()))
    raise SizingError("these coefficients pass nothing in the passband")
