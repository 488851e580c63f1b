"""`chanbank bench`: what this machine holds."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from chanbank.config.loading import load_plan
from chanbank.config.plan import Plan
from chanbank.service.layout.channelizer import Channelizer
from chanbank.service.layout.layout import lay_out
from chanbank.service.layout.sources import expected_span
from chanbank.service.runtime.host import default_workers
from chanbank.service.runtime.wisdom import remembering_transforms

_BLOCK, _BLOCKS = 2**19, 16
_STEEP = {"ripple_db": 1, "attenuation_db": 90}


def _tuners(count: int, rate: int) -> dict[str, Any]:
    centers = np.random.default_rng(0).integers(-rate * 9 // 20, rate * 9 // 20, count)
    tuners = {f"t{n}": {"center": int(center), "rate": "25k"} for n, center in enumerate(centers)}
    return {"source": {"rate": rate}, "tuners": tuners}


def standard_plans() -> dict[str, Plan]:
    plans: dict[str, Any] = {
        "16 channels": {"banks": {"b": {"count": 16}}},
        "200 channels, twice oversampled": {"banks": {"b": {"count": 200, "bandwidth": "12k"}}},
        "1,024 channels, 1 dB, 90 dB": {"banks": {"b": {"count": 1024, **_STEEP}}},
        "4,096 channels, 1 dB, 90 dB": {"banks": {"b": {"count": 4096, **_STEEP}}},
        "1 tuner of 25 kS/s on 2.4 MS/s": _tuners(1, 2_400_000),
        "500 tuners of 25 kS/s on 20 MS/s": _tuners(500, 20_000_000),
    }
    return {name: load_plan(plan) for name, plan in plans.items()}


def measure(plans: dict[str, Plan], seconds: float) -> Iterator[dict[str, Any]]:
    """For each plan, the source samples per second that one worker, and then all, turn into every channel."""
    floats = np.random.default_rng(0).standard_normal(2 * _BLOCK * _BLOCKS, np.float32)
    for name, plan in plans.items():
        with remembering_transforms():
            layout = lay_out(plan, expected_span(plan.source))
        blocks = (floats if layout.span.real else floats.view(np.complex64)).reshape(-1, _BLOCK)
        speeds = {}
        for workers in sorted({1, default_workers()}):
            channelizer, done = Channelizer._of(layout, workers), 0
            channelizer.process(blocks[-1])
            begun = time.perf_counter()
            while (taken := time.perf_counter() - begun) < seconds or not done:
                channelizer.process(blocks[done % len(blocks)])
                done += 1
            speeds[workers] = done * _BLOCK / taken
        yield {"plan": name, "rate": float(layout.span.rate), "samples_per_second": speeds}


def as_line(result: dict[str, Any]) -> str:
    speeds = result["samples_per_second"].items()
    return f"{result['plan']:<36}" + ", ".join(
        f"{speed / 1e6:7.1f} MS/s on {workers} worker{'s' * (workers > 1)}" for workers, speed in speeds
    )
