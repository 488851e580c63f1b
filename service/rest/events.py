"""Events, as server-sent events. Each was encoded once, when it happened, however many read it."""

import asyncio
import contextlib
import time
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import Response
from pydantic import AfterValidator, BeforeValidator, Field
from starlette.types import Receive, Scope, Send

from chanbank.config.errors import PlanError
from chanbank.config.model import check_channel_id
from chanbank.service.layout.summary import Reply
from chanbank.service.receiver import Receiver
from chanbank.service.rest.requests import Running, until_disconnected
from chanbank.service.runtime.events import KINDS, MISSED, EventBus, Selection

router = APIRouter(prefix="/v1", tags=["watching"])
KEEP_ALIVE_SECONDS = 10
_MEDIA_TYPE = "text/event-stream"
# The last asks nginx to pass each piece on at once.
_HEADERS = [(b"content-type", _MEDIA_TYPE.encode()), (b"cache-control", b"no-store"), (b"x-accel-buffering", b"no")]
_PIECE_EVENTS, _PIECE_BYTES = 500, 2**16
# In a flood, readers take many events at each turn, and leave the GIL to the threads that stream.
_GATHERING_SECONDS, _PAUSE_SECONDS = 0.02, 0.001
_MOST_NAMES = 1024


class Doorbell:
    """Wakes all readers by one call from the thread that emits."""

    def __init__(self) -> None:
        self._next: asyncio.Future[None] | None = None

    def after(self, events: EventBus, position: int) -> asyncio.Future[None]:
        """Done once there may be an event past `position`."""
        if not self._next or self._next.done():
            self._loop = asyncio.get_running_loop()
            self._next = self._loop.create_future()
        events.call_after(position, self._ring)
        return self._next

    def _ring(self) -> None:
        # The loop may have been closed.
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._answer)

    def _answer(self) -> None:
        if self._next and not self._next.done():
            self._next.set_result(None)


class EventResponse(Response):
    """Holds one of the readers' places for exactly as long as it is being sent."""

    def __init__(self, receiver: Receiver, doorbell: Doorbell, wanted: Selection, position: int) -> None:
        super().__init__()
        self._events, self._readers, self._doorbell = receiver.events, receiver.readers, doorbell
        self._wanted, self._position = wanted, position

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = {"type": "http.response.start", "status": 200, "headers": _HEADERS}
        if scope["method"] == "HEAD":
            self._readers.require_room()
            await send(start)
        else:
            with self._readers.attached(self._wanted):
                await send(start)
                await self._stream(receive, send)
        await send({"type": "http.response.body", "body": b""})

    async def _stream(self, receive: Receive, send: Send) -> None:
        events, keep_alive_at = self._events, 0.0
        gone = asyncio.create_task(until_disconnected(receive))
        try:
            while not (gone.done() or (events.closed and self._position == events.newest)):
                # A comment, and not a bare `id`, which some clients would take for an empty event.
                piece = b": at %d\n\n" % self._position if time.monotonic() >= keep_alive_at else self._next_piece()
                if piece:
                    await send({"type": "http.response.body", "body": piece, "more_body": True})
                    keep_alive_at = time.monotonic() + KEEP_ALIVE_SECONDS
                if self._position == events.newest:
                    news, patience = self._doorbell.after(events, self._position), keep_alive_at - time.monotonic()
                    await asyncio.sleep(_GATHERING_SECONDS)
                    await asyncio.wait([gone, news], timeout=patience, return_when=asyncio.FIRST_COMPLETED)
                else:
                    await asyncio.sleep(_PAUSE_SECONDS)
        finally:
            gone.cancel()

    def _next_piece(self) -> bytes:
        entries, self._position = self._events.read(self._position, self._wanted, _PIECE_EVENTS, _PIECE_BYTES)
        self._readers.missed += sum(entry.missed for entry in entries)
        # With no `event` field: in a browser, ours named `open` would be taken for the connection's own.
        return b"".join(b"id: %d\ndata: %b\n\n" % (entry.id, entry.text) for entry in entries)


def _kind(name: str) -> str:
    if name not in (*KINDS, MISSED):
        raise ValueError(f"{name[:80]!r} is not a kind of event; there are {', '.join(KINDS)}")
    return name


Kind = Annotated[str, AfterValidator(_kind), Field(json_schema_extra={"enum": [*KINDS, MISSED]})]
Named = Annotated[str, AfterValidator(lambda name: name if name == "*" else check_channel_id(name))]
EventId = Annotated[Annotated[int, Field(ge=0, le=2**53)] | None, BeforeValidator(lambda text: text or None)]


@router.head("/events", include_in_schema=False)
@router.get(
    "/events", response_class=Response, responses={200: {"content": {_MEDIA_TYPE: {"schema": {"type": "string"}}}}}
)
async def get_events(
    request: Request,
    receiver: Running,
    event: Annotated[tuple[Kind, ...], Query(description="Only these kinds.")] = (),
    channel: Annotated[
        tuple[Named, ...], Query(max_length=_MOST_NAMES, description="Only those of these channels or banks.")
    ] = (),
    after: Annotated[EventId, Query(description="Begin after this id. 0 gives all that are kept.")] = None,
    last_event_id: Annotated[EventId, Header(description="The same, and it goes first.")] = None,
) -> Response:
    """All that happens from now on, as endless server-sent events. Each one's data is a JSON object."""
    for key in request.query_params.keys() - {"event", "channel", "after"}:
        raise PlanError("is not an option; there are event, channel and after", ascii(key[:40]))
    position = after if last_event_id is None else last_event_id
    wanted = Selection(frozenset(event), frozenset(channel))
    return EventResponse(
        receiver, request.app.state.doorbell, wanted, receiver.events.newest if position is None else position
    )


class OpenSquelches(Reply):
    events: list[dict[str, Any]]
    """The `open` event of each."""
    at: int
    """The id of the newest event. Follow the stream `after` it to keep the list true."""


@router.get("/events/open", response_model=OpenSquelches)
def list_open_squelches(receiver: Running) -> Response:
    """The squelches that are open now, among those that something needs. It starts none."""
    entries, newest = receiver.events.calls()
    body = b'{"events":[%b],"at":%d}' % (b",".join(entry.text for entry in entries), newest)
    return Response(body, media_type="application/json")
