"""`chanbank serve`."""

import errno
import gc
import logging
import signal
import socket
import sys
import threading

import uvicorn

from chanbank.config.errors import ChanbankError
from chanbank.config.plan import Plan
from chanbank.config.server import host_and_port
from chanbank.config.units import show
from chanbank.service.receiver import Receiver
from chanbank.service.rest.app import make_app
from chanbank.service.sources import open_source
from chanbank.service.summary import host_slowness
from chanbank.service.wisdom import remembering_transforms

log = logging.getLogger(__name__)
# With Python's 5 ms, each read from the radio would return that much late whenever a request is being served.
_SWITCH_SECONDS = 0.0005


def serve(plan: Plan) -> None:
    """Run until a signal comes, or raise the failure that stopped the service."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    with _listen(plan.server.http) as listener:
        with remembering_transforms():
            host_slowness()
            receiver = Receiver(plan, open_source(plan.source))
        config = uvicorn.Config(make_app(receiver), log_config=None, access_log=False, lifespan="off", ws="none")
        config.load()
        http = uvicorn.Server(config)
        thread = threading.Thread(target=_serve_http, args=[http, listener, receiver], name="http", daemon=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: receiver.halted.set())
        # What is loaded by now stays, and a collection that walked it would pause the stream.
        gc.freeze()
        receiver.start()
        thread.start()
        _announce(receiver, listener)
        receiver.halted.wait()
        http.should_exit = True
        receiver.stop()
        thread.join(0.4)
    if receiver.failure:
        raise receiver.failure


def _serve_http(http: uvicorn.Server, listener: socket.socket, receiver: Receiver) -> None:
    try:
        http.run([listener])
    finally:
        if not receiver.halted.is_set():
            receiver.fail(ChanbankError("the HTTP server stopped"))


def _listen(address: str) -> socket.socket:
    host, port = host_and_port(address)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else str(error.strerror).partition(" (")[0]
        raise ChanbankError(f"cannot serve HTTP on {address}: {cause}") from None
    # asyncio sets this only on sockets that it made. Without it, small replies wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _announce(receiver: Receiver, listener: socket.socket) -> None:
    layout = receiver.control.current.layout
    host, port = listener.getsockname()[:2]
    count = sum(path.group.count for path in layout.paths.values())
    source = f"{layout.plan.source.kind} at {show(layout.span.rate, 'S/s')}, {layout.span}"
    log.info("%d channel%s from %s", count, "s" * (count != 1), source)
    log.info(
        "control on http://%s:%d, samples on %s",
        f"[{host}]" if ":" in host else host,
        port,
        receiver.publisher.endpoint,
    )
