"""Routes by convolution: which frames are worth pricing, and how a channel is made from one."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from chanbank.dsp.filters import slopes
from chanbank.dsp.filters.lowpass import MOST_TAPS
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph import costs
from chanbank.dsp.graph.convolving import Frames, Pick, on_bins
from chanbank.dsp.graph.graph import ROUND_SAMPLES
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.planner.budget import resampler
from chanbank.dsp.planner.chains import Chain, cheapest, link, narrowing
from chanbank.dsp.planner.needs import Input, Need
from chanbank.dsp.stages.frames import Framing

_SMALLEST_FRAME, _LARGEST_FRAME = 1024, 2**21
_FRAMES_IN_OVERLAPS = (1.7, 2.3, 3, 4, 5.5, 7.5, 10, 14, 20)
_FEWEST_POINTS, _MOST_ABREAST = 16, 8192
_MOST_OVERLAPS, _MOST_UNITS, _KEPT, _BUSIEST = 6, 4, 2, 12
_DELAY_SHARE, _MOST_PRICINGS = 0.08, 240
# Roughly, in nanoseconds for each output.
_SECOND_STAGE = 8
_SMOOTH = sorted(
    size
    for twos, threes, fives in itertools.product(range(23), range(4), range(6))
    if (size := 2**twos * 3**threes * 5**fives) <= 4 * _LARGEST_FRAME
)
_QUICK = [size for size in _SMOOTH if size >= _FEWEST_POINTS and size % 8 == 0 and size % 9 and size % 25]


def frames_for(source: Input, needs: Sequence[Need], limit: float) -> list[Frames]:
    """For each length of filter, the few that a rough price puts first: of all, and of those within `limit`."""
    needs = sorted(needs, key=lambda need: -need.rows * float(need.budget.rate))
    units, rough, kept = _units(source, needs), dict[Framing, float](), set[Framing]()
    for mask in _sharpest(source, needs):
        sizes = _sizes(2 * slopes.half_length(mask), units)
        framings = {framing for size in sizes if (framing := _framing(size, mask, source.real))}
        rough |= {framing: round(_rough_cost(source, needs, framing)) for framing in framings}
        ranked = sorted(framings, key=lambda each: (rough[each], each.size))
        kept.update(ranked[:_KEPT], [each for each in ranked if each.size - each.lead <= limit][:_KEPT])
    # Each is priced for every need, so with many needs only the best are.
    ranked = sorted(kept, key=lambda each: (each.size - each.lead > limit, rough[each], each.size, each.hop))
    return [*map(Frames, ranked[: max(_KEPT, _MOST_PRICINGS // len(needs))])]


def behind_frames(source: Input, need: Need, frames: Step) -> Iterator[Chain]:
    """The routes through `frames`, if it is a forward transform. Its own cost is left out."""
    if not isinstance(frames, Frames):
        return
    exact = _exact(source, need, frames.framing)
    plain = exact.steps and exact.cost < need.rows * float(need.budget.rate) * _SECOND_STAGE / 2
    for chain in [exact, *(() if plain else _in_two_stages(source, need, frames.framing))]:
        if chain.steps:
            yield Chain((frames,)) + chain


def price(source: Input, frames: Frames) -> float:
    """Its cost, and something for its delay, so that frames are not taken, or made longer, for a small gain."""
    framing, block = frames.framing, float(source.rate) / costs.BLOCKS_A_SECOND
    # Beyond a block of the default length, some blocks would bring no samples.
    delay = _DELAY_SHARE * min(2, framing.size / min(block, ROUND_SAMPLES)) + (framing.hop > block)
    return link(frames, source.rate, 1, 0).cost * (1 + delay) + costs.python(1)


def wait(steps: Sequence[Step]) -> float:
    """The source samples by which frames may delay an output, beyond its filter's look-ahead."""
    picks = (step for step in steps if isinstance(step, Pick))
    return sum(pick.framing.size - pick.framing.lead - slopes.half_length(pick.mask) for pick in picks)


def _sharpest(source: Input, needs: Sequence[Need]) -> list[Mask]:
    """Masks whose filters differ in length, from which an overlap may be sized. The busiest needs come first."""
    rate, masks = float(source.rate), dict[int, Mask]()
    mains = [need.budget.spend().main(rate) for need in needs]
    # For channels too narrow for any frame, the first of two stages.
    mains += [needs[0].budget.guard(rate, max(8 * needs[0].budget.least_rate, rate / 4096))]
    for mask in mains:
        if (length := slopes.half_length(mask)) < _LARGEST_FRAME / 4:
            kind = round(4 * math.log2(length))
            masks[kind] = max(masks.get(kind, mask), mask, key=slopes.half_length)
    kinds = {*list(masks)[: _MOST_OVERLAPS - 1], *sorted(masks)[-1:]}
    return [masks[kind] for kind in sorted(kinds)]


