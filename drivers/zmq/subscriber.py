"""Receiving channels. This needs only NumPy and pyzmq."""

import math
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeVar, overload

import numpy as np
import zmq
from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.units import from_double
from chanbank.drivers.zmq import sockets, wire
from chanbank.drivers.zmq.curve import KeyFile, secure_client
from chanbank.drivers.zmq.wire import Flag

_QUEUED_MESSAGES = 1000
_SAMPLE_BYTES = {"cf32": 8, wire.AUDIO: 2, wire.PCM: 2}

if TYPE_CHECKING:
    import typing_extensions

    # With this default, a bare `Block` holds I/Q.
    Sample = typing_extensions.TypeVar("Sample", bound=np.generic, default=np.complex64, covariant=True)
else:
    Sample = TypeVar("Sample")


@dataclass(frozen=True)
class Block(Generic[Sample]):
    """One message of one channel."""

    channel: str
    index: int
    """The index of the first sample. Its time is `index / rate` after source sample 0."""
    rate: float
    center: float
    lost: int
    """This channel's samples that are missing just before the block, whoever dropped them."""
    samples: NDArray[Sample]
    """complex64, or float32 for audio."""
    time_ns: int
    """UTC of the first sample."""
    run: int
    """Changes when indices start again: after a restart or a retune."""
    revision: int
    flags: int

    @property
    def ended(self) -> bool:
        """The channel was deleted, or its source came to an end."""
        return bool(self.flags & Flag.ENDED)

    @property
    def first(self) -> bool:
        """A transmission begins with this block of audio."""
        return bool(self.flags & Flag.FIRST)

    @property
    def last(self) -> bool:
        """A transmission ends with this block of audio."""
        return bool(self.flags & Flag.LAST)


