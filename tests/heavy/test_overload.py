"""Thousands of connections, and threads that die. Each test starts a process from nothing, which takes seconds."""

import contextlib
import resource
import socket
import ssl
import subprocess
import sys

import httpx
import pytest
import zmq

from chanbank.service.runtime.descriptors import raise_descriptor_limit
from support.guards import CURVE, TLS, address_of, friend_and_stranger, make_certificate
from support.service import PATIENCE, until, write_plan

ATTEMPTS = 2000
BANK = {"banks": {"b": {"count": 4}}}


def after(code):
    """The command, with `code` run first."""
    return [sys.executable, "-c", f"{code}\nimport runpy\nrunpy.run_module('chanbank', run_name='__main__')"]


def limited(soft, hard):
    return after(f"import resource\nresource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))")


def flood(stack, url):
    for _ in range(ATTEMPTS):
        client = stack.enter_context(socket.socket())
        client.setblocking(False)
        client.connect_ex(address_of(url))


def test_the_soft_limit_is_raised(serve):
    service = serve("sim", command=limited(256, 4096))
    assert resource.prlimit(service.process.pid, resource.RLIMIT_NOFILE) == (4096, 4096)


@pytest.mark.parametrize("secure", [False, True])
def test_floods_of_every_port_leave_health_and_recordings_working(serve, tmp_path, secure):
    raise_descriptor_limit()
    friend, _ = friend_and_stranger(tmp_path)
    keys, trusting = friend if secure else {}, ssl.create_default_context(cafile=make_certificate(tmp_path))
    ports = {"rtl_tcp": "127.0.0.1:0", "endpoints": {"b/1": {"zmq": "tcp://127.0.0.1:*"}}}
    server = ports | {"recordings_dir": "kept"} | (CURVE | TLS if secure else {})
    # Slow, since each rtl_tcp client gets a tuner as wide as the source.
    service = serve(BANK | {"source": {"kind": "sim", "rate": "48k"}, "server": server}, command=limited(1024, 1024))
    rtl_tcp, bare = "//" + service.expect(r"rtl_tcp on (\S+)")[1], service.expect(r"as bare \S+ on (\S+)")[1]
    options = {"verify": trusting, "headers": {"Connection": "close"}, "trust_env": False, "timeout": PATIENCE}
    http = service.enter_context(httpx.Client(base_url=service.url, **options))
    blocks = service.subscribe("b/1", **keys)
    next(blocks)
    http.post("/v1/recordings", json={"channels": ["b/1"], "name": "before"}).raise_for_status()
    with contextlib.ExitStack() as stack:
        for url in (service.zmq, bare, rtl_tcp, service.url):
            flood(stack, url)
        assert http.get("/healthz").status_code == 200
        http.post("/v1/recordings", json={"channels": ["b/2"], "name": "during"}).raise_for_status()
        until(lambda: http.get("/v1/recordings/during").json()["bytes"])
        assert [http.delete(f"/v1/recordings/{name}").json()["state"] for name in ("before", "during")] == [
            "finished"
        ] * 2
    assert len(next(service.subscribe("b/2", **keys)).samples)
    log = "".join(service.log)
    assert "Too many open files" not in log
    for limit in ("384 connections", "subscribers for now: the limit is 128", "64 clients", "closed: the limit is 128"):
        assert limit in log


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_subscribers_past_the_limit_leave_a_recording_working(serve, tmp_path, transport):
    raise_descriptor_limit()
    endpoint = "tcp://127.0.0.1:*" if transport == "tcp" else f"ipc://{tmp_path}/zmq"
    service = serve(BANK | {"server": {"recordings_dir": "kept"}}, "--zmq", endpoint, command=limited(1024, 1024))
    service.ask("POST", "/v1/recordings", {"channels": ["b/1"], "name": "r", "seconds": 4})
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, ATTEMPTS)
    with contextlib.ExitStack() as stack:
        for _ in range(ATTEMPTS):
            stack.enter_context(context.socket(zmq.SUB)).connect(service.zmq)
        until(lambda: service.get("/v1/status")["subscribers"] == 384)
        until(lambda: service.get("/v1/recordings/r")["state"] != "recording")
        assert service.get("/v1/recordings/r")["state"] == "finished"
        assert httpx.get(f"{service.url}/healthz", trust_env=False, timeout=PATIENCE).status_code == 200
    context.term()
    assert len(next(service.subscribe("b/1")).samples)


@pytest.mark.parametrize(
    ("module", "method", "source", "words"),
    [
        ("drivers.zmq.curve", "CurveServer._judge", "sim", "the judge of keys failed"),
        ("drivers.zmq.peers", "PeerLimit._run", "sim", "the counter of peers failed"),
        ("drivers.upstream.watch", "Watch._run", "present", "the watch on the upstream failed"),
        ("service.rest.server", "HttpServer._accept", "sim", "the HTTP server failed"),
        ("service.rest.server", "HttpServer._accept", "absent", "the HTTP server failed"),
    ],
)
def test_a_thread_that_dies_ends_the_service(serve, tmp_path, module, method, source, words):
    friend_and_stranger(tmp_path)
    plan = {"server": CURVE | {"http": "127.0.0.1:0", "zmq": "tcp://127.0.0.1:*"}}
    if source != "sim":
        channel = "b/1" if source == "present" else "none"
        plan["source"] = {"kind": "upstream", "url": serve(BANK).url, "channel": channel}
    command = after(f"import chanbank.{module} as module\nmodule.{method} = lambda *_: 1 / 0")
    line = [*command, "serve", write_plan(tmp_path / "dying.toml", plan)]
    result = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert result.returncode == 1
    assert words in result.stderr.splitlines()[-1]


def test_a_log_writer_that_dies_ends_the_service():
    code = "import chanbank.service.runtime.logs as logs\nlogs._Background._write = lambda s: s._lines.get() / 0"
    line = [*after(code), "serve", "sim", "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*"]
    result = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert (result.returncode, result.stderr) == (1, "")


def test_a_job_that_fails_on_a_worker_ends_the_service(serve):
    code = """
import threading
from chanbank.dsp.graph import graph
from chanbank.service.runtime.pool import Pool
# So that even this small plan goes to the pool.
graph._LEAST_JOB_NANOSECONDS = 1
run, both = Pool.run, threading.Barrier(2)
def job():
    both.wait()
    if threading.current_thread().name.startswith("worker"):
        raise ZeroDivisionError
Pool.run = lambda pool, jobs: run(pool, [job, job] if threading.current_thread().name == "engine" else jobs)
"""
    service = serve(BANK | {"server": {"workers": 2}}, command=after(code))
    service.subscribe("b/1")
    assert service.process.wait(PATIENCE) == 1
    service.expect(r"the engine failed: ZeroDivisionError")
    service.log.clear()
