"""The part of time and of the spectrum that a query asks about."""

import math
from dataclasses import dataclass

EARLIEST_NS, LATEST_NS = -(2**63), 2**63 - 1


@dataclass(frozen=True)
class SurveyBounds:
    """From `start_ns` up to `stop_ns`, and from `low` to `high` Hz. By default there is no bound."""

    start_ns: int = EARLIEST_NS
    stop_ns: int = LATEST_NS
    low: float = -math.inf
    high: float = math.inf


def storable(time_ns: int) -> int:
    """The nearest time that SQLite's integers hold."""
    return min(max(time_ns, EARLIEST_NS), LATEST_NS)
