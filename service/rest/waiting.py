"""HTTP while the upstream is not there yet: alive, not ready, and why."""

import socket
import ssl

from starlette.responses import JSONResponse
from starlette.types import Receive, Scope, Send

from chanbank.config.source import SourceSettings
from chanbank.drivers.upstream.directory import Directory
from chanbank.drivers.upstream.watch import wait_for
from chanbank.service.rest.access import Access, Guard
from chanbank.service.rest.server import HttpServer
from chanbank.service.runtime.supervisor import Supervisor
from chanbank.service.runtime.systemd import report_waiting


def await_upstream(
    source: SourceSettings, listener: socket.socket, access: Access, tls: ssl.SSLContext | None, supervisor: Supervisor
) -> None:
    """The plan cannot be laid out until this returns, but probes must not take that for a hang."""
    reason = ""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        alive = scope["path"] == "/healthz"
        reply = JSONResponse({"status": "ok"}) if alive else JSONResponse({"detail": reason, "field": ""}, 503)
        reply.headers["Connection"] = "close"
        await reply(scope, receive, send)

    http = HttpServer(Guard(answer, access), listener, tls)

    def report(absence: str) -> None:
        nonlocal reason
        if supervisor.failure:
            raise supervisor.failure
        reason = f"waiting: {absence}"
        report_waiting(reason)
        http.start()

    try:
        wait_for(Directory(source), report)
    finally:
        http.stop()
        http.join()
