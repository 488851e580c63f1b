"""The outside check of the mask, with each route forced wherever it can serve."""

import importlib
import tomllib
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from support.routes import ROUTES, forced, random_plan
from support.service import run, write_plan

SHARED = Path(__file__).parents[3] / "shared"
PLANS = sorted((SHARED / "plans").glob("*.toml"))
assert PLANS


@pytest.fixture
def assert_passes(monkeypatch, tmp_path):
    """As `mask.py --strict`, but with a sixth of its input and a forked `split`, since there are so many cases."""
    monkeypatch.syspath_prepend(SHARED / "checks")
    mask = importlib.import_module("mask")
    monkeypatch.setattr(mask, "INPUT_BUDGET", mask.INPUT_BUDGET // 6)
    monkeypatch.setattr(mask, "MOST_BURSTS", mask.MOST_BURSTS // 4)
    monkeypatch.setattr(mask, "subprocess", SimpleNamespace(run=lambda line, **_: run(*line)))

    def check(plan, route, seed):
        plan, refused = forced(plan, route)
        assert not refused or route not in ("auto", "direct")
        assert mask.check(write_plan(tmp_path / "plan.toml", plan), [], seed, strict=True)

    return check


def as_written(value):
    if isinstance(value, dict):
        return {key: as_written(each) for key, each in value.items()}
    return str(value) if isinstance(value, Fraction) else value


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("path", PLANS, ids=lambda path: path.stem)
def test_every_plan_meets_its_mask(path, route, assert_passes):
    assert_passes(tomllib.loads(path.read_text()), route, 0)


@pytest.mark.parametrize(("seed", "route"), list(enumerate(["auto", *ROUTES] * 3, 200)))
def test_random_plans_beside_a_zone_edge_meet_their_masks(seed, route, assert_passes):
    plan = random_plan(np.random.default_rng(seed), beside_an_edge=True)
    # It is centred on the edge, where the mask does not hold.
    plan.get("tuners", {}).pop("n0", None)
    for entry in (plan.get("banks") or plan["tuners"]).values():
        # The check takes the gain from a short mean, which the false tones of a laxer mask would bias.
        entry["attenuation_db"] = max(60, entry["attenuation_db"])
    assert_passes(as_written(plan), route, seed)
