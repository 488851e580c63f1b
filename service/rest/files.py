"""Finished files: listing, fetching and deleting them."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, BinaryIO, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse, Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from chanbank.config.errors import PlanError
from chanbank.config.model import ChannelId
from chanbank.config.recording import FileFormat
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX
from chanbank.drivers.files.writing import tar, tar_size
from chanbank.service.layout.summary import Reply
from chanbank.service.receiver import Receiver
from chanbank.service.rest.moments import During
from chanbank.service.rest.requests import Running
from chanbank.service.rest.turns import turn

if TYPE_CHECKING:
    from chanbank.service.outputs.archive.archive import Archive
    from chanbank.service.outputs.archive.lending import Loan
    from chanbank.service.outputs.archive.rows import FileRow

router = APIRouter(prefix="/v1", tags=["recording"], dependencies=[turn("requests for files", 4)])
_MEDIA_TYPES = {"sigmf": "application/x-tar", "wav": "audio/wav", "flac": "audio/flac", "opus": "audio/ogg"}
_ID = "[0-9a-f]{24}"
_USUAL_PAGE, _LARGEST_PAGE = 100, 1000
_CHUNK_BYTES, _LONGEST_NAME = 2**18, 200


class FinishedFile(Reply):
    id: str
    recording: str
    channel: str
    file: str
    """Within `recordings_dir`. For a SigMF pair, its metadata."""
    time_ns: int
    """UTC of its first sample."""
    seconds: float
    """Of the signal that it holds."""
    center: float
    label: str | None = None
    power_db: float | None = None
    ctcss: float | None = None
    dcs: str | None = None
    format: FileFormat
    bytes: int
    partial: bool
    """It was cut short by a crash or a failure."""
    lost_samples: int


class FinishedFiles(Reply):
    files: list[FinishedFile]
    next: str | None
    """The `cursor` of the next page, if there is one."""
    complete: bool
    """False while the catalogue is first checked against the disk, when files may be missing."""


class _Download(Response):
    """It sends from the open files, so that nothing can take their place, and then closes them."""

    def __init__(self, loan: "Loan") -> None:
        super().__init__()
        self._loan = loan

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(file) for file in self._loan.files]
            await self._response(files, scope["method"])(scope, receive, send)

    def _response(self, files: list[BinaryIO], method: str) -> Response:
        spot, statuses = self._loan.row.spot, [os.fstat(file.fileno()) for file in files]
        form, path = str(spot.format), re.sub(r"/\d{4}-\d\d-\d\d/", "/", spot.file.rpartition(".")[0])
        name = re.sub(r"[^\w.~-]", "_", path, flags=re.ASCII)[:_LONGEST_NAME]
        headers = {
            "Content-Disposition": f'{"attachment" if form == "sigmf" else "inline"}; filename="{name}.{form}"',
            "X-Content-Type-Options": "nosniff",
        }
        if form != "sigmf":
            where = f"/proc/self/fd/{files[0].fileno()}"
            return FileResponse(where, 200, headers, _MEDIA_TYPES[form], stat_result=statuses[0])
        members = {
            suffix: (status.st_size, _chunks(file, status.st_size))
            for suffix, file, status in zip((META_SUFFIX, DATA_SUFFIX), files, statuses, strict=False)
        }
        headers["Content-Length"] = str(tar_size(name, members))
        return StreamingResponse(() if method == "HEAD" else tar(name, members), 200, headers, _MEDIA_TYPES[form])


def _chunks(file: BinaryIO, size: int) -> Iterator[bytes]:
    while chunk := file.read(min(size, _CHUNK_BYTES)):
        size -= len(chunk)
        yield chunk


def _archive(receiver: Receiver, id: str) -> "Archive":
    if not (receiver.recorder and re.fullmatch(_ID, id)):
        raise _missing(id)
    return receiver.recorder.archive


def _missing(id: str) -> HTTPException:
    return HTTPException(404, f"there is no file {id[:80]!r}")


def _view(row: "FileRow") -> FinishedFile:
    return FinishedFile.model_validate(row.told() | {"id": row.id})


def _place(cursor: str) -> tuple[int, str]:
    if not (found := re.fullmatch(f"([0-9]{{1,19}})-({_ID})", cursor)) or int(found[1]) >= 2**63:
        raise PlanError("must be the `next` of an earlier page", "cursor")
    return int(found[1]), found[2]


@router.get("/files")
def list_files(
    receiver: Running,
    period: During,
    recording: Annotated[str | None, Query(min_length=1, max_length=255, description="Its name.")] = None,
    channel: Annotated[ChannelId | None, Query(description="An id, or a bank's name.")] = None,
    order: Annotated[Literal["oldest", "newest"], Query(description="Which come first.")] = "oldest",
    limit: Annotated[int, Query(ge=1, le=_LARGEST_PAGE, description="The most on one page.")] = _USUAL_PAGE,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> FinishedFiles:
    """The finished files that hold any of the time between `from` and `to`, in pages."""
    after = None if cursor is None else _place(cursor)
    if not receiver.recorder:
        return FinishedFiles(files=[], next=None, complete=True)
    from chanbank.service.outputs.archive.catalogue import Search

    search = Search(recording, channel, period.start_ns, period.stop_ns, order == "newest", after, limit)
    page = receiver.recorder.archive.find(search)
    following = "-".join(map(str, page.after)) if page.after else None
    return FinishedFiles(files=list(map(_view, page.rows)), next=following, complete=page.complete)


@router.head("/files/{id}", include_in_schema=False)
@router.get(
    "/files/{id}",
    response_class=StreamingResponse,
    responses={200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}},
)
def get_file(receiver: Running, id: str) -> Response:
    """An audio file, which takes Range, or a SigMF pair as one archive. It answers HEAD too."""
    if not (loan := _archive(receiver, id).lend(id)):
        raise _missing(id)
    return _Download(loan)


@router.delete("/files/{id}")
def delete_file(receiver: Running, id: str) -> FinishedFile:
    """Delete a file, or both halves of a pair, for good. The reply tells what it was."""
    if not (row := _archive(receiver, id).delete(id)):
        raise _missing(id)
    return _view(row)
