"""Watching a live service from outside, and judging whether it keeps up."""

import contextlib
import time
from dataclasses import dataclass
from pathlib import Path

from bench.harness.programs import Program, build, cpu_seconds, peak_megabytes
from support.service import Service, until, write_plan

_SETTLE_SECONDS = 0.5
# Samples move a block at a time, so any reading of a lag may be out by the default latency_ms.
_BLOCK_SECONDS = 0.02
_MOST_AGE_SECONDS = 0.25


def start(plan, folder, **options):
    return Service(write_plan(folder / "plan.toml", plan), **options)


@contextlib.contextmanager
def serve(plan, folder, **options):
    """A service in its steady state. The ring's first lap pays for its pages, so that is waited out."""
    with start(plan, folder, **options) as service:
        lap = service.get("/v1/status")["ring_seconds"] * service.get("/v1/source")["resolved"]["rate"]
        # An unpaced file moves only while it is consumed.
        with contextlib.nullcontext() if plan["source"].get("pace", True) else Listener(service, ["cf32/b/0/"], 0):
            until(lambda: service.get("/v1/status")["samples_in"] >= lap)
        yield service


class Listener(Program):
    """The subscriber of listener.cpp. Once made, it is receiving."""

    def __init__(self, service, prefixes, settle=_SETTLE_SECONDS):
        super().__init__([self.program(), service.zmq, str(settle), *prefixes])
        try:
            self.answer()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def program():
        return build(Path(__file__).with_name("listener.cpp"), "-lzmq")

    def report(self):
        self.process.terminate()
        return self.answer()


@dataclass(frozen=True)
class Stretch:
    """What the service did over some seconds."""

    seconds: float
    samples: int
    lost: int
    cores: float
    peak_megabytes: float

    @property
    def speed(self):
        return self.samples / self.seconds


def watch(service, seconds):
    pid = service.process.pid

    def reading():
        status = service.get("/v1/status")
        return time.monotonic(), status["samples_in"], sum(status["lost"]["source_samples"].values())

    # CPU is read between the two requests, so that answering them is no part of it.
    before, cpu, begun = reading(), cpu_seconds(pid), time.monotonic()
    time.sleep(seconds)
    cores = (cpu_seconds(pid) - cpu) / (time.monotonic() - begun)
    changes = (after - earlier for after, earlier in zip(reading(), before, strict=True))
    return Stretch(*changes, cores, peak_megabytes(pid))


def listen(service, prefixes, seconds):
    """A stretch with a subscriber, and that subscriber's report."""
    with Listener(service, prefixes) as listener:
        return watch(service, seconds), listener.report()


def fault_in(stretch, heard, rate, channels):
    """Why a paced stretch was not loss-free, or "" if it was.

    A paced file catches up and queues take up slack, so a rate that is too high may drop nothing for many seconds.
    """
    slack = _BLOCK_SECONDS + stretch.seconds / 100
    faults = {
        "the service dropped samples": stretch.lost,
        "the subscriber saw an index jump": heard["jumps"],
        "some channels were silent": heard["channels"] < channels,
        "the source fell behind the clock": stretch.seconds - stretch.samples / rate > slack,
        "the backlog grew": heard["late_age"] - heard["early_age"] > slack / 2,
        "the backlog stayed long": heard["late_age"] > _MOST_AGE_SECONDS,
    }
    return next((fault for fault, happened in faults.items() if happened), "")
