"""Receiving channels. This needs only NumPy and pyzmq."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, SupportsFloat, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from chanbank.config.units import from_double
from chanbank.drivers.zmq import wire
from chanbank.drivers.zmq.curve import KeyFile
from chanbank.drivers.zmq.measures import ActivitySubscription, PowerSubscription
from chanbank.drivers.zmq.receiving import BaseSubscription, checked, foreign
from chanbank.drivers.zmq.wire import Flag

_SAMPLE_BYTES = {"cf32": 8, "cs16": 4, "gr": 8, wire.AUDIO: 2, wire.PCM: 2}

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


class Subscription(BaseSubscription[Block[Sample]]):
    """An iterator of blocks. Close it, or use it in a `with` statement."""

    def __init__(
        self,
        endpoints: Iterable[str],
        channels: Iterable[str],
        timeout: SupportsFloat | None = None,
        follow: bool = False,
        server_key: KeyFile | None = None,
        client_key: KeyFile | None = None,
        family: str = "cf32",
    ) -> None:
        if family not in _SAMPLE_BYTES:
            known = ", ".join([*_SAMPLE_BYTES, wire.POWER, wire.ACTIVITY])
            raise ValueError(f"family must be one of {known}, not {family!r}")
        self._last: dict[str, tuple[int, float, int]] = {}
        self._sending: set[str] = set()
        """The channels that are within a transmission."""
        names = checked(channels)
        if family not in wire.FAMILIES and any(name.startswith(wire.PRIVATE) for name in names):
            raise ValueError("a tuner of your own has no audio; only a channel of the plan can have `audio`")
        super().__init__(endpoints, names, [family], timeout, follow, (server_key, client_key))

    def _item(self, family: str, channel: str, header: wire.Header, payload: memoryview) -> Block[Sample] | None:
        samples = _decoded(family, payload)
        run, rate, expected = self._last.get(channel, (None, header.rate, 0))
        if rate != header.rate:
            expected = math.ceil(expected * from_double(header.rate) / from_double(rate))
        lost = max(0, header.first - expected) if run == header.run else 0
        if family == wire.AUDIO and self._was_closed(channel, header.flags, len(samples)):
            lost = 0
        if ended := bool(header.flags & Flag.ENDED):
            self._last.pop(channel, None)
        else:
            self._last[channel] = header.run, header.rate, header.first + len(samples)
        self._note(channel, ended)
        stream = header.time_ns, header.run, header.revision, header.flags
        return Block(channel, header.first, header.rate, header.center, lost, samples, *stream)

    def _was_closed(self, channel: str, flags: int, count: int) -> bool:
        """Whether the squelch explains the jump before this message."""
        between = channel not in self._sending
        if flags & (Flag.LAST | Flag.ENDED):
            self._sending.discard(channel)
        elif count:
            self._sending.add(channel)
        return between and bool(flags & Flag.FIRST or not (count or flags & Flag.LAST)) and not flags & Flag.LOST


def _decoded(family: str, payload: memoryview) -> NDArray[Any]:
    if family == "gr":
        payload = payload[wire.tag_header_size(payload) :]
    if len(payload) % _SAMPLE_BYTES[family]:
        raise foreign()
    if family in ("cf32", "gr"):
        return np.frombuffer(payload, "<c8").copy()
    values = np.frombuffer(payload, "<i2").astype(np.float32)
    values /= 2**15 - (family == "cs16")
    return values.view(np.complex64) if family == "cs16" else values


@overload
def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: Literal["cf32", "cs16", "gr"] = "cf32",
    timeout: SupportsFloat | None = None,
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
    timeout: SupportsFloat | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> Subscription[np.float32]: ...


@overload
def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: Literal["power"],
    timeout: SupportsFloat | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> PowerSubscription: ...


@overload
def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: Literal["activity"],
    timeout: SupportsFloat | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> ActivitySubscription: ...


def subscribe(
    endpoint: str | Iterable[str],
    channel: str | Iterable[str],
    *,
    family: str = "cf32",
    timeout: SupportsFloat | None = None,
    follow: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> BaseSubscription[Any]:
    """Receive a channel ("b/7"), a tuner, a whole bank ("b") or everything (""). Both arguments may be lists.

    An id such as "@433.92M,250k" is a tuner of your own, with that centre and rate, for as long as you subscribe.
    Iteration raises PlanError if the service cannot make it.

    With `family="audio"` the blocks hold the channel's `audio` as float32, and come only while its squelch is open.
    "pcm" is the same with silence in between. "cs16" and "gr" give the same blocks as "cf32", sent in other forms.

    "power" gives a ChannelPower for each block of a bank or tuner, and "activity" an ActivityEvent whenever a channel's
    squelch opens or closes.

    Iteration waits through restarts of the server, and stops once every channel has ended, unless `follow`.
    It raises TimeoutError when nothing comes for `timeout` seconds, and may be resumed after that.

    For a service that uses CURVE, `server_key` is its public key's file and `client_key` your secret key's. They
    default to CHANBANK_SERVER_KEY and CHANBANK_CLIENT_KEY.
    """
    endpoints, channels = _as_list(endpoint), _as_list(channel)
    if family in (wire.POWER, wire.ACTIVITY):
        kind = PowerSubscription if family == wire.POWER else ActivitySubscription
        return kind(endpoints, channels, timeout, follow, (server_key, client_key))
    return Subscription(endpoints, channels, timeout, follow, server_key, client_key, family)


def _as_list(value: str | Iterable[str]) -> list[str]:
    return [value] if isinstance(value, str) else list(value)
