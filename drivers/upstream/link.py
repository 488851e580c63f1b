"""The subscription to the upstream's channel."""

import time
from dataclasses import dataclass

import numpy as np
import zmq
from numpy.typing import NDArray

from chanbank.config.errors import SourceError
from chanbank.drivers.zmq import sockets, wire
from chanbank.drivers.zmq.curve import secure_client

# A message holds up to 1 MiB. The upstream has a queue of its own, within its `queue_bytes`.
_QUEUED_MESSAGES = 64
# TCP would wait longer and longer between its tries at a host that is cut off.
_CONNECT_MILLISECONDS = 1000


@dataclass(frozen=True)
class Message:
    header: wire.Header
    samples: NDArray[np.complex64]
    received_at: float


class Link:
    def __init__(self, endpoint: str, channel: str) -> None:
        self.endpoint, self.opened_at = endpoint, time.monotonic()
        self._topic = wire.topic("cf32", channel).encode()
        limits = {"rcvhwm": _QUEUED_MESSAGES, "maxmsgsize": 2 * wire.LARGEST_PAYLOAD}
        try:
            self._socket = sockets.open_socket(zmq.SUB, None, connect_timeout=_CONNECT_MILLISECONDS, **limits)
        except zmq.ZMQError as error:
            raise SourceError(f"cannot connect to {endpoint}: {error}") from None
        try:
            secure_client(self._socket, None, None)
            self._socket.subscribe(self._topic)
            sockets.connect(self._socket, endpoint)
        except BaseException as error:
            self.close()
            if isinstance(error, ValueError):
                raise SourceError(str(error)) from None
            raise

    def receive(self, timeout: float) -> Message | None:
        if not self._socket.poll(round(1000 * timeout)):
            return None
        frames = self._socket.recv_multipart(copy=False)
        rest = frames[0].bytes[len(self._topic) :]
        if len(frames) != 2 or len(rest) != wire.HEADER.size or len(frames[1]) % 8:
            raise SourceError(f"the messages from {self.endpoint} are not those of one chanbank channel")
        header = wire.Header(*wire.HEADER.unpack(rest))
        if header.version != wire.VERSION:
            raise SourceError(f"the upstream sends wire version {header.version}; upgrade chanbank here")
        return Message(header, np.frombuffer(frames[1].buffer, "<c8"), time.monotonic())

    def close(self) -> None:
        self._socket.close()
