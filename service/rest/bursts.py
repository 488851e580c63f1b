"""The transmissions that the survey has found."""

import re
from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import APIRouter, Query

from chanbank.config.errors import PlanError
from chanbank.service.layout.summary import Reply
from chanbank.service.rest.requests import Running
from chanbank.service.rest.surveyed import LOOKING_BACK, Bounded, reader_of

router = APIRouter(prefix="/v1", tags=["survey"])
_USUAL_PAGE, _LARGEST_PAGE = 100, 1000


class ListedBurst(Reply):
    id: str
    time_ns: int
    """UTC of its start."""
    seconds: float
    """While it is open, so far."""
    center: float
    bandwidth: float
    """Holds 99% of its power above the noise."""
    power_db: float
    snr_db: float
    """Above the noise in its own width."""
    open: bool
    """It is still on the air."""
    cut: bool
    """Its start or its end was not seen."""
    file: str | None
    """Its capture, as an id of /v1/files."""


class ListedBursts(Reply):
    bursts: list[ListedBurst]
    next: str | None
    """The `cursor` of the next page, if there is one."""


def _place(cursor: str) -> tuple[int, str]:
    if not (found := re.fullmatch(r"(-?[0-9]{1,19})-([\w-]{1,64})", cursor, re.ASCII)) or abs(int(found[1])) >= 2**63:
        raise PlanError("must be the `next` of an earlier page", "cursor")
    return int(found[1]), found[2]


@router.get("/bursts", dependencies=[LOOKING_BACK])
def list_bursts(
    receiver: Running,
    bounds: Bounded,
    order: Annotated[Literal["oldest", "newest"], Query(description="Which come first.")] = "oldest",
    limit: Annotated[int, Query(ge=1, le=_LARGEST_PAGE, description="The most on one page.")] = _USUAL_PAGE,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> ListedBursts:
    """Each transmission that overlaps the two times and the two frequencies, once, in pages."""
    after = None if cursor is None else _place(cursor)
    found = reader_of(receiver).bursts(bounds, after, limit + 1, order == "newest")
    page = [ListedBurst(**asdict(record)) for record in found[:limit]]
    return ListedBursts(bursts=page, next=f"{page[-1].time_ns}-{page[-1].id}" if found[limit:] else None)
