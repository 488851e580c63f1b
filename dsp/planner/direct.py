"""The direct route: each channel has its own mixer and filters, straight from the source."""

import functools
from collections.abc import Iterator

from chanbank.dsp.graph.steps import Hilbert, Mix, Select
from chanbank.dsp.planner.chains import Chain, beginning_with, cheapest, link, narrowing
from chanbank.dsp.planner.needs import Input, Need


@functools.lru_cache(maxsize=1024)
def direct(source: Input, need: Need) -> Chain:
    return cheapest(_chains(source, need))


def _chains(source: Input, need: Need) -> Iterator[Chain]:
    rate, budget, rows, margin = source.rate, need.budget, need.rows, need.margin
    yield link(Mix(source.real), rate, 1, rows) + narrowing(rate, budget, rows)
    if not source.real:
        return
    yield from beginning_with(Select, rate, budget, 1, rows)
    if margin:
        hilbert = link(Hilbert(budget.helper(0.25 - margin, 0.25 + margin)), rate, 1, 1)
        yield hilbert + link(Mix(), rate / 2, 1, rows) + narrowing(rate / 2, budget.spend(), rows)