class Subscription(Iterator[Block[Sample]]):
    """An iterator of blocks. Close it, or use it in a `with` statement."""

    def __init__(
        self,
        endpoints: Iterable[str],
        channels: Iterable[str],
        timeout: float | None = None,
        follow: bool = False,
        server_key: KeyFile | None = None,
        client_key: KeyFile | None = None,
        family: str = "cf32",
    ) -> None:
        if family not in _SAMPLE_BYTES:
            raise ValueError(f"family must be one of {', '.join(_SAMPLE_BYTES)}, not {family!r}")
        self._family = family
        self._timeout, self._follow = timeout, follow
        self._awaited = {_checked(channel) for channel in channels}
        self._private = {channel for channel in self._awaited if channel.startswith(wire.PRIVATE)}
        self._open: set[str] = set()
        self._last: dict[str, tuple[int, float, int]] = {}
        self._sending: set[str] = set()
        """The channels that are within a transmission."""
        if self._private and family != "cf32":
            raise ValueError("a tuner of your own has no audio; only a channel of the plan can have `audio`")
        if not self._awaited:
            raise ValueError('name at least one channel or bank, or "" for all')
        # Subscriptions travel through the send queue, which would silently keep only 1,000.
        self._socket = socket = sockets.open_socket(zmq.SUB, sndhwm=0, rcvhwm=_QUEUED_MESSAGES)
        try:
            secure_client(socket, server_key, client_key)
            for channel in self._private:
                socket.subscribe(wire.topic(wire.REFUSED, channel))
            for channel in self._awaited:
                socket.subscribe(wire.topic(family, channel) if channel else f"{family}/")
            for endpoint in endpoints:
                sockets.connect(socket, endpoint)
        except BaseException:
            socket.close()
            raise

    def __next__(self) -> Block[Sample]:
        if self._socket.closed or not (self._follow or self._awaited or self._open):
            self.close()
            raise StopIteration
        deadline = None if self._timeout is None else time.monotonic() + self._timeout
        while True:
            try:
                block = self._block(self._socket.recv_multipart(zmq.DONTWAIT, copy=False))
                if block:
                    return block
            except zmq.Again:
                wait = None if deadline is None else max(0, math.ceil(1000 * (deadline - time.monotonic())))
                if not self._socket.poll(wait):
                    raise TimeoutError(f"no samples came in {self._timeout:g} s") from None

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_socket"):
            self.close()

    def _block(self, frames: list[zmq.Frame]) -> Block[Sample] | None:
        envelope = frames[0].bytes
        if envelope.startswith(wire.REFUSED.encode()):
            raise PlanError(frames[-1].bytes.decode(errors="replace"))
        if len(frames) != 2 or len(envelope) <= wire.HEADER.size or len(frames[1]) % _SAMPLE_BYTES[self._family]:
            raise ChanbankError("the publisher's messages are not chanbank's")
        header = wire.Header(*wire.HEADER.unpack(envelope[-wire.HEADER.size :]))
        if header.version != wire.VERSION:
            raise ChanbankError(f"the server sends wire version {header.version}; upgrade chanbank here")
        channel = envelope[len(self._family) + 1 : -wire.HEADER.size - 1].decode(errors="replace")
        if channel.startswith(wire.PRIVATE) and channel not in self._private:
            return None
        samples = self._decoded(frames[1].buffer)
        run, rate, expected = self._last.get(channel, (None, header.rate, 0))
        if rate != header.rate:
            expected = math.ceil(expected * from_double(header.rate) / from_double(rate))
        lost = max(0, header.first - expected) if run == header.run else 0
        if self._family == wire.AUDIO and self._was_closed(channel, header.flags, len(samples)):
            lost = 0
        if header.flags & Flag.ENDED:
            self._last.pop(channel, None)
            self._open.discard(channel)
        else:
            self._last[channel] = header.run, header.rate, header.first + len(samples)
            self._open.add(channel)
        if self._awaited:
            self._awaited -= {"", channel, channel.partition("/")[0]}
        stream = header.time_ns, header.run, header.revision, header.flags
        return Block(channel, header.first, header.rate, header.center, lost, samples, *stream)

    def _decoded(self, payload: memoryview) -> NDArray[Any]:
        if self._family == "cf32":
            return np.frombuffer(payload, "<c8").copy()
        audio = np.frombuffer(payload, "<i2").astype(np.float32)
        audio /= 2**15
        return audio

    def _was_closed(self, channel: str, flags: int, count: int) -> bool:
        """Whether the squelch explains the jump before this message."""
        between = channel not in self._sending
        if flags & (Flag.LAST | Flag.ENDED):
            self._sending.discard(channel)
        elif count:
            self._sending.add(channel)
        return between and bool(flags & Flag.FIRST or not (count or flags & Flag.LAST)) and not flags & Flag.LOST


@overload
def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: Literal["cf32"] = "cf32",
    timeout: float | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> Subscription[np.complex64]: ...


@overload
def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: Literal["audio", "pcm"],
    timeout: float | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> Subscription[np.float32]: ...


def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: str = "cf32",
    timeout: float | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> Subscription[Any]:
    """Receive a channel ("b/7"), a tuner, a whole bank ("b") or everything (""). Both arguments may be lists.

    An id such as "@433.92M,250k" is a tuner of your own, with that centre and rate, for as long as you subscribe.
    Iteration raises PlanError if the service cannot make it.

    With `family="audio"` the blocks hold the channel's `audio` as float32, and come only while its squelch is open.
    "pcm" is the same with silence in between.

    Iteration waits through restarts of the server, and stops once every channel has ended, unless `follow`.
    It raises TimeoutError when nothing comes for `timeout` seconds, and may be resumed after that.

    For a service that uses CURVE, `server_key` is its public key's file and `client_key` your secret key's. They
    default to CHANBANK_SERVER_KEY and CHANBANK_CLIENT_KEY.
    """
    return Subscription(_as_list(endpoint), _as_list(channel), timeout, follow, server_key, client_key, family)


def _as_list(value: str | Iterable[str]) -> list[str]:
    return [value] if isinstance(value, str) else list(value)


def _checked(channel: str) -> str:
    if not re.fullmatch(r"(?:[A-Za-z0-9_-]+(?:/\d+)?/?|@[\w.,:+-]{1,160})?", channel, re.ASCII):
        raise ValueError(f"{channel!r} is not a channel id such as band/7, or the name of a bank or tuner")
    return channel.rstrip("/")
