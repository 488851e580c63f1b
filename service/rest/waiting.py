"""HTTP while the upstream is not there yet: alive, not ready, and why."""

import socket
import ssl
import threading

import uvicorn
from starlette.responses import JSONResponse
from starlette.types import Receive, Scope, Send

from chanbank.config.source import SourceSettings
from chanbank.drivers.upstream.directory import Directory
from chanbank.drivers.upstream.watch import wait_for
from chanbank.service.rest.access import Access, Guard
from chanbank.service.rest.connections import ImpatientProtocol
from chanbank.service.runtime.systemd import report_waiting


def await_upstream(
    source: SourceSettings, listener: socket.socket, access: Access, tls: ssl.SSLContext | None, connections: int
) -> None:
    """The plan cannot be laid out until this returns, but a supervisor's probes must not take that for a hang."""
    reason = ""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        alive = scope["path"] == "/healthz"
        reply = JSONResponse({"status": "ok"}) if alive else JSONResponse({"detail": reason, "field": ""}, 503)
        reply.headers["Connection"] = "close"
        await reply(scope, receive, send)

    config = uvicorn.Config(
        Guard(answer, access),
        http=ImpatientProtocol,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        limit_concurrency=connections,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = tls
    http = uvicorn.Server(config)
    # It closes the socket that it is given.
    thread = threading.Thread(target=lambda: http.run([listener.dup()]), name="waiting", daemon=True)

    def report(absence: str) -> None:
        nonlocal reason
        reason = f"waiting: {absence}"
        report_waiting(reason)
        if thread.ident is None:
            thread.start()

    try:
        wait_for(Directory(source), report)
    finally:
        http.should_exit = True
        if thread.ident is not None:
            thread.join()
