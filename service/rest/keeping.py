"""Routes that keep signal: recordings, and rewind."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Generator
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.plan import Tuner
from chanbank.config.recording import RecordingRequest
from chanbank.drivers.files.metadata import META_SUFFIX
from chanbank.service.layout.summary import Reply
from chanbank.service.outputs.recording.recorder import Recorder
from chanbank.service.outputs.recording.take import Take
from chanbank.service.receiver import Receiver
from chanbank.service.rest.requests import Body, Running, takes
from chanbank.service.streaming.rewind import NAME, rewind

router = APIRouter(prefix="/v1", tags=["recording"])
MOST_REWINDS = 2
_rewinds = threading.BoundedSemaphore(MOST_REWINDS)
_ARCHIVE = "application/x-tar"
_STALLED_SECONDS = 10


class RewindResponse(Response):
    """Holds one of the rewinds' places for as long as its samples are in memory."""

    def __init__(self, compute: Callable[[], Generator[bytes, None, None]]) -> None:
        super().__init__()
        self._compute = compute

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unless_stalled(message: Message) -> None:
            async with asyncio.timeout(_STALLED_SECONDS):
                await send(message)

        if not _rewinds.acquire(blocking=False):
            raise UnavailableError(f"the limit is {MOST_REWINDS} rewinds at a time")
        try:
            with contextlib.closing(await run_in_threadpool(self._compute)) as archive:
                headers = {"Content-Disposition": f"attachment; filename={NAME}.sigmf"}
                with contextlib.suppress(TimeoutError):
                    await StreamingResponse(archive, 200, headers, _ARCHIVE).stream_response(send_unless_stalled)
        finally:
            _rewinds.release()


class Recording(Reply):
    name: str
    state: Literal["recording", "finished", "failed"]
    reason: str
    """Why it failed."""
    notices: list[str]
    channels: list[str]
    squelched: bool
    start_time_ns: int
    files: list[str]
    """The metadata file of each pair so far, within `recordings_dir`."""
    bytes: int


class Recordings(Reply):
    enabled: bool
    """The service has a `recordings_dir`."""
    recordings: list[Recording]


def _recorder(receiver: Receiver) -> Recorder:
    if not receiver.recorder:
        raise PlanError("is not set, so the service cannot record", "server.recordings_dir")
    return receiver.recorder


def _take(receiver: Receiver, name: str) -> Take:
    take = receiver.recorder.takes.get(name) if receiver.recorder else None
    if not take:
        raise HTTPException(404, f"there is no recording {name[:80]!r}")
    return take


def _view(take: Take) -> Recording:
    pairs = [pair for pair in take.pairs if pair.written]
    return Recording.model_validate(
        {
            "name": take.folder.name,
            "state": take.state,
            "reason": take.reason,
            "notices": take.notices,
            "channels": list(take.channels),
            "squelched": take.request.squelch is not None,
            "start_time_ns": take.start_time_ns,
            "files": [f"{pair.stem.relative_to(take.folder.parent)}{META_SUFFIX}" for pair in pairs],
            "bytes": sum(pair.written for pair in pairs),
        }
    )


@router.get("/recordings")
def list_recordings(receiver: Running) -> Recordings:
    """The recordings since the service started."""
    known = receiver.recorder.takes.values() if receiver.recorder else ()
    return Recordings(enabled=bool(receiver.recorder), recordings=[_view(take) for take in known])


@router.post("/recordings", status_code=201, openapi_extra=takes(RecordingRequest))
def start_recording(receiver: Running, body: Body) -> Recording:
    """Record channels to SigMF: from now on, or whenever a squelch opens."""
    return _view(_recorder(receiver).begin(RecordingRequest.parse(body)))


@router.get("/recordings/{name}")
def get_recording(receiver: Running, name: str) -> Recording:
    """One recording."""
    return _view(_take(receiver, name))


@router.delete("/recordings/{name}")
def stop_recording(receiver: Running, name: str) -> Recording:
    """Stop a recording. The reply comes once its files are complete, and they stay."""
    take = _take(receiver, name)
    _recorder(receiver).end(take)
    return _view(take)


@router.get("/rewind", response_class=StreamingResponse, responses={200: {"content": {_ARCHIVE: {}}}})
def get_rewind(
    receiver: Running,
    center: str,
    rate: str | None = None,
    bandwidth: str | None = None,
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
    tuner = Tuner.parse(widths | {"ripple_db": ripple_db, "attenuation_db": attenuation_db, "gain_db": gain_db})

    def compute() -> Generator[bytes, None, None]:
        try:
            return rewind(receiver.engine, tuner, seconds, ago, start_ns)
        except PlanError as error:
            raise PlanError(error.reason, error.field.removeprefix(f"tuners.{NAME}.")) from None

    return RewindResponse(compute)
