"""The HTTP server: uvicorn on a thread, behind a limit on connections."""

import asyncio
import contextlib
import logging
import socket
import ssl
import threading

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from chanbank.service.rest.connections import ImpatientProtocol
from chanbank.service.runtime.descriptors import most_http_connections

log = logging.getLogger(__name__)
_BACKLOG = 2048
_HANDSHAKE_SECONDS = 5
_RETRY_SECONDS = 0.1


class HttpServer:
    """It accepts for uvicorn, which would take any number of connections and then answer them all with 503."""

    def __init__(self, app: ASGIApp, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        self.app = app
        """It may be replaced while the server runs, so that no client is dropped between two servers."""
        self._listener, self._tls, self._most = listener, tls, most_http_connections()
        self._open: dict[socket.socket, ImpatientProtocol] = {}
        config = uvicorn.Config(
            self._answer,
            interface="asgi3",
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            # For requests that are still at work after their clients have left.
            limit_concurrency=2 * self._most,
            timeout_graceful_shutdown=1,
        )
        config.load()
        self._uvicorn = uvicorn.Server(config)
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="HTTP server", daemon=True)

    def start(self) -> None:
        """Unless it has been started."""
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._uvicorn.should_exit = True

    def join(self, timeout: float | None = None) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.app(scope, receive, send)

    async def _serve(self) -> None:
        self._listener.setblocking(False)
        self._listener.listen(_BACKLOG)
        async with asyncio.TaskGroup() as tasks:
            accepting = tasks.create_task(self._accept(tasks))
            await self._uvicorn.serve(sockets=[])
            accepting.cancel()
            for connection in list(self._open):
                self._hang_up(connection)

    async def _accept(self, tasks: asyncio.TaskGroup) -> None:
        while not self._uvicorn.should_exit:
            try:
                connection, _ = await asyncio.get_running_loop().sock_accept(self._listener)
            except OSError as error:
                log.warning("an HTTP client cannot be accepted: %s", error.strerror)
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if self._make_room():
                self._open[connection] = ImpatientProtocol(self._uvicorn.config, self._uvicorn.server_state, {})
                tasks.create_task(self._attach(connection, self._open[connection]))
            else:
                log.warning("an HTTP client was refused: all %d connections are busy", self._most)
                connection.close()
            # While clients are waiting, accepting gives nothing else a turn.
            await asyncio.sleep(0)

    async def _attach(self, connection: socket.socket, protocol: ImpatientProtocol) -> None:
        patience = _HANDSHAKE_SECONDS if self._tls else None
        with contextlib.suppress(OSError):
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: protocol, connection, ssl=self._tls, ssl_handshake_timeout=patience
            )

    def _make_room(self) -> bool:
        """At the limit, the connection that has been idle longest gives way, so that idlers cannot keep a probe out."""
        self._open = {connection: each for connection, each in self._open.items() if connection.fileno() >= 0}
        if len(self._open) < self._most:
            return True
        idle = [connection for connection, protocol in self._open.items() if protocol.is_idle()]
        if idle:
            log.warning("an idle HTTP connection was closed: the limit is %d connections", self._most)
            self._hang_up(min(idle, key=lambda connection: self._open[connection].heard_at))
        return bool(idle)

    def _hang_up(self, connection: socket.socket) -> None:
        """Its transport then finds it ended, and closes it."""
        del self._open[connection]
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
