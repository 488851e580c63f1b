"""A limit on a bound socket's connections. libzmq has none, and accepts until the process has no descriptor left."""

import contextlib
import ctypes
import logging
import os
import socket as network
import struct
import sys
import threading

import zmq
from zmq.utils.monitor import recv_monitor_message

log = logging.getLogger(__name__)
EVENTS = zmq.EVENT_LISTENING | zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED
_SO_ATTACH_FILTER, _SO_DETACH_FILTER = 26, 27
# One BPF instruction, "return 0", which drops every packet.
_DROP_ALL = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))


class PeerLimit:
    """Counts connections from their acceptance, handshake or not, on a thread that ends with the socket's context.

    `monitor` reports `EVENTS`, from before the socket was bound.
    """

    def __init__(self, monitor: zmq.Socket[bytes], endpoint: str, most: int) -> None:
        self.admitted: set[int] = set()
        self._monitor, self._endpoint, self._most = monitor, endpoint, most
        self._listener = network.socket(fileno=os.dup(recv_monitor_message(monitor)["value"]))
        # Kept ready, since it is needed just when none may be free.
        self._spare = network.socket(fileno=os.dup(self._listener.fileno()))
        threading.Thread(target=self._run, name="counter of peers", daemon=True).start()

    def _run(self) -> None:
        full = False
        with self._monitor, self._listener, self._spare, contextlib.suppress(zmq.ContextTerminated):
            while True:
                news = recv_monitor_message(self._monitor)
                if news["event"] == zmq.EVENT_DISCONNECTED:
                    self.admitted.discard(news["value"])
                elif full:
                    self._hang_up(news["value"])
                else:
                    self.admitted.add(news["value"])
                if full != (len(self.admitted) >= self._most):
                    full = not full
                    self._bar(full)

    def _bar(self, full: bool) -> None:
        """Linux then ignores new TCP peers, which would else be accepted faster than they can be hung up on."""
        if sys.platform == "linux":
            program = struct.pack("HP", 1, ctypes.addressof(_DROP_ALL))
            with contextlib.suppress(OSError):
                self._listener.setsockopt(network.SOL_SOCKET, _SO_ATTACH_FILTER if full else _SO_DETACH_FILTER, program)
        if full:
            log.warning("%s takes no more subscribers for now: the limit is %d connections", self._endpoint, self._most)

    def _hang_up(self, descriptor: int) -> None:
        """libzmq may have closed it by now, and its number gone to something else. So check a copy, and end that."""
        with contextlib.suppress(OSError):
            os.dup2(descriptor, self._spare.fileno(), inheritable=False)
            try:
                if _place(self._spare) == _place(self._listener):
                    self._spare.shutdown(network.SHUT_RDWR)
            finally:
                os.dup2(self._listener.fileno(), self._spare.fileno(), inheritable=False)


def _place(socket: network.socket) -> object:
    """Its port, or its path."""
    name = socket.getsockname()
    return name[1] if isinstance(name, tuple) else name
