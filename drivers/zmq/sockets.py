"""Sockets, with the options that all of ours need and errors that name the cause."""

import contextlib
import errno
import logging
import os
import socket as network
from collections.abc import Container, Iterator
from typing import Any

import zmq

from chanbank.config.addresses import check_endpoint, host_and_port
from chanbank.config.errors import ChanbankError
from chanbank.drivers.zmq.curve import CurveServer
from chanbank.drivers.zmq.peers import EVENTS, PeerLimit

log = logging.getLogger(__name__)
LONGEST_SUBSCRIPTION = 256
MOST_SUBSCRIPTIONS = 100_000
# A connection holds one of the places for peers even before its handshake.
_HANDSHAKE_MILLISECONDS = 5000
# TCP keepalive finds a vanished peer, and unlike ZeroMQ's heartbeats leaves a slow one connected.
_OPTIONS = {"linger": 0, "tcp_keepalive": 1, "tcp_keepalive_idle": 10, "tcp_keepalive_intvl": 2, "tcp_keepalive_cnt": 5}


def open_socket(
    kind: int, context: "zmq.Context[zmq.Socket[bytes]] | None" = None, **options: int
) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = (context or zmq.Context.instance()).socket(kind)
    for name, value in (_OPTIONS | options).items():
        setattr(socket, name, value)
    return socket


class PublishingSocket:
    """An XPUB socket, and what its peers have subscribed to. One thread uses it; any may read its counts.

    The length of its queues is fixed. Changing it under live connections can stall one for ever, and crashes
    libzmq 4.3.5 if a peer is just leaving.
    """

    def __init__(
        self, endpoint: str, queue_length: int, curve: CurveServer | None = None, most_peers: int = 128
    ) -> None:
        self.prefixes: frozenset[bytes] = frozenset()
        self._subscribed: dict[int, int | None] = {}
        """The descriptor of each connection that has subscribed, and its inode, which a later one will not share."""
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.queue_length = queue_length
        self.public_key = curve.public_key if curve else None
        # CURVE's handshake counts as a message, and is longer than a subscription.
        options = {"maxmsgsize": 512 if curve else LONGEST_SUBSCRIPTION, "xpub_verbose": 1, "sndhwm": queue_length}
        self.socket = open_socket(zmq.XPUB, self._context, handshake_ivl=_HANDSHAKE_MILLISECONDS, **options)
        monitor = self.socket.get_monitor_socket(EVENTS)
        try:
            if curve:
                curve.guard(self.socket)
            self.endpoint = _bind(self.socket, endpoint)
            self._limit = PeerLimit(monitor, self.endpoint, most_peers)
        except BaseException:
            self.socket.disable_monitor()
            monitor.close(linger=0)
            self.close()
            raise

    @property
    def peers(self) -> int:
        return len(self._limit.admitted)

    @property
    def subscribers(self) -> int:
        """The peers that have subscribed to anything, and are still connected."""
        return sum(inode is not None and _inode(number) == inode for number, inode in self._subscribed.items())

    def register(self, poller: zmq.Poller) -> None:
        poller.register(self.socket, zmq.POLLIN)

    def update(self, ready: Container[object]) -> tuple[bool, set[bytes]]:
        """Read the news, if the socket is `ready`: whether `prefixes` changed, and which have a newcomer."""
        if self.socket not in ready:
            return False, set()
        before, prefixes, fresh = self.prefixes, set(self.prefixes), set()
        connections: set[int] = set()
        for frame, *_ in _waiting(self.socket):
            event = frame.bytes
            if event[:1] == b"\x00":
                prefixes.discard(event[1:])
            elif event[:1] == b"\x01" and (len(prefixes) < MOST_SUBSCRIPTIONS or event[1:] in prefixes):
                prefixes.add(event[1:])
                fresh.add(event[1:])
                with contextlib.suppress(zmq.ZMQError):
                    connections.add(frame.get(zmq.SRCFD))
            elif event[:1] == b"\x01":
                log.warning("a subscription was ignored: the limit is %d topics", MOST_SUBSCRIPTIONS)
        self.prefixes = frozenset(prefixes)
        if connections:
            self._subscribed = self._subscribed | {number: _inode(number) for number in connections}
        return self.prefixes != before, fresh

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()
            self.socket.close(linger=200)
            self._context.term()


def _waiting(socket: zmq.Socket[bytes]) -> Iterator[list[zmq.Frame]]:
    """A bounded number, so that a flood does not keep the caller from its other work."""
    with contextlib.suppress(zmq.Again):
        for _ in range(5000):
            yield socket.recv_multipart(zmq.DONTWAIT, copy=False)


def _inode(descriptor: int) -> int | None:
    try:
        return os.fstat(descriptor).st_ino
    except OSError:
        return None


def listen_tcp(address: str, purpose: str) -> network.socket:
    host, port = host_and_port(address)
    try:
        listener = network.create_server((host, port), family=network.AF_INET6 if ":" in host else network.AF_INET)
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else str(error.strerror).partition(" (")[0]
        raise ChanbankError(f"cannot serve {purpose} on {address}: {cause}") from None
    # Without this, small replies wait 40 ms for an ACK. Accepted sockets inherit it.
    listener.setsockopt(network.IPPROTO_TCP, network.TCP_NODELAY, 1)
    return listener


def address_text(address: tuple[Any, ...]) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def connect(socket: zmq.Socket[bytes], endpoint: str) -> None:
    socket.ipv6 = "[" in endpoint
    try:
        socket.connect(check_endpoint(endpoint))
    except zmq.ZMQError as error:
        raise ValueError(f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}") from None


def _bind(socket: zmq.Socket[bytes], endpoint: str) -> str:
    """Return the endpoint with its port, which the system picks for `*` or 0."""
    socket.ipv6 = "[" in endpoint
    try:
        _refuse_live_ipc(endpoint)
        socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        causes = {errno.EADDRINUSE: "it is in use", errno.ENODEV: "that is not an address or interface of this machine"}
        cause = causes.get(error.errno or 0, zmq.strerror(error.errno or 0))
        raise ChanbankError(f"cannot publish on {endpoint}: {cause}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _refuse_live_ipc(endpoint: str) -> None:
    """ZeroMQ would delete whatever has that path, be it a file or another server's socket."""
    scheme, _, path = endpoint.partition("://")
    if scheme != "ipc" or path.startswith("@"):
        return
    if os.path.isfile(path):
        raise zmq.ZMQError(errno.EEXIST)
    with network.socket(network.AF_UNIX) as probe, contextlib.suppress(OSError):
        probe.settimeout(1)
        probe.connect(path)
        raise zmq.ZMQError(errno.EADDRINUSE)
