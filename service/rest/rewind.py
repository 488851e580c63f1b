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
from chanbank.config.plan import Tuner
from chanbank.service.rest.requests import Running
from chanbank.service.streaming.rewind import NAME, rewind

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
    center: str,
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
    """A SigMF archive of any tuner, for a past interval that the ring still holds. By default it ends now."""
    if ago is not None and start_ns is not None:
        raise PlanError("give `ago` or `start_ns`, not both")
    widths = {"center": center, "rate": rate, "bandwidth": bandwidth, "stop_bandwidth": stop_bandwidth}
    levels = {"ripple_db": ripple_db, "attenuation_db": attenuation_db, "gain_db": gain_db}
    tuner = Tuner.parse({**widths, "low": low, "high": high, **levels})

    def compute() -> Generator[bytes, None, None]:
        try:
            return rewind(receiver.engine, tuner, seconds, ago, start_ns)
        except PlanError as error:
            raise PlanError(error.reason, error.field.removeprefix(f"tuners.{NAME}.")) from None

    return RewindResponse(compute)
