"""Channels as a stream of audio."""

import asyncio
import logging
import threading
from abc import abstractmethod
from collections.abc import AsyncIterator, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from starlette.types import Receive, Scope, Send

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.model import ChannelId, check_channel_id
from chanbank.config.units import show
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.listening.formats import MEDIA_TYPES, StreamFormat, allowed_rate
from chanbank.service.outputs.listening.programme import EVERY, Programme, audible, audible_ids
from chanbank.service.receiver import Receiver
from chanbank.service.rest.access import Access
from chanbank.service.rest.channels import existing_channel
from chanbank.service.rest.feed import HIGHEST_RATE, LOWEST_RATE, AudioFeed
from chanbank.service.rest.requests import Running, until_disconnected
from chanbank.service.rest.signing import LINK_KEYS

if TYPE_CHECKING:
    from chanbank.service.outputs.listening.broadcast import Listener
    from chanbank.service.outputs.listening.listeners import Listeners

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1", tags=["watching"])
QUERY_KEYS = ("channel", "mode", "rate", "format", "scan", "skip")
MOST_LISTENERS = 4
"""Of those who have a demodulator of their own."""
_places = threading.BoundedSemaphore(MOST_LISTENERS)
_USUAL_RATE = 48_000
_STEP_SECONDS = 0.08
_MOST_NAMES = 1024
_BINARY = {"schema": {"type": "string", "format": "binary"}}


class _Streamed(Response):
    """Holds a listener's place for exactly as long as it is being sent, and none for HEAD."""

    def __init__(self, form: StreamFormat) -> None:
        super().__init__()
        self._form = form

    @abstractmethod
    async def _listen(self, scope: Scope, send: Send, gone: asyncio.Task[None]) -> None:
        """Take a place, `_stream`, and give the place up."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] == "HEAD":
            await self._stream(send, None)
            return
        gone = asyncio.create_task(until_disconnected(receive))
        try:
            await self._listen(scope, send, gone)
        finally:
            gone.cancel()

    async def _stream(self, send: Send, body: AsyncIterator[bytes] | None) -> None:
        # The last asks nginx to pass each piece on at once.
        headers = {"content-type": MEDIA_TYPES[self._form], "cache-control": "no-store", "x-accel-buffering": "no"}
        encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": 200, "headers": encoded})
        if body:
            async for data in body:
                await send({"type": "http.response.body", "body": data, "more_body": True})
        await send({"type": "http.response.body", "body": b""})


class AudioResponse(_Streamed):
    """From a demodulator of the listener's own."""

    def __init__(self, feed: AudioFeed, audio_rate: int, form: StreamFormat = "wav") -> None:
        super().__init__(form)
        self._feed, self._audio_rate = feed, audio_rate

    async def _listen(self, scope: Scope, send: Send, gone: asyncio.Task[None]) -> None:
        from chanbank.service.outputs.listening.broadcast import encoder_for

        if not _places.acquire(blocking=False):
            raise UnavailableError(f"the limit is {MOST_LISTENERS} listeners at a time, except with mode=channel")
        try:
            self._encoder = encoder_for(self._form, self._audio_rate)
            await self._stream(send, self._body(gone))
        finally:
            _places.release()

    async def _body(self, gone: asyncio.Task[None]) -> AsyncIterator[bytes]:
        framer = self._encoder.framer()
        yield framer.header
        while not (await asyncio.wait([gone], timeout=_STEP_SECONDS))[0]:
            parts = await run_in_threadpool(self._read)
            if parts is None:
                break
            yield framer.frame(parts)
        yield framer.frame(self._encoder.close())

    def _read(self) -> list[bytes] | None:
        data = self._feed.read()
        return None if data is None else self._encoder.encode(np.frombuffer(data, "<i2"))


class BroadcastResponse(_Streamed):
    """From the channels' own `audio`."""

    def __init__(self, receiver: Receiver, programme: Programme) -> None:
        super().__init__(programme.form)
        self._receiver, self._programme = receiver, programme

    async def _listen(self, scope: Scope, send: Send, gone: asyncio.Task[None]) -> None:
        listeners = await run_in_threadpool(self._receiver.open_listeners)
        listener = listeners.join_in(self._programme)
        try:
            # A file runs far ahead of a player, which then seems to have stopped reading.
            scope["state"]["patient"] = self._receiver.engine.lossless
            gone.add_done_callback(lambda _: listener.news.set())
            await self._stream(send, self._body(listeners, listener, gone))
        finally:
            listeners.leave(listener)

    async def _body(
        self, listeners: "Listeners", listener: "Listener", gone: asyncio.Task[None]
    ) -> AsyncIterator[bytes]:
        yield listener.framer.header
        ended = False
        while not (ended or gone.done()):
            await listener.news.wait()
            listener.news.clear()
            ended = listener.ended
            yield listeners.collect(listener)


