"""Redirects that hold behind a proxy, whose name and path the service does not know."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class RelativeRedirects:
    """Middleware. The router answers a stray slash with a whole URL, which this makes relative to the request's."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def relay(message: Message) -> None:
            if message.get("status") == 307:
                headers = MutableHeaders(scope=message)
                target = urlsplit(headers["location"])._replace(scheme="", netloc="").geturl()
                headers["location"] = "./" + "../" * (scope["raw_path"].count(b"/") - 1) + target.lstrip("/")
            await send(message)

        await self._app(scope, receive, relay)
