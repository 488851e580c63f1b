"""Sample rates at which bands of a real signal fold without harm. Frequencies are exact, in Hz."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from chanbank.dsp.sizing.errors import SizingError

Band = tuple[Fraction, Fraction]
"""The lowest and highest frequency, or rate."""

_MOST_BOUNDARIES = 20_000


@dataclass(frozen=True)
class Landing:
    """Where a band lies once it is sampled. `zone` is that of its middle."""

    zone: int
    low: Fraction
    high: Fraction
    guard: Fraction
    """The distance to the nearest zone edge or other band. It is negative where they overlap."""

    @property
    def inverted(self) -> bool:
        return self.zone % 2 == 0


def landings(bands: Sequence[Band], rate: Fraction) -> list[Landing]:
    zones = [(low + high) // rate + 1 for low, high in bands]
    aliases = [
        sorted((edge - zone // 2 * rate) * (1 if zone % 2 else -1) for edge in band)
        for band, zone in zip(bands, zones, strict=True)
    ]
    result = []
    for index, (low, high) in enumerate(aliases):
        gaps = [max(other[0] - high, low - other[1]) for other in aliases[:index] + aliases[index + 1 :]]
        result.append(Landing(zones[index], low, high, min(low, rate / 2 - high, *gaps)))
    return result


def least_rate(bands: Sequence[Band]) -> Fraction:
    return 2 * sum((high - low for low, high in bands), Fraction(0))


def usable_rates(bands: Sequence[Band], lowest: Fraction, highest: Fraction, guard: Fraction) -> list[Band]:
    """The ranges of rate from `lowest` to `highest`, ascending, in which every band keeps at least `guard`.

    The answer changes only where a multiple of the rate equals the sum or the difference of two band edges, give
    or take the guard. So it is enough to try those rates, and one between each pair.
    """
    lowest = max(lowest, least_rate(bands))
    if lowest > highest:
        return []
    totals = {2 * edge for low, high in bands for edge in (low - guard, high + guard)}
    for (low, high), (other_low, other_high) in itertools.combinations(bands, 2):
        totals |= {low + other_low - guard, high + other_high + guard}
        totals |= {abs(low - other_high - guard), abs(high - other_low + guard)}
    multiples = {total: (max(1, math.ceil(total / highest)), total // lowest + 1) for total in totals}
    if sum(max(0, stop - start) for start, stop in multiples.values()) > _MOST_BOUNDARIES:
        raise SizingError("there are too many ranges to list; raise the lowest rate or lower the highest")
    edges = sorted({lowest, highest, *(total / k for total, ks in multiples.items() for k in range(*ks))})

    def usable(rate: Fraction) -> bool:
        return all(landing.guard >= guard for landing in landings(bands, rate))

    ranges: list[Band] = []
    for before, edge in zip([None, *edges], edges, strict=False):
        if usable(edge):
            joined = ranges and ranges[-1][1] == before and usable((ranges[-1][1] + edge) / 2)
            ranges.append((ranges.pop()[0] if joined else edge, edge))
    return ranges


def grid_rates(ranges: Sequence[Band], spacings: Sequence[Fraction]) -> Iterator[Fraction]:
    """The rates within `ranges` that are a whole number of every spacing, ascending."""
    tops, bottoms = zip(*(spacing.as_integer_ratio() for spacing in spacings), strict=True)
    unit = Fraction(math.lcm(*tops), math.gcd(*bottoms))
    for low, high in ranges:
        yield from (unit * multiple for multiple in range(math.ceil(low / unit), high // unit + 1))


def round_rate(usable: Band) -> Fraction:
    """A rate with few digits in the middle half of a range, where the guards are widest."""
    middle, slack = (usable[0] + usable[1]) / 2, (usable[1] - usable[0]) / 4
    return next((rate for digits in range(-13, 7) if abs((rate := round(middle, digits)) - middle) <= slack), middle)
