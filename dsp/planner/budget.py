"""How one mask is shared among the filters of a route.

One filter, the main one, draws the mask's edges. Each of the others, the helpers, only keeps aliases and images
out of the stop width, and takes a small fixed share of the ripple. Their masks are rounded so that routes with
similar needs can share them.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from chanbank.config.resolve import Group
from chanbank.dsp.filters.mask import Mask, deviation_of
from chanbank.dsp.graph.steps import Resample

# At worst the stop edge lies at the input rate, and images at each multiple of it on both sides. Under a stopband
# that falls as 1 / f from remez.KNEE, they add up to 2 (1 + KNEE^2 (pi^2 / 6 - 1)) times one at the edge: 7.2 dB.
_IMAGES_DB = 7.5
# A real tone is two complex ones. Both may leak, and land on one frequency in phase.
_MIRROR_DB = 6.03
_PHASE_ERROR = 0.001
_SMALL_TABLE_TAPS = 32_768


@dataclass(frozen=True)
class Budget:
    """A mask in Hz with one-sided edges, and the rate to deliver. `spent` helpers are on the route so far."""

    passband: float
    stopband: float
    rate: Fraction
    deviation: float
    attenuation_db: float
    spent: int = 0
    only_helpers: bool = False
    """The band is a step on the way to channels that have a main filter of their own."""
    abreast: bool = False
    """Many channels take these same filters."""

    @classmethod
    def of(cls, group: Group, source_rate: Fraction, real: bool) -> "Budget":
        width, stop = group.bandwidth, group.stop_bandwidth
        if group.rate != source_rate:
            # The source repeats every `source_rate`. No copy of a wanted tone may come through beside it.
            width = width if width < source_rate * Fraction(999, 1000) else source_rate * Fraction(49, 50)
            stop = min(stop, 2 * source_rate - width)
        # Near 120 dB, rounding to float32 takes a share.
        attenuation = group.attenuation_db + (group.attenuation_db > 110) + _MIRROR_DB * real
        return cls(float(width) / 2, float(stop) / 2, group.rate, deviation_of(group.ripple_db), attenuation)

    @property
    def least_rate(self) -> float:
        """Below this, the transition would fold into the passband."""
        return self.passband + self.stopband

    @property
    def least_middle(self) -> float:
        """Below this rate, a resampler after the main filter would need a far longer filter than that one."""
        return self.least_rate + 0.7 * (self.stopband - self.passband)

    @property
    def _helper_deviation(self) -> float:
        return float(2.0 ** math.floor(math.log2(self.deviation / 12)))

    def spend(self, helpers: int = 1) -> "Budget":
        return replace(self, spent=self.spent + helpers)

    def helper(self, passband: float, stopband: float) -> Mask:
        """A helper's mask with these edges, in cycles per sample."""
        return Mask(passband, stopband, self._helper_deviation, 5 * math.ceil((self.attenuation_db + 5) / 5))

    def guard(self, rate: float, folding_rate: float) -> Mask:
        """The helper, at `rate`, that stops what would fold into the stop width at `folding_rate`."""
        return self.helper(self.passband / rate, (folding_rate - self.stopband) / rate)

    def main(self, rate: float) -> Mask:
        """The main filter, at `rate`, with what the helpers leave."""
        if self.only_helpers:
            return self.helper(self.passband / rate, self.stopband / rate)
        others = (1 + self._helper_deviation) ** self.spent
        levels = (1 + self.deviation) / others - 1, self.attenuation_db + 20 * math.log10(others)
        return Mask(self.passband / rate, self.stopband / rate, *levels)


def resampler(step: Fraction, mask: Mask, abreast: bool) -> Resample:
    """The step that changes the rate under `mask`, which is at the input rate: polyphase if its table is small."""
    if step.denominator == 1:
        return Resample(step, 1, mask, abreast)
    # An image may land beside its tone, and then passes for an error of gain and phase.
    unseen_db = -20 * math.log10(min(mask.deviation / 2, _PHASE_ERROR))
    mask = replace(mask, attenuation_db=max(mask.attenuation_db, unseen_db) + _IMAGES_DB)
    mask = replace(mask, deviation=mask.deviation - mask.leak)
    # A cubic through samples of exp(j w n) is off by at most 3 w^4 / 128.
    error = min(mask.leak / 4, mask.deviation / 64)
    phases = math.ceil(2 * math.pi * mask.stopband / (error * 128 / 3) ** 0.25)
    exact = step.denominator
    if exact <= 4 * phases or (
        exact <= _SMALL_TABLE_TAPS and _finer(mask, exact).estimated_length() <= _SMALL_TABLE_TAPS
    ):
        return Resample(step, exact, _finer(mask, exact), abreast)
    return Resample(step, phases, replace(_finer(mask, phases), deviation=mask.deviation - 2 * error), abreast)


def _finer(mask: Mask, phases: int) -> Mask:
    return Mask(mask.passband / phases, mask.stopband / phases, mask.deviation, mask.attenuation_db)
