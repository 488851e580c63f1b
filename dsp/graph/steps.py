"""Steps: stages described but not yet designed, so that routes can be priced, compared and shared."""

import functools
import math
import weakref
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from chanbank.dsp.filters import lowpass
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph import costs
from chanbank.dsp.kernels.vectors import ROWS
from chanbank.dsp.stages.abreast import AbreastResampler
from chanbank.dsp.stages.analysis import AnalysisBank, fits_lanes, widened_paths
from chanbank.dsp.stages.mixer import Mixer, frequency_word
from chanbank.dsp.stages.real import BandSelector, HilbertDemodulator
from chanbank.dsp.stages.resampler import TAP_MULTIPLE, Resampler
from chanbank.dsp.stages.stage import Stage

_CACHED_TAPS = 4096
_LOW_ESTIMATE = 0.7


@dataclass
class Offsets:
    """How far each channel lies from the centre of the stream that carries it: tops / bottom cycles per sample."""

    tops: list[int]
    bottom: int


class Step(ABC):
    name: ClassVar[str]
    filters: ClassVar[bool] = True

    @property
    @abstractmethod
    def ratio(self) -> Fraction:
        """Input samples for each output."""

    @abstractmethod
    def cost(self, inputs: int, rows: int) -> float:
        """Nanoseconds for one output sample of each of `rows` rows, cut from `inputs` rows."""

    @abstractmethod
    def _build(self) -> Stage: ...

    @abstractmethod
    def describe(self) -> str: ...

    def taps(self) -> Floats:
        """The step's low-pass filter, with a gain of 1."""
        return np.ones(1)

    def least_taps(self) -> float:
        """Fewer than its filter will have, found without designing it."""
        mask: Mask | None = getattr(self, "mask", None)
        return _LOW_ESTIMATE * mask.estimated_length() if mask else 1

    def least_length(self) -> float:
        """The same in input samples."""
        return self.least_taps()

    @property
    def built(self) -> bool:
        return self in _IN_USE

    def stage(self) -> Stage:
        """Design the filter and plan the transform, unless that was done before."""
        return _cached_stage(self)

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        """Each channel's setting for the stage. `offsets` is left with what later steps must take out."""
        return [None] * len(offsets.tops)

    def draws_on(self, setting: Any) -> tuple[Any, ...]:
        """The settings of the rows that it makes one from, given a channel's setting for the step before."""
        return (setting,)


# A stage that a running plan holds is never built again, which could fall to a streaming thread.
_IN_USE: weakref.WeakValueDictionary[Step, Stage] = weakref.WeakValueDictionary()


@functools.lru_cache(maxsize=256)
def _cached_stage(step: Step) -> Stage:
    return _IN_USE.get(step) or _IN_USE.setdefault(step, step._build())


def expected_taps(mask: Mask, multiple: int) -> float:
    """The expected number of taps, which is infinite for a filter too long to make."""
    estimate = mask.estimated_length()
    return math.ceil(1.05 * estimate / multiple) * multiple if 2 * estimate < lowpass.MOST_TAPS else math.inf


def _dot_cost(taps: float, each: float) -> float:
    return costs.DOT_OUTPUT + taps * each * (1 if taps <= _CACHED_TAPS else 1.5)


def _mixer_settings(offsets: Offsets, gain: complex) -> list[Any]:
    settings = [(frequency_word(top, offsets.bottom), gain) for top in offsets.tops]
    offsets.tops = [0] * len(settings)
    return settings


