"""The plans that are measured."""

import json

import numpy as np

from bench.harness.signals import noise_file
from support.mixes import SEEDS, mix
from support.service import run, write_plan

SPACING = 100_000
STEEP = {"ripple_db": 1, "attenuation_db": 90}
TUNER = {"rate": 25_000, "bandwidth": 20_000, "stop_bandwidth": 30_000, "ripple_db": 0.1, "attenuation_db": 80}
# Few tuners on a slow source.
_QUICK_SEEDS = 4, 15, 18


def steep_bank(count, rate=None):
    return {"source": {"rate": rate or count * SPACING}, "banks": {"b": {"count": count, **STEEP}}}


def oversampled_bank(count):
    """Flat across a whole spacing, and 80 dB down from the neighbours' centres."""
    bank = {"count": count, "rate": 2 * SPACING, "bandwidth": SPACING, "stop_bandwidth": 2 * SPACING}
    return {"source": {"rate": count * SPACING}, "banks": {"b": bank}}


def scattered_tuners(count, rate):
    centers = np.random.default_rng(0).integers(-rate * 9 // 20, rate * 9 // 20, count)
    tuners = {f"t{number}": {"center": int(center), **TUNER} for number, center in enumerate(centers)}
    return {"source": {"rate": rate}, "tuners": tuners}


def seeded_mixes(quick):
    """By title."""
    mixes = {seed: mix(seed) for seed in (_QUICK_SEEDS if quick else SEEDS)}
    return {f"mix {seed}, {len(each.rates)} tuners on {each.rate / 1e6:g} MS/s": each for seed, each in mixes.items()}


def played(plan, folder, pace=True):
    """`plan`, fed from a looped cs16 file."""
    source = {"kind": "file", "path": str(noise_file(folder)), "format": "cs16", "loop": True, "pace": pace}
    return plan | {"source": plan["source"] | source}


def some_topics(count, wanted=16):
    """Channels spread evenly over a bank."""
    return [f"cf32/b/{member * count // wanted}/" for member in range(wanted)]


def taps_per_path(plan, folder):
    """Of a plan that is one analysis bank, as `chanbank plan` reports it."""
    reply = run("plan", write_plan(folder / "taps.toml", plan), "--json", check=True)
    (stage,) = json.loads(reply.stdout)["route"]
    assert not stage["then"], "the plan takes more than one stage"
    return round(stage["taps_per_path"])
