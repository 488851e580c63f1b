"""A budget that several owners share, so that one who takes without end pushes out only its own."""

import collections
from collections.abc import Hashable, Iterator


class FairBudget:
    """It holds numbers, each with an owner and a cost."""

    def __init__(self, limit: int) -> None:
        self._room = limit
        self._costs: dict[Hashable, collections.OrderedDict[int, int]] = {}
        self._totals: dict[Hashable, int] = {}

    def add(self, owner: Hashable, number: int, cost: int) -> None:
        if owner not in self._costs:
            self._costs[owner], self._totals[owner] = collections.OrderedDict(), 0
        self._costs[owner][number] = cost
        self._totals[owner] += cost
        self._room -= cost

    def discard(self, owner: Hashable, number: int) -> None:
        if number in self._costs.get(owner, ()):
            cost = self._costs[owner].pop(number)
            self._totals[owner] -= cost
            self._room += cost
            if not self._costs[owner]:
                del self._costs[owner], self._totals[owner]

    def evictions(self) -> Iterator[int]:
        """Until the rest fit, it gives up the oldest of whoever has most."""
        while self._room < 0:
            owner = max(self._totals, key=self._totals.__getitem__)
            self.discard(owner, number := next(iter(self._costs[owner])))
            yield number
