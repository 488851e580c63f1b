"""`make soak`: a long run at 20 MS/s on the fake radio, with plan changes, subscriber churn and radio faults."""

import argparse
import contextlib
import itertools
import os
import random
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import chanbank
from support.contract import assert_block, level
from support.namespace import enter_namespace
from support.radio import fake_args, fake_radio_environment
from support.service import Service, write_plan

TONE = 100_003_000
SAMPLE_SECONDS = 5
FAULTS = ["overflow:30000", "skip:777", "timeout;zero;corrupt", "gap:2000", "error", "silence", "zeros", "throw"]


class Listener(threading.Thread):
    """Follows one channel that no change touches, and checks every block."""

    def __init__(self, service):
        super().__init__(daemon=True)
        self.blocks = chanbank.subscribe(service.zmq, "steady/100", timeout=60)
        self.samples = self.gaps = self.unflagged = self.wrong = 0
        self.aligned = True

    def run(self):
        for block in self.blocks:
            self.samples += len(block.samples)
            self.gaps += bool(block.lost)
            self.unflagged += bool(block.lost) and not block.flags & 1
            # After a loss of estimated size the phase is no longer known, but the level still is.
            self.aligned &= not block.flags & 2
            try:
                assert abs(level(block.samples) - 0.5) < 0.005 or not block.index
                if self.aligned and block.index:
                    assert_block(block, TONE, attenuation_db=70)
            except AssertionError:
                self.wrong += 1


def disturb(service, rng, step):
    """One second's worth: plan changes, subscribers that come and go, and now and then a fault of the radio."""
    service.ask(
        "PUT", "/v1/banks/changing", {"count": rng.choice([16, 50, 64, 200, 256, 1000, 1024, rng.randint(8, 2000)])}
    )
    tuner = {"center": rng.randint(91_000_000, 109_000_000), "rate": rng.choice([12_000, 25_000, 48_000, 250_000])}
    name = f"t{rng.randrange(12)}"
    service.ask("PUT", f"/v1/tuners/{name}", tuner)
    if rng.random() < 0.3:
        service.ask("DELETE", f"/v1/tuners/{name}")
    service.http.get("/v1/spectrum")
    service.http.get("/metrics")
    faulty = step % 30 == 29
    if faulty:
        # Two timeouts leave time to take the fault out of the plan, or a reopened radio would get it again.
        script = "timeout;timeout;" + FAULTS[step // 30 % len(FAULTS)]
        service.http.patch("/v1/source", json={"settings": {"script": script}})
        service.http.patch("/v1/source", json={"settings": {"script": "data:1"}})
    channels = [f"changing/{rng.randrange(8)}", name, f"@{rng.randint(91, 109)}M,16k"]
    with chanbank.subscribe(service.zmq, channels, timeout=0.2, follow=True) as blocks:
        end = time.monotonic() + 0.7
        while time.monotonic() < end:
            with contextlib.suppress(TimeoutError):
                next(blocks)
    return faulty


def soak(minutes, folder):
    fake = fake_args(tone=TONE, timestamps=1, native="CS16", full_scale=32768, mtu=16384, buffer=10_000_000)
    source = {"kind": "soapy", "args": fake, "rate": "20M", "center": "100M"}
    plan = {"source": source, "banks": {"steady": {"count": 200}}, "server": {"state_dir": "state"}}
    with Service(write_plan(folder / "soak.toml", plan), env=fake_radio_environment()) as service:
        service.socket("cf32/steady/1", rcvhwm=1)
        listener, rng, usage, faults = Listener(service), random.Random(0), [], 0
        listener.start()
        began = time.monotonic()
        for step in itertools.count():
            faults += disturb(service, rng, step)
            if time.monotonic() > began + SAMPLE_SECONDS * len(usage):
                usage.append(service.usage())
            if time.monotonic() > began + 60 * minutes:
                return report(service.get("/v1/status"), listener, usage, faults)


def report(status, listener, usage, faults):
    quarter = len(usage) // 4
    early, late = (
        [statistics.median(each) for each in zip(*part, strict=True)]
        for part in (usage[quarter : 2 * quarter], usage[-quarter:])
    )
    print(f"{status['uptime_seconds'] / 60:.1f} minutes, {status['revision'] - 1} changes, {faults} radio faults")
    print(f"{status['reopenings']} reopenings; lost: {status['lost']}")
    print(f"steady channel: {listener.samples:,} samples, {listener.gaps} gaps, {listener.unflagged} of them unflagged")
    print(f"blocks with wrong samples: {listener.wrong}")
    for name, scale, before, after in zip(("MB", "threads", "descriptors"), (1e6, 1, 1), early, late, strict=True):
        print(f"{name}: {before / scale:.0f} in the second quarter, {after / scale:.0f} in the last")
    overloaded = status["lost"]["source_samples"]["overload"] > 0
    explained = (
        listener.is_alive() and not listener.unflagged and (overloaded or listener.gaps <= status["lost"]["gaps"])
    )
    return (
        explained
        and not listener.wrong
        and late[0] < 1.1 * early[0]
        and all(b <= a + 2 for a, b in zip(early[1:], late[1:], strict=True))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    minutes = parser.parse_args().minutes
    enter_namespace()
    with tempfile.TemporaryDirectory() as scratch:
        passed = soak(minutes, Path(scratch))
    print("passed" if passed else "FAILED", flush=True)
    os._exit(not passed)
