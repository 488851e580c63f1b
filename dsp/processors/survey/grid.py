"""The sizes in time and frequency with which bursts are found. It loads no kernel, so a plan's layout can ask."""

import math
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Span

BLOCK_CELLS = 32
"""Tracks are judged, and the floor is learnt, at multiples of so many cells."""
FIRST_CELLS = 128
"""The first floor is made from so many."""
YOUTH_CELLS = 96
"""A track is listed at this age, or when it ends."""
HOLD_CELLS = 24
"""A longer pause ends a burst."""
RING_CELLS = 192
_FEWEST_BINS, _MOST_BINS = 32, 2**17
_FEWEST_FRAMES, _CELL_SECONDS = 4, Fraction(1, 1000)


class BurstGrid:
    """Bins at most `resolution` wide, and cells of about 1 ms. Bins finer than 2 kHz need longer cells."""

    def __init__(self, span: Span, resolution: Fraction) -> None:
        band = span.rate / (1 + span.real)
        least = max(_FEWEST_BINS, math.ceil(band / resolution))
        if least > _MOST_BINS:
            finest = math.ceil(band / _MOST_BINS)
            raise PlanError(f"must be at least {finest} Hz for this source", "server.survey.resolution")
        # Four to eight times a power of two is quick to transform.
        unit = 2 ** (least.bit_length() - 3)
        self.bins = -(-least // unit) * unit
        hop = self.bins * (1 + span.real) // 2
        self.frames = max(_FEWEST_FRAMES, int(_CELL_SECONDS * span.rate / hop))
        self.dof = self.frames / 2
        """The degrees of freedom in one bin of one cell: its length times its width."""
        self.delay = (FIRST_CELLS + BLOCK_CELLS) * self.frames * hop
        """See `BurstFinder.delay`."""
