"""How each channel's ripple and attenuation are shared between the head and its shard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group
from chanbank.dsp.filters.mask import deviation_of

_LEAST_RIPPLE_DB, MOST_ATTENUATION_DB = 0.001, 120.0
_HEAD_SHARE = 0.2
# The spurs of the two add in power, and 10^-1.2 + 10^-0.05 is less than 1.
_HEAD_MARGIN_DB, _SHARD_MARGIN_DB = 12, 0.5


@dataclass(frozen=True)
class HeadLevels:
    """The head's filters are wide and so cheap: they take little of the ripple, and leave little of the spurs."""

    ripple_db: float
    attenuation_db: float

    @classmethod
    def serving(cls, groups: Sequence[Group]) -> "HeadLevels":
        ripple = max(_LEAST_RIPPLE_DB, round(_HEAD_SHARE * min(group.ripple_db for group in groups), 6))
        attenuation = max(group.attenuation_db + group.ripple_db / 2 for group in groups) + _HEAD_MARGIN_DB
        return cls(ripple, min(MOST_ATTENUATION_DB, math.ceil(attenuation)))

    def remainder(self, group: Group) -> Group:
        """The group as its shard must compute it. The gains of the two multiply."""
        deviation = (1 + deviation_of(group.ripple_db)) / (1 + deviation_of(self.ripple_db)) - 1
        ripple = math.floor(round(40 / math.log(10) * math.atanh(deviation) * 1e6, 3)) / 1e6
        if ripple < _LEAST_RIPPLE_DB:
            raise PlanError("must be at least 0.0021 to be shared between head and shard", f"{group.place}.ripple_db")
        attenuation = round(group.attenuation_db + _SHARD_MARGIN_DB + self.ripple_db / 2, 3)
        return replace(group, ripple_db=ripple, attenuation_db=min(MOST_ATTENUATION_DB, attenuation))
