"""A channel as a stream of audio. It is computed from the ring, so it touches neither the plan nor the workers."""

import asyncio
import struct
import threading
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response
from starlette.types import Receive, Scope, Send

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.units import show
from chanbank.dsp.graph.ready import output_limit
from chanbank.service.outputs.audio import AudioChain
from chanbank.service.receiver import Receiver
from chanbank.service.rest.channels import Channel, existing_channel
from chanbank.service.rest.requests import Running
from chanbank.service.streaming import past

router = APIRouter(prefix="/v1", tags=["watching"])
MOST_LISTENERS = 4
LOWEST_RATE, HIGHEST_RATE = 100, 1_000_000
_places = threading.BoundedSemaphore(MOST_LISTENERS)
_STEP_SECONDS = 0.08
_LONGEST_BACKLOG_SECONDS = 0.5
_MEDIA_TYPE = "audio/wav"
_UNKNOWN_SIZE = 2**32 - 1


class AudioFeed:
    """Follows one channel id through changes of the plan and of the source."""

    def __init__(self, receiver: Receiver, channel: str, mode: str, audio_rate: int) -> None:
        self._receiver, self._channel, self._mode, self._audio_rate = receiver, channel, mode, audio_rate
        self._stream: tuple[int, Fraction] | None = None
        self._next = 0

    def read(self) -> bytes | None:
        """The audio since the last call, or None when there will be no more."""
        engine = self._receiver.engine
        layout, (ring, now) = self._receiver.engine.layout, engine.now()
        found = layout.find_channel(self._channel)
        if not found or engine.ended or self._receiver.halted.is_set():
            return None
        route, member = found
        rate, newest = route.group.rate, output_limit(route.reach, now)
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            return None
        if layout.span != ring.span:
            return b""
        if self._stream != (ring.run, rate):
            self._stream, self._next = (ring.run, rate), newest
            self._chain = AudioChain(self._mode, float(rate), Fraction(self._audio_rate))
        wanted = range(max(self._next, newest - int(_LONGEST_BACKLOG_SECONDS * rate)), newest)
        self._next = max(self._next, newest)
        pieces = past.recall(ring, route, [route.demand([member])], wanted)
        audio = (self._chain.process(rows[0]) for _, rows in pieces)
        return b"".join(np.rint(32767 * np.clip(piece, -1, 1)).astype("<i2").tobytes() for piece in audio)


class AudioResponse(Response):
    """Holds one of the listeners' places for exactly as long as it is being sent."""

    def __init__(self, listener: AudioFeed, audio_rate: int) -> None:
        super().__init__()
        self._listener, self._audio_rate = listener, audio_rate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not _places.acquire(blocking=False):
            raise UnavailableError(f"the limit is {MOST_LISTENERS} listeners at a time")
        gone = asyncio.create_task(_until_disconnected(receive))
        try:
            await self._stream(send, gone)
        finally:
            gone.cancel()
            _places.release()

    async def _stream(self, send: Send, gone: asyncio.Task[None]) -> None:
        # The last asks nginx to pass each piece on at once.
        headers = {"content-type": _MEDIA_TYPE, "cache-control": "no-store", "x-accel-buffering": "no"}
        encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": 200, "headers": encoded})
        data: bytes | None = _wav_header(self._audio_rate)
        while data is not None and not gone.done():
            await send({"type": "http.response.body", "body": data, "more_body": True})
            await asyncio.wait([gone], timeout=_STEP_SECONDS)
            data = None if gone.done() else await run_in_threadpool(self._listener.read)
        await send({"type": "http.response.body", "body": b""})


async def _until_disconnected(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _wav_header(rate: int) -> bytes:
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16)
    return struct.pack("<4sI4s", b"RIFF", _UNKNOWN_SIZE, b"WAVE") + form + struct.pack("<4sI", b"data", _UNKNOWN_SIZE)


@router.get(
    "/audio",
    response_class=Response,
    responses={200: {"content": {_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}}},
)
async def get_audio(
    receiver: Running,
    channel: Channel,
    mode: Literal["fm", "am", "usb", "lsb"] = "fm",
    rate: Annotated[int, Query(ge=8000, le=96_000, description="Audio samples per second.")] = 48_000,
) -> Response:
    """A channel demodulated, from now on: an endless WAV of 16-bit mono. Lost samples are left out."""
    route, _ = existing_channel(receiver.engine.layout, channel)
    if not LOWEST_RATE <= route.group.rate <= HIGHEST_RATE:
        limits = f"{show(LOWEST_RATE, 'S/s')} to {show(HIGHEST_RATE, 'S/s')}"
        raise PlanError(f"listening needs a channel of {limits}, not {show(route.group.rate, 'S/s')}", "channel")
    if receiver.engine.ended:
        raise UnavailableError("the source has ended")
    return AudioResponse(AudioFeed(receiver, channel, mode, rate), rate)
