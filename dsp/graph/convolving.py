"""The two steps of a convolution."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from chanbank.dsp.filters import slopes
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph import costs
from chanbank.dsp.graph.steps import Offsets, Step
from chanbank.dsp.stages.convolution import BIN_MULTIPLE, BandFilter, FrameTransform
from chanbank.dsp.stages.frames import Framing
from chanbank.dsp.stages.mixer import frequency_word
from chanbank.dsp.stages.stage import Stage


@dataclass(frozen=True)
class Frames(Step):
    """Its outputs are the bins of one frame after another."""

    name = "transform"
    filters = False
    framing: Framing

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.framing.hop, self.framing.pitch)

    def cost(self, inputs: int, rows: int) -> float:
        return costs.large(self.framing.rows, self.framing.columns)

    def least_length(self) -> float:
        return self.framing.size

    def _build(self) -> Stage:
        return FrameTransform(self.framing)

    def describe(self) -> str:
        framing = self.framing
        return f"{'real ' if framing.real else ''}transform, {framing.size} points, hop {framing.hop}"


def on_bins(mask: Mask, size: int) -> Mask:
    """What a filter must do to meet `mask` for a channel that lies up to half a bin from its middle."""
    return Mask(mask.passband + 0.5 / size, mask.stopband - 0.5 / size, mask.deviation, mask.attenuation_db)


@dataclass(frozen=True)
class Pick(Step):
    """Filters a band of each spectrum under `mask`, which is at the source's rate and has been put `on_bins`."""

    name = "convolution"
    framing: Framing
    sides: tuple[int, ...]
    """The size of its inverse transform, or that one's rows and columns."""
    mask: Mask
    frames: float
    """How many frames one call is expected to take. It matters only to the price."""

    @functools.cached_property
    def size(self) -> int:
        return math.prod(self.sides)

    @functools.cached_property
    def bins(self) -> int:
        return math.ceil(2 * math.ceil(self.mask.stopband * self.framing.size) / BIN_MULTIPLE) * BIN_MULTIPLE

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.framing.size * self.framing.pitch, self.size * self.framing.hop)

    def cost(self, inputs: int, rows: int) -> float:
        size, kept = self.size, self.size * self.framing.hop / self.framing.size
        if len(self.sides) == 1:
            # On average the last vector of a call is half empty.
            lanes = max(rows + 3.5 / self.frames * bool(rows % 8), 8 / max(1, self.frames))
            point = costs.BAND_POINT + costs.in_lanes(size)
        else:
            lanes, point = rows, costs.large(*self.sides)
        each = costs.BAND_FRAME + self.bins * costs.UNTANGLE * self.framing.real + kept * costs.BAND_OUTPUT
        return (lanes * (size * point + self.bins * costs.BAND_BIN) + rows * each) / kept

    def least_taps(self) -> float:
        return 1

    def gains(self, frequencies: Floats) -> Floats:
        """At these cycles per source sample from its middle bin."""
        return slopes.gains(self.mask, frequencies)

    def _build(self) -> Stage:
        weights = self.gains((np.arange(self.bins) - self.bins // 2) / self.framing.size)
        return BandFilter(self.framing, self.sides, weights, math.ceil(slopes.half_length(self.mask)))

    def describe(self) -> str:
        return f"filter and inverse transform, {self.size} points"

    def tune(self, offsets: Offsets, gain: complex) -> list[Any]:
        size = self.framing.size
        scale, bottom = size * self.framing.pitch, offsets.bottom * self.framing.hop
        firsts = [(2 * top * scale + bottom) // (2 * bottom) - self.bins // 2 for top in offsets.tops]
        settings = [
            (first % size, frequency_word(top * scale - (first + self.bins - 1) * bottom, bottom * self.size), gain)
            for top, first in zip(offsets.tops, firsts, strict=True)
        ]
        offsets.tops = [0] * len(settings)
        return settings