@dataclass(frozen=True)
class Analyse(Step):
    name = "analysis"
    paths: int
    hop: int
    mask: Mask
    real: bool
    gain: float = 1

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.hop)

    def cost(self, inputs: int, rows: int) -> float:
        size = widened_paths(self.paths, self.real)
        points, taps = size / (1 + self.real), expected_taps(self.mask, size) / (1 + self.real)
        if taps == math.inf:
            return taps
        tap = costs.SLIDING_TAP if size % self.hop == 0 and size <= 8 * self.hop else costs.FOLD_TAP
        lanes = fits_lanes(size, self.real)
        transform = costs.in_lanes(int(points)) if lanes else costs.BUTTERFLY * costs.butterflies(size)
        frame = taps * tap + points * (costs.FOLD_PATH + transform + costs.FOLD_SPILL * costs.spill(taps))
        return inputs * frame + rows * costs.SCATTER

    def taps(self) -> Floats:
        return lowpass.shortest(self.mask, widened_paths(self.paths, self.real))

    def _build(self) -> Stage:
        return AnalysisBank(self.taps() * self.gain, self.paths, self.hop, real=self.real)

    def describe(self) -> str:
        return f"{'real ' if self.real else ''}analysis bank, {self.paths} paths, hop {self.hop}"

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        bottom = offsets.bottom
        bins = [(2 * top * self.paths + bottom) // (2 * bottom) for top in offsets.tops]
        offsets.tops = [top * self.paths - nearest * bottom for top, nearest in zip(offsets.tops, bins, strict=True)]
        offsets.bottom *= self.paths
        return [nearest % self.paths for nearest in bins]


@dataclass(frozen=True)
class Mix(Step):
    name = "mixer"
    filters = False
    real: bool = False

    @property
    def ratio(self) -> Fraction:
        return Fraction(1)

    def cost(self, inputs: int, rows: int) -> float:
        return rows * costs.MIX

    def _build(self) -> Stage:
        return Mixer(real=self.real)

    def describe(self) -> str:
        return "mixer"

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        return _mixer_settings(offsets, gain)


@dataclass(frozen=True)
class Recentre(Mix):
    """The last step of a tuner whose passband is off its centre. Those before it work about the passband's middle."""

    def describe(self) -> str:
        return "mixer, from the passband's middle to the centre"


@dataclass(frozen=True)
class Resample(Step):
    """`mask` is at `phases` times the input rate."""

    name = "resampler"
    step: Fraction
    phases: int
    mask: Mask
    abreast: bool = False
    """Compute eight rows at a time, which suits many rows at a low rate."""
    mixing: bool = False
    """Abreast, and doing the work of a mixer before it too. Only `fused` sets this."""

    @property
    def ratio(self) -> Fraction:
        return self.step

    @property
    def cubic(self) -> bool:
        return self.phases % self.step.denominator != 0

    def cost(self, inputs: int, rows: int) -> float:
        taps = expected_taps(self.mask, TAP_MULTIPLE * self.phases) / self.phases
        if self.abreast:
            reading = float(self.step) * (costs.GATHER + costs.ABREAST_MIX * self.mixing)
            each = taps * costs.ABREAST_TAP + reading
            schedule = costs.SCHEDULE + taps * (costs.ABREAST_SCHEDULE_TAP + costs.CUBIC_TAP * self.cubic)
            return math.ceil(rows / ROWS) * ROWS * each + schedule if taps < math.inf else taps
        if self.step.denominator == 1:
            return rows * (_dot_cost(taps, costs.DOT_TAP) + costs.DOT_INPUT * float(self.step))
        return rows * _dot_cost(taps, costs.PHASE_TAP) + costs.SCHEDULE + (taps * costs.CUBIC_TAP if self.cubic else 0)

    def least_length(self) -> float:
        return self.least_taps() / self.phases

    def taps(self) -> Floats:
        return lowpass.shortest(self.mask, TAP_MULTIPLE * self.phases, 3 if self.cubic else 0)

    def _build(self) -> Stage:
        taps = self.taps() * self.phases
        if self.abreast:
            return AbreastResampler(taps, self.step, self.phases, self.mixing)
        return Resampler(taps, self.step, self.phases)

    def describe(self) -> str:
        if self.mixing:
            return f"mixer and {replace(self, mixing=False).describe()}"
        if self.cubic:
            return f"Farrow resampler, {self.phases} segments"
        return f"decimator by {self.step}" if self.phases == 1 else f"polyphase resampler by {1 / self.step}"


@dataclass(frozen=True)
class Select(Step):
    name = "selector"
    decimation: int
    mask: Mask

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.decimation)

    def cost(self, inputs: int, rows: int) -> float:
        return rows * (costs.MIX + _dot_cost(expected_taps(self.mask, TAP_MULTIPLE), costs.SELECT_TAP))

    def taps(self) -> Floats:
        return lowpass.shortest(self.mask, TAP_MULTIPLE)

    def _build(self) -> Stage:
        return BandSelector(self.taps(), self.decimation)

    def describe(self) -> str:
        return f"band selector, decimating by {self.decimation}"

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        return _mixer_settings(offsets, gain)


@dataclass(frozen=True)
class Hilbert(Step):
    name = "hilbert"
    mask: Mask

    @property
    def ratio(self) -> Fraction:
        return Fraction(2)

    def cost(self, inputs: int, rows: int) -> float:
        return costs.HILBERT_OUTPUT + costs.HILBERT_TAP * expected_taps(self.mask, 4) * 0.7

    def taps(self) -> Floats:
        return lowpass.half_band(self.mask.passband, self.mask.deviation, self.mask.attenuation_db)

    def _build(self) -> Stage:
        return HilbertDemodulator(self.taps())

    def describe(self) -> str:
        return "Hilbert half-band demodulator"

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        bottom = offsets.bottom
        signs = [1 if 2 * (top % bottom) < bottom else -1 for top in offsets.tops]
        offsets.tops = [4 * top - sign * bottom for top, sign in zip(offsets.tops, signs, strict=True)]
        offsets.bottom *= 4
        return signs
