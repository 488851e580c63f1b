"""Recordings: starting, listing and stopping them."""

from typing import Literal

from fastapi import APIRouter, HTTPException

from chanbank.config.errors import PlanError
from chanbank.config.recording import RecordingRequest
from chanbank.drivers.files.metadata import META_SUFFIX
from chanbank.service.layout.summary import Reply
from chanbank.service.outputs.recording.iq.take import Take
from chanbank.service.outputs.recording.recorder import Recorder
from chanbank.service.receiver import Receiver
from chanbank.service.rest.requests import Body, Running, takes

router = APIRouter(prefix="/v1", tags=["recording"])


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
