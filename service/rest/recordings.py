"""Recordings: starting, listing and stopping them."""

from typing import TYPE_CHECKING, Literal

from fastapi import APIRouter, HTTPException

from chanbank.config.errors import PlanError
from chanbank.config.recording import FileFormat, RecordingRequest
from chanbank.service.layout.summary import Reply
from chanbank.service.receiver import Receiver
from chanbank.service.rest.requests import Body, Running, takes

if TYPE_CHECKING:
    from chanbank.service.outputs.recording.job import RecordingJob
    from chanbank.service.outputs.recording.recorder import Recorder

router = APIRouter(prefix="/v1", tags=["recording"])


class Recording(Reply):
    name: str
    state: Literal["recording", "finished", "failed"]
    reason: str
    """Why it failed."""
    notices: list[str]
    channels: list[str]
    format: FileFormat
    squelched: bool
    planned: bool
    """It is in [server.recordings]."""
    resume: bool
    """It goes on after a failure or a restart."""
    start_time_ns: int
    files: list[str]
    """Within `recordings_dir`: the latest audio files, or the metadata of the latest pairs."""
    bytes: int
    lost_samples: int
    """That were due and are in no file, over all channels."""
    lost_seconds: float


class Recordings(Reply):
    enabled: bool
    """The service has a `recordings_dir`."""
    recordings: list[Recording]


def _recorder(receiver: Receiver) -> "Recorder":
    if not receiver.recorder:
        raise PlanError("is not set, so the service cannot record", "server.recordings_dir")
    return receiver.recorder


def _job(receiver: Receiver, name: str) -> "RecordingJob":
    job = receiver.recorder.jobs.get(name) if receiver.recorder else None
    if not job:
        raise HTTPException(404, f"there is no recording {name[:80]!r}")
    return job


def _view(job: "RecordingJob") -> Recording:
    ledger = job.ledger
    return Recording(
        name=job.name,
        state=job.state,
        reason=job.reason,
        notices=ledger.notices,
        channels=job.channels,
        format=job.settings.format,
        squelched=job.settings.squelch_rules is not None or job.settings.split == "transmission",
        planned=job.planned,
        resume=job.lasting,
        start_time_ns=job.start_time_ns,
        files=list(ledger.files),
        bytes=ledger.bytes,
        lost_samples=ledger.lost_samples,
        lost_seconds=round(ledger.lost_seconds, 6),
    )


@router.get("/recordings")
def list_recordings(receiver: Running) -> Recordings:
    """The recordings since the service started."""
    known = receiver.recorder.jobs.values() if receiver.recorder else ()
    return Recordings(enabled=bool(receiver.recorder), recordings=[_view(job) for job in known])


@router.post("/recordings", status_code=201, openapi_extra=takes(RecordingRequest))
def start_recording(receiver: Running, body: Body) -> Recording:
    """Record channels as SigMF or as audio: from now on, or whenever a squelch opens."""
    return _view(_recorder(receiver).begin(RecordingRequest.parse(body)))


@router.get("/recordings/{name}")
def get_recording(receiver: Running, name: str) -> Recording:
    """One recording."""
    return _view(_job(receiver, name))


@router.delete("/recordings/{name}")
def stop_recording(receiver: Running, name: str) -> Recording:
    """Stop a recording. The reply comes once its files are complete, and they stay."""
    job = _job(receiver, name)
    _recorder(receiver).end(job)
    return _view(job)
