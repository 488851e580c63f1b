"""`chanbank serve`."""

import contextlib
import gc
import logging
import signal
import ssl
import sys

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.server import ServerSettings
from chanbank.config.units import show
from chanbank.drivers.zmq.sockets import address_text, listen_tcp
from chanbank.service.layout.probe import host_slowness
from chanbank.service.layout.sizes import history_size
from chanbank.service.receiver import Receiver
from chanbank.service.rest.access import Access, Guard
from chanbank.service.rest.app import make_app
from chanbank.service.rest.server import HttpServer
from chanbank.service.rest.waiting import Waiting
from chanbank.service.runtime.descriptors import raise_descriptor_limit
from chanbank.service.runtime.logs import ALWAYS
from chanbank.service.runtime.supervisor import Supervisor
from chanbank.service.runtime.systemd import report_serving, report_stopping
from chanbank.service.runtime.wisdom import remembering_transforms

log = logging.getLogger(__name__)
# With Python's 5 ms, each read from the radio would return that much late whenever a request is being served.
_SWITCH_SECONDS = 0.0005
_CHECK_SECONDS = 0.25


def serve(plan: Plan, force: bool) -> None:
    """Run until a signal comes, or raise the failure that stopped the service."""
    server, supervisor = plan.server, Supervisor()
    raise_descriptor_limit()
    sys.setswitchinterval(_SWITCH_SECONDS)
    with listen_tcp(server.http, "HTTP") as listener, contextlib.ExitStack() as leaving:
        access, tls = Access(server, listener.getsockname()[0]), _tls(server)
        waiting = Waiting()
        http = HttpServer(Guard(waiting, access), listener, tls)
        leaving.callback(http.join, 0.3)
        leaving.callback(http.stop)
        if plan.source.kind == "upstream":
            waiting.await_upstream(plan.source, http, supervisor)
        with remembering_transforms():
            host_slowness()
            receiver = Receiver(plan, force)
        app = make_app(receiver, access)
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: signals.append(number))
        # What is loaded by now stays, and a collection that walked it would pause the stream.
        gc.freeze()
        receiver.start()
        http.app = app
        http.start()
        _announce(receiver, f"http{'s' * bool(tls)}://{address_text(listener.getsockname())}")
        while not (signals or receiver.halted.wait(_CHECK_SECONDS)):
            if supervisor.failure:
                receiver.fail(supervisor.failure)
            receiver.check()
            report_serving(receiver.trouble())
        report_stopping()
        receiver.halted.set()
        http.stop()
        receiver.stop()
    if receiver.failure:
        raise receiver.failure


def _tls(server: ServerSettings) -> ssl.SSLContext | None:
    if not server.tls_certificate:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(server.tls_certificate, server.tls_key, password="")
    except OSError as error:
        cause = (
            "they are not a PEM certificate and its unencrypted key"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise PlanError(
            f"cannot use {server.tls_certificate} with {server.tls_key}: {cause}", "server.tls_certificate"
        ) from None
    return context


def _announce(receiver: Receiver, url: str) -> None:
    layout = receiver.engine.layout
    count = sum(route.group.count for route in layout.routes.values())
    source = f"{layout.plan.source.kind} at {show(layout.span.rate, 'S/s')}, {layout.span}"
    if layout.span.converter.shifts:
        source += f", with the radio at {show(layout.span.converter.to_radio(layout.span.center))}"
    log.info("%d channel%s from %s", count, "s" * (count != 1), source)
    if size := history_size(layout.span, layout.plan.server):
        log.info("history: %s", size)
    log.info("control on %s, samples on %s", url, receiver.publisher.listener.endpoint)
    for outlet in filter(None, [*receiver.outlets, receiver.mqtt]):
        for line in outlet.announcements():
            log.info("%s", line, extra=ALWAYS)
