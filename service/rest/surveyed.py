"""What /v1/survey and /v1/bursts share: the store, and the four bounds."""

from typing import TYPE_CHECKING, Annotated, Any

from fastapi import Depends, HTTPException

from chanbank.service.receiver import Receiver
from chanbank.service.rest.frequencies import Between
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


async def _bounds(period: During, between: Between) -> Any:
    from chanbank.service.outputs.survey.history.bounds import EARLIEST_NS, LATEST_NS, SurveyBounds

    start = EARLIEST_NS if period.start_ns is None else period.start_ns
    return SurveyBounds(start, LATEST_NS if period.stop_ns is None else period.stop_ns, *between)


# FastAPI works annotations out as it starts, which would import the survey where there is none.
if TYPE_CHECKING:
    Bounded = Annotated[SurveyBounds, Depends(_bounds)]
else:
    Bounded = Annotated[Any, Depends(_bounds)]
