"""Which shared first steps are worth paying for."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Step

_NEVER = 1e30


class Offer(NamedTuple):
    """A route for one need, and its cost without that of the `front` that it shares with others, if it has one."""

    cost: float
    front: Step | None
    route: Route


def choose(offers: Sequence[Sequence[Offer]], prices: Mapping[Step, float]) -> list[Offer]:
    """One of each need's offers, so that they and their fronts together cost little. Each need must have one.

    It opens, closes or exchanges one front at a time, for as long as that helps.
    """
    used = {offer.front for each in offers for offer in each}
    fronts = [front for front in prices if front in used]
    places = {None: 0} | {front: place for place, front in enumerate(fronts, 1)}
    table, opening = np.full((len(offers), len(places)), _NEVER), [0, *(prices[front] for front in fronts)]
    for row, each in zip(table, offers, strict=True):
        for offer in each:
            row[places[offer.front]] = min(row[places[offer.front]], offer.cost)

    def total(chosen: frozenset[int]) -> tuple[int, float, list[int]]:
        least = table[:, [0, *chosen]].min(axis=1)
        served = least[least < _NEVER]
        # The last bit of a logarithm may differ between hosts, and must not decide a tie.
        return -len(served), round(float(served.sum()) + sum(opening[place] for place in chosen)), sorted(chosen)

    chosen: frozenset[int] = frozenset()
    while True:
        moves = itertools.product([(), *zip(chosen)], [(), *zip(range(1, len(places)))])
        better = min((chosen.difference(closed).union(opened) for closed, opened in moves), key=total)
        if better == chosen:
            break
        chosen = better
    open_ = {None, *(fronts[place - 1] for place in chosen)}
    return [min((each for each in own if each.front in open_), key=lambda each: round(each.cost)) for own in offers]
