"""Signal that has already passed, from the ring."""

import contextlib
import threading
from collections.abc import Callable, Generator
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.model import ChannelId
from chanbank.config.plan import Tuner
from chanbank.service.rest.channels import existing_channel
from chanbank.service.rest.requests import Running
from chanbank.service.streaming.rewind import NAME, rewind, rewind_route

router = APIRouter(prefix="/v1", tags=["recording"])
MOST_REWINDS = 2
_rewinds = threading.BoundedSemaphore(MOST_REWINDS)
_ARCHIVE = "application/x-tar"


class RewindResponse(Response):
    """Holds one of the rewinds' places for as long as its samples are in memory."""

    def __init__(self, compute: Callable[[], Generator[bytes, None, None]]) -> None:
        super().__init__()
        self._compute = compute

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not _rewinds.acquire(blocking=False):
            raise UnavailableError(f"the limit is {MOST_REWINDS} rewinds at a time")
        try:
            with contextlib.closing(await run_in_threadpool(self._compute)) as archive:
                headers = {"Content-Disposition": f"attachment; filename={NAME}.sigmf"}
                await StreamingResponse(archive, 200, headers, _ARCHIVE).stream_response(send)
        finally:
            _rewinds.release()


@router.get("/rewind", response_class=StreamingResponse, responses={200: {"content": {_ARCHIVE: {}}}})
def get_rewind(
    receiver: Running,
    channel: Annotated[
        ChannelId | None, Query(description="A channel of the plan, in place of a tuner's keys.")
    ] = None,
    center: str | None = None,
    rate: str | None = None,
    bandwidth: str | None = None,
    low: str | None = None,
    high: str | None = None,
    stop_bandwidth: str | None = None,
    ripple_db: float | None = None,
    attenuation_db: float | None = None,
    gain_db: float | None = None,
    seconds: Annotated[float, Query(gt=0, le=86_400, description="How much signal.")] = 1,
    ago: Annotated[float | None, Query(gt=0, le=86_400, description="It begins this many seconds ago.")] = None,
    start_ns: Annotated[int | None, Query(ge=0, lt=2**63, description="Instead, it begins at this UTC time.")] = None,
) -> Response:
    """A SigMF archive of a channel or of any tuner, for an interval that the ring holds. By default it ends now."""
    if ago is not None and start_ns is not None:
        raise PlanError("give `ago` or `start_ns`, not both")
    widths = {"center": center, "rate": rate, "bandwidth": bandwidth, "stop_bandwidth": stop_bandwidth}
    levels = {"ripple_db": ripple_db, "attenuation_db": attenuation_db, "gain_db": gain_db}
    keys = {key: value for key, value in {**widths, "low": low, "high": high, **levels}.items() if value is not None}
    if channel is None and center is None:
        raise PlanError("is required, unless `channel` names one of the plan", "center")
    if channel is not None and keys:
        raise PlanError("does not go with `channel`, which has its own in the plan", next(iter(keys)))

    def compute() -> Generator[bytes, None, None]:
        engine = receiver.engine
        if channel is not None:
            places = engine.places
            route, member = existing_channel(layout := places.program.layout, channel)
            turns = places.turns.get(route.group.name, 0)
            return rewind_route(engine, route, seconds, ago, start_ns, member, turns, layout.label(channel))
        try:
            return rewind(engine, Tuner.parse(keys), seconds, ago, start_ns)
        except PlanError as error:
            raise PlanError(error.reason, error.field.removeprefix(f"tuners.{NAME}.")) from None

    return RewindResponse(compute)
