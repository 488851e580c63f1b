"""What the planner finds routes for: a bank, or all the tuners that are alike."""

import math
from dataclasses import dataclass
from fractions import Fraction

from chanbank.dsp.planner.budget import Budget

_FEWEST_ABREAST = 6


@dataclass(frozen=True)
class Input:
    """The stream that a route starts from."""

    rate: Fraction
    real: bool


@dataclass(frozen=True)
class Need:
    """`rows` channels that may lie anywhere, but keep `margin` cycles per sample from a zone's edges."""

    budget: Budget
    rows: int
    margin: float = 0
    route: str = "auto"

    @property
    def abreast(self) -> bool:
        return self.rows >= _FEWEST_ABREAST

    def allows(self, *routes: str) -> bool:
        """Whether it may take any of them."""
        return self.route in ("auto", *routes)


def zone_margin(source: Input, low: Fraction, high: Fraction, stopband: float) -> float:
    """How far channels centred from `low` to `high` stay inside one zone, rounded down to a power of two. Else 0."""
    if not source.real:
        return 0
    half = source.rate / 2
    bottom = low // half * half
    margin = (float(min(low - bottom, bottom + half - high)) - stopband) / float(source.rate)
    return min(0.125, 2.0 ** math.floor(math.log2(margin))) if margin > 2**-10 else 0
