"""The service's threads and its HTTP in the test's own process, where a test can hold one up."""

import contextlib
import socket
import threading

import httpx

from chanbank.config.loading import load_plan
from chanbank.service.receiver import Receiver
from chanbank.service.rest.access import Access
from chanbank.service.rest.app import make_app
from chanbank.service.rest.server import HttpServer
from support.service import PATIENCE


@contextlib.contextmanager
def running(plan, prepare=lambda receiver: None):
    receiver = Receiver(load_plan(plan, ["server.zmq=tcp://127.0.0.1:*"]))
    prepare(receiver)
    receiver.start()
    try:
        yield receiver
    finally:
        receiver.stop()
    assert not receiver.failure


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


@contextlib.contextmanager
def stalled(loop):
    entered, released = threading.Event(), threading.Event()
    caller = threading.Thread(target=loop.call, args=[lambda: (entered.set(), released.wait())])
    caller.start()
    entered.wait()
    try:
        yield
    finally:
        released.set()
        caller.join()
