"""`min_hz` and `max_hz` in a query: an interval of radio frequency."""

import math
from typing import Annotated

from fastapi import Depends, Query

from chanbank.config.errors import PlanError
from chanbank.config.units import hertz

UNBOUNDED = -math.inf, math.inf


def _frequency(text: str | None, field: str, default: float) -> float:
    try:
        return default if text is None else float(hertz(text))
    except ValueError as error:
        raise PlanError(str(error), field) from None


async def _between(
    min_hz: Annotated[str | None, Query(description="From this frequency up: 433920000, or 433.92M.")] = None,
    max_hz: Annotated[str | None, Query(description="Up to this frequency.")] = None,
) -> tuple[float, float]:
    low, high = _frequency(min_hz, "min_hz", -math.inf), _frequency(max_hz, "max_hz", math.inf)
    if high < low:
        raise PlanError("is below min_hz", "max_hz")
    return low, high


Between = Annotated[tuple[float, float], Depends(_between)]
