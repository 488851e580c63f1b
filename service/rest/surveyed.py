"""What /v1/survey and /v1/bursts share: the store, and the four bounds."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import Depends, HTTPException, Query

from chanbank.config.errors import PlanError
from chanbank.config.units import hertz
from chanbank.service.receiver import Receiver
from chanbank.service.rest.moments import During
from chanbank.service.rest.turns import turn

if TYPE_CHECKING:
    from chanbank.service.outputs.survey.history.bounds import SurveyBounds
    from chanbank.service.outputs.survey.history.reading import SurveyReader

LOOKING_BACK = turn("queries of the survey", 2)


def reader_of(receiver: Receiver) -> "SurveyReader":
    if not receiver.surveyor:
        raise HTTPException(
            404, "no survey is running: add [server.survey] and recordings_dir to the plan, and restart"
        )
    return receiver.surveyor.store.reader


def _frequency(text: str | None, field: str, default: float) -> float:
    try:
        return default if text is None else float(hertz(text))
    except ValueError as error:
        raise PlanError(str(error), field) from None


async def _bounds(
    period: During,
    min_hz: Annotated[str | None, Query(description="From this frequency up: 433920000, or 433.92M.")] = None,
    max_hz: Annotated[str | None, Query(description="Up to this frequency.")] = None,
) -> Any:
    from chanbank.service.outputs.survey.history.bounds import EARLIEST_NS, LATEST_NS, SurveyBounds

    low, high = _frequency(min_hz, "min_hz", -math.inf), _frequency(max_hz, "max_hz", math.inf)
    if high < low:
        raise PlanError("is below min_hz", "max_hz")
    start = EARLIEST_NS if period.start_ns is None else period.start_ns
    return SurveyBounds(start, LATEST_NS if period.stop_ns is None else period.stop_ns, low, high)


# FastAPI works annotations out as it starts, which would import the survey where there is none.
if TYPE_CHECKING:
    Bounded = Annotated[SurveyBounds, Depends(_bounds)]
else:
    Bounded = Annotated[Any, Depends(_bounds)]