@router.head("/audio", include_in_schema=False)
@router.get(
    "/audio", response_class=Response, responses={200: {"content": dict.fromkeys(MEDIA_TYPES.values(), _BINARY)}}
)
async def get_audio(
    request: Request,
    receiver: Running,
    channel: Annotated[
        list[str],
        Query(
            max_length=_MOST_NAMES,
            description="A channel's id, such as band/7. With mode=channel it may repeat, name a bank, or be *.",
        ),
    ],
    mode: Annotated[
        Literal["fm", "am", "usb", "lsb", "channel"], Query(description="`channel` uses the channel's `audio`.")
    ] = "fm",
    rate: Annotated[
        int | None,
        Query(ge=8000, le=96_000, description="Samples per second: 48,000, or with mode=channel the audio's own."),
    ] = None,
    form: Annotated[
        StreamFormat, Query(alias="format", description="`opus` is Ogg Opus. `jsonl` says which channel a scan is on.")
    ] = "wav",
    scan: Annotated[bool, Query(description="With mode=channel: one transmission at a time, and no mix.")] = False,
    skip: Annotated[
        tuple[ChannelId, ...],
        Query(max_length=_MOST_NAMES, description="With mode=channel: a channel or a bank to leave out."),
    ] = (),
) -> Response:
    """Audio from now on, as an endless stream in mono. It answers HEAD too."""
    _log_unknown_keys(request)
    layout = receiver.engine.layout
    response: Response
    if mode == "channel":
        own_rate = _highest_rate(layout, channel)
        if skip and set(audible_ids(layout, set(channel))) <= set(audible_ids(layout, set(skip))):
            raise PlanError("leaves no channel to listen to", "skip")
        rate = allowed_rate(form, rate or own_rate)
        programme = Programme(tuple(dict.fromkeys(channel)), scan, rate, form, frozenset(skip))
        response = BroadcastResponse(receiver, programme)
    else:
        _check_demodulable(layout, channel[-1])
        rate = allowed_rate(form, rate or _USUAL_RATE)
        response = AudioResponse(AudioFeed(receiver, channel[-1], mode, rate), rate, form)
        if scan or len(channel) > 1:
            log.warning("/v1/audio plays only the last `channel`: a mix or a scan needs mode=channel")
    if receiver.engine.ended:
        raise UnavailableError("the source has ended")
    return response


def _log_unknown_keys(request: Request) -> None:
    access: Access = request.state.access
    unknown = [key for key in request.query_params if key not in QUERY_KEYS and key not in LINK_KEYS]
    if unknown:
        shown = ", ".join("(a token)" if access.holds_token(key) else ascii(key[:40]) for key in unknown[:8])
        log.warning("/v1/audio ignores the unknown query key %s; there are %s", shown, ", ".join(QUERY_KEYS))


def _check_id(channel: str) -> None:
    try:
        check_channel_id(channel)
    except ValueError as error:
        raise PlanError(f"{EVERY} needs mode=channel" if channel == EVERY else str(error), "channel") from None


def _check_demodulable(layout: Layout, channel: str) -> None:
    _check_id(channel)
    route, _ = existing_channel(layout, channel)
    if not LOWEST_RATE <= route.group.rate <= HIGHEST_RATE:
        limits = f"{show(LOWEST_RATE, 'S/s')} to {show(HIGHEST_RATE, 'S/s')}"
        raise PlanError(f"listening needs a channel of {limits}, not {show(route.group.rate, 'S/s')}", "channel")


def _highest_rate(layout: Layout, channels: Sequence[str]) -> int:
    """Of the audio of these channels, each of which must have some."""
    for channel in channels:
        if channel == EVERY:
            if not layout.audio:
                raise PlanError("no channel of the plan has `audio`", "channel")
            continue
        _check_id(channel)
        if not (found := layout.named(channel)):
            raise HTTPException(404, f"there is no channel {channel!r}")
        if found[0].group.name not in layout.audio:
            raise PlanError(f"{channel} has no `audio`; give it one, or ask for a mode such as fm", "channel")
    return max(int(layout.audio[group.name].sample_rate) for group, _ in audible(layout, set(channels)))
