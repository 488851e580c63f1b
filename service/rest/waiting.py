"""HTTP until the service is there: alive, not ready, and why. The console is served, to say so too."""

import functools

from fastapi import FastAPI, Request
from starlette.responses import JSONResponse
from starlette.types import Receive, Scope, Send

from chanbank.config.source import SourceSettings
from chanbank.drivers.upstream.directory import Directory
from chanbank.drivers.upstream.watch import wait_for
from chanbank.service.rest import console, rights
from chanbank.service.rest.redirects import RelativeRedirects
from chanbank.service.rest.server import HttpServer
from chanbank.service.runtime.supervisor import Supervisor
from chanbank.service.runtime.systemd import report_waiting


class Waiting:
    def __init__(self) -> None:
        self._reason = ""

    @functools.cached_property
    def _app(self) -> FastAPI:
        app = FastAPI(openapi_url=None)
        for resource in (console, rights):
            app.include_router(resource.router)
        app.add_middleware(RelativeRedirects)
        for status in (404, 405):
            app.add_exception_handler(status, self._tell)
        return app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    async def _tell(self, request: Request, _: Exception) -> JSONResponse:
        alive = request.scope["path"] == "/healthz"
        reply = JSONResponse({"status": "ok"}) if alive else JSONResponse({"detail": self._reason, "field": ""}, 503)
        reply.headers["Connection"] = "close"
        return reply

    def await_upstream(self, source: SourceSettings, http: HttpServer, supervisor: Supervisor) -> None:
        """The plan cannot be laid out until this returns, but probes must not take that for a hang."""

        def report(absence: str) -> None:
            if supervisor.failure:
                raise supervisor.failure
            self._reason = f"waiting: {absence}"
            report_waiting(self._reason)
            http.start()

        wait_for(Directory(source), report)
        self._reason = "waiting: the upstream is there, and the channels are being prepared"
