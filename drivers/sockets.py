"""ZeroMQ sockets, with the options that all of ours need and errors that name the cause."""

import contextlib
import errno
import os
import socket as network

import zmq

from chanbank.config.errors import ChanbankError
from chanbank.config.server import check_endpoint

# TCP keepalive finds a vanished peer, and unlike ZeroMQ's heartbeats leaves a slow one connected.
_OPTIONS = {"linger": 0, "tcp_keepalive": 1, "tcp_keepalive_idle": 10, "tcp_keepalive_intvl": 2, "tcp_keepalive_cnt": 5}


def open_socket(
    kind: int, context: "zmq.Context[zmq.Socket[bytes]] | None" = None, **options: int
) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = (context or zmq.Context.instance()).socket(kind)
    for name, value in (_OPTIONS | options).items():
        setattr(socket, name, value)
    return socket


def connect(socket: zmq.Socket[bytes], endpoint: str) -> None:
    socket.ipv6 = "[" in endpoint
    try:
        socket.connect(check_endpoint(endpoint))
    except zmq.ZMQError as error:
        raise ValueError(f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}") from None


def bind(socket: zmq.Socket[bytes], endpoint: str) -> str:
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
