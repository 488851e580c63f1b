"""What every kind of subscription has in common: the socket, the timeout and the end."""

import math
import re
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Self, SupportsFloat, TypeVar

import zmq

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.drivers.zmq import sockets, wire
from chanbank.drivers.zmq.curve import KeyFile, secure_client

_QUEUED_MESSAGES = 1000
# ZeroMQ counts a wait in 32 bits of milliseconds.
_LONGEST_POLL_SECONDS = 86_400
Item = TypeVar("Item", covariant=True)


class BaseSubscription(Iterator[Item]):
    """Close it, or use it in a `with` statement."""

    _silence = "no samples came"

    def __init__(
        self,
        endpoints: Iterable[str],
        channels: set[str],
        families: Iterable[str],
        timeout: SupportsFloat | None,
        follow: bool,
        keys: tuple[KeyFile | None, KeyFile | None],
    ) -> None:
        self._timeout, self._follow = math.inf if timeout is None else float(timeout), follow
        self._awaited = set(channels)
        self._private = {channel for channel in channels if channel.startswith(wire.PRIVATE)}
        self._open: set[str] = set()
        if not channels:
            raise ValueError('name at least one channel or bank, or "" for all')
        # Subscriptions travel through the send queue, which would silently keep only 1,000.
        self._socket = socket = sockets.open_socket(zmq.SUB, sndhwm=0, rcvhwm=_QUEUED_MESSAGES)
        try:
            secure_client(socket, *keys)
            for channel in self._private:
                socket.subscribe(wire.topic(wire.REFUSED, channel))
            for family in families:
                for channel in channels:
                    socket.subscribe(wire.topic(family, channel) if channel else f"{family}/")
            for endpoint in endpoints:
                sockets.connect(socket, endpoint)
        except BaseException:
            socket.close()
            raise

    @abstractmethod
    def _item(self, family: str, channel: str, header: wire.Header, payload: memoryview) -> Item | None:
        """What a message says, or None if it is not for the caller."""

    def __next__(self) -> Item:
        deadline = time.monotonic() + self._timeout
        while not self._socket.closed and (self._follow or self._awaited or self._open):
            try:
                if (item := self._unpack(self._socket.recv_multipart(zmq.DONTWAIT, copy=False))) is not None:
                    return item
            except zmq.Again:
                wait = min(max(0, deadline - time.monotonic()), _LONGEST_POLL_SECONDS)
                if not self._socket.poll(math.ceil(1000 * wait)) and wait < _LONGEST_POLL_SECONDS:
                    raise TimeoutError(f"{self._silence} in {self._timeout:g} s") from None
        self.close()
        raise StopIteration

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_socket"):
            self.close()

    def _unpack(self, frames: list[zmq.Frame]) -> Item | None:
        envelope = frames[0].bytes
        if envelope.startswith(wire.REFUSED.encode()):
            raise PlanError(frames[-1].bytes.decode(errors="replace"))
        if len(frames) != 2 or len(envelope) <= wire.HEADER.size:
            raise foreign()
        header = wire.Header(*wire.HEADER.unpack(envelope[-wire.HEADER.size :]))
        if header.version != wire.VERSION:
            raise ChanbankError(f"the server sends wire version {header.version}; upgrade chanbank here")
        family, _, channel = envelope[: -wire.HEADER.size - 1].decode(errors="replace").partition("/")
        if channel.startswith(wire.PRIVATE) and channel not in self._private:
            return None
        return self._item(family, channel, header, frames[1].buffer)

    def _note(self, channel: str, ended: bool) -> None:
        """Iteration stops once all that was asked for has been heard, and has ended."""
        if ended:
            self._open.discard(channel)
        else:
            self._open.add(channel)
        if self._awaited:
            self._awaited -= {"", channel, channel.partition("/")[0]}


def foreign() -> ChanbankError:
    return ChanbankError("the publisher's messages are not chanbank's")


def checked(channels: Iterable[str]) -> set[str]:
    names = set()
    for channel in channels:
        if not re.fullmatch(r"(?:[A-Za-z0-9_-]+(?:/\d+)?/?|@[\w.,:+-]{1,160})?", channel, re.ASCII):
            raise ValueError(f"{channel!r} is not a channel id such as band/7, or the name of a bank or tuner")
        names.add(channel.rstrip("/"))
    return names
