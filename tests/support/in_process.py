"""The HTTP side of a service whose threads run in the test's own process."""

import contextlib
import socket

import httpx

from chanbank.service.rest.access import Access
from chanbank.service.rest.app import make_app
from chanbank.service.rest.server import HttpServer
from support.service import PATIENCE


@contextlib.contextmanager
def client_of(receiver):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = HttpServer(make_app(receiver, Access(receiver.engine.layout.plan.server, "127.0.0.1")), listener, None)
        server.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False) as http:
                yield http
        finally:
            server.stop()
            server.join()
