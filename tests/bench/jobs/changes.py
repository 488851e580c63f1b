"""How long a change or a refusal takes while the service is busy with something slow."""

import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from bench.harness.plans import scattered_tuners
from bench.harness.results import Result
from bench.harness.serving import Listener, start

PLAN = {
    "source": {"rate": "2.4M", "center": 0},
    "banks": {"b": {"count": 16}},
    "tuners": {"t": {"center": 0, "rate": "12k"}},
}


def measure(session):
    with start(PLAN | {"server": {"rtl_tcp": "127.0.0.1:0"}}, session.folder) as service:
        port = int(service.expect(r"rtl_tcp on \S+:(\d+)")[1])
        yield from _refusals(service, port)
        yield _beside_a_dry_run(service)
    yield _subscribing(session)


def _timed(action, *arguments, **options):
    begun = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - begun, result


def _refusals(service, port):
    seconds, reply = _timed(service.http.patch, "/v1/banks/b", json={"count": 65536, "rate": "2.4M"})
    yield Result(
        "refuse 65,536 channels of 2.4 MS/s", seconds, "limit", 2, "s", at_most=1, sound=reply.status_code == 422
    )
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(struct.pack(">BI", 2, 1))
        seconds, _ = _timed(service.expect, "gets silence")
    note = "of which 0.25 s is the wait for the rest of a new client's commands"
    yield Result("refuse an rtl_tcp client 1 S/s", seconds, "limit", 0.5, "s", at_most=1, note=note)


def _beside_a_dry_run(service):
    body, times = {"count": 65521, "attenuation_db": 120}, []
    with ThreadPoolExecutor() as pool, Listener(service, ["cf32/t/"]):
        url = f"{service.url}/v1/banks/b?dry_run=true&force=true"
        dry = pool.submit(_timed, httpx.patch, url, json=body, timeout=600, trust_env=False)
        while not dry.done():
            times.append(_timed(service.ask, "PATCH", "/v1/tuners/t", {"center": len(times) + 1})[0])
            time.sleep(0.02)
    seconds, reply = dry.result()
    note = f"the slowest of {len(times)}; the dry run took {seconds:.1f} s"
    title = "move a tuner during a dry run of 65,521 channels"
    return Result(title, max(times), "limit", 0.5, "s", at_most=1, note=note, sound=reply.is_success)


def _subscribing(session):
    """The latency of a channel that is already being sent shows what a new subscription costs the engine."""
    plan = scattered_tuners(4000, 2_400_000)
    plan["tuners"] = {name: {"center": tuner["center"], "rate": "1k"} for name, tuner in plan["tuners"].items()}
    with start(plan | {"banks": PLAN["banks"]}, session.folder) as service, Listener(service, ["cf32/t"], settle=2):
        quiet = service.get("/v1/status")["latency"]["p99_ms"]
        for number in range(10):
            with service.subscribe(f"b/{number}") as blocks:
                next(blocks)
        busy = service.get("/v1/status")["latency"]["p99_ms"]
    return Result("p99 latency of 4,000 tuners while others subscribe", busy, "undisturbed", quiet, "ms")