def _units(source: Input, needs: Sequence[Need]) -> list[int]:
    """A frame that is a multiple of one of these holds a whole number of outputs, for more and more of the needs."""
    units = [1 + source.real]
    for need in needs:
        unit = math.lcm(units[-1], (need.budget.rate / source.rate).denominator)
        if units[-1] < unit <= _LARGEST_FRAME and costs.in_lanes(unit) < math.inf:
            units.append(unit)
    return sorted({units[0], *units[1 : _MOST_UNITS - 1], units[-1]})


def _sizes(overlap: float, units: Sequence[int]) -> Iterator[int]:
    for unit, ratio in itertools.product(units, _FRAMES_IN_OVERLAPS):
        wanted = max(overlap, _SMALLEST_FRAME / _FRAMES_IN_OVERLAPS[2]) * ratio / unit
        multiples = _SMOOTH if wanted < _FEWEST_POINTS else _QUICK
        for multiple in multiples[max(0, bisect.bisect(multiples, wanted) - 1) :][:2]:
            if _SMALLEST_FRAME <= multiple * unit <= _LARGEST_FRAME:
                yield multiple * unit


def _framing(size: int, mask: Mask, real: bool) -> Framing | None:
    """With the least overlap that holds the filter."""
    sides, reach = costs.best_sides(size // (1 + real)), slopes.half_length(on_bins(mask, size))
    if not sides or 2 * reach > 0.7 * size:
        return None
    hop_rows = (size - 2 * math.ceil(reach)) * sides[0] // size
    return Framing(*sides, hop_rows, real)


def _rough_cost(source: Input, needs: Sequence[Need], framing: Framing) -> float:
    total = price(source, Frames(framing))
    for need in needs[:_BUSIEST]:
        fits = slopes.half_length(on_bins(need.budget.main(float(source.rate)), framing.size)) <= framing.lead
        staged = need.rows * float(need.budget.rate) * _SECOND_STAGE
        if not fits:
            taps = min(MOST_TAPS, need.budget.main(float(need.budget.rate)).estimated_length())
            staged += need.rows * 2 * taps * costs.ABREAST_TAP * float(need.budget.rate)
            staged += need.rows * _least_slope(source, need, framing) * _SECOND_STAGE / 2
        total += min(_exact(source, need, framing).cost, staged + 2 * costs.python(need.rows))
    return total


def _least_slope(source: Input, need: Need, framing: Framing) -> float:
    """In Hz, the narrowest transition of a helper whose filter the overlap holds."""
    return float(source.rate) * (slopes.half_length(need.budget.helper(1, 2)) / framing.lead + 1 / framing.size)


def _exact(source: Input, need: Need, framing: Framing) -> Chain:
    """In one stage, if a frame holds a whole number of outputs."""
    size, rest = divmod(need.budget.rate * framing.size, source.rate)
    return cheapest([]) if rest else _pick(source, framing, size, need.budget.main(float(source.rate)), need.rows)


def _in_two_stages(source: Input, need: Need, framing: Framing) -> Iterator[Chain]:
    """To a rate that suits the frame, and then to the channel's own. Either stage may draw the mask's edges."""
    budget, rows, rate = replace(need.budget, abreast=need.abreast), need.rows, float(source.rate)
    spacing = source.rate / framing.size

    def sizes_from(least: float) -> list[int]:
        return _QUICK[bisect.bisect(_QUICK, least / float(spacing)) :]

    fitting = False
    for size in {
        size
        for factor in (1.25, 1.6, 2)
        for size in sizes_from(max(factor * budget.least_rate, budget.least_middle))[:1]
    }:
        first, middle = _pick(source, framing, size, budget.spend().main(rate), rows), size * spacing
        if first.steps:
            fitting, guard = True, budget.guard(float(middle), float(middle))
            yield first + link(resampler(middle / budget.rate, guard, budget.abreast), middle, rows, rows)
    if fitting:
        return
    least = budget.least_rate + _least_slope(source, need, framing)
    whole = (budget.rate / spacing).numerator
    sizes = [size for size in range(0, math.ceil(2 * least / spacing), whole) if size * spacing > least][:2]
    for size in {*sizes, *sizes_from(least)[:1], *sizes_from(1.5 * least)[:1]}:
        middle = size * spacing
        first = _pick(source, framing, size, budget.guard(rate, float(middle)), rows)
        if first.steps:
            yield first + narrowing(middle, budget.spend(), rows)


@functools.lru_cache(maxsize=8192)
def _pick(source: Input, framing: Framing, size: int, mask: Mask, rows: int) -> Chain:
    mask = on_bins(mask, framing.size)
    if slopes.half_length(mask) > framing.lead or mask.stopband > 0.49 or not _FEWEST_POINTS <= size <= _LARGEST_FRAME:
        return cheapest([])
    together = min(float(source.rate) / costs.BLOCKS_A_SECOND, max(ROUND_SAMPLES, 4 * framing.size)) / framing.hop
    shapes = [(size,) if size <= _MOST_ABREAST else None, costs.best_sides(size)]
    rate = source.rate * Fraction(framing.pitch, framing.hop)
    chain = cheapest(link(Pick(framing, sides, mask, together), rate, 1, rows) for sides in shapes if sides)
    return chain if chain.cost < math.inf else cheapest([])
