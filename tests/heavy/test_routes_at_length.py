"""Every route on many more plans and changes than the quick tests have time for, and with the widest vectors."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numba.core import codegen

from chanbank import Channelizer
from support.contract import run_whole
from support.definitions import noise
from support.routes import (
    ROUTES,
    assert_changes_leave_a_tuner_alone,
    assert_mask,
    assert_random_plan,
    forced,
    in_blocks,
)

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("beside_an_edge", [False, True])
@pytest.mark.parametrize("route", ["auto", *ROUTES])
@pytest.mark.parametrize("seed", range(100, 118))
def test_random_plans_meet_their_masks(seed, route, beside_an_edge):
    assert assert_random_plan(seed, route, beside_an_edge) or route not in ("auto", "direct")


def unlike_tuners(rng):
    """Of any widths, masks and routes, so that each may be put behind a first stage that was made for another."""
    rate, real = int(rng.choice([250_000, 1_024_000, 999_983])), bool(rng.random() < 0.4)
    source, tuners = {"rate": rate, "real": real}, {}
    for kind in range(rng.integers(2, 6)):
        output = 100 * int(rate * 10 ** rng.uniform(-4.2, -2)) + Fraction(int(rng.choice([0, 0, 1])), 3)
        width = int(output * rng.choice([0.3, 0.8, 0.8, 0.9]) / (1 + real))
        shape = {
            "rate": output,
            "bandwidth": width,
            "stop_bandwidth": min(width * 3 // 2, 2 * output - width),
            "ripple_db": float(rng.choice([0.002, 0.1, 3])),
            "attenuation_db": int(rng.choice([10, 40, 80, 100, 120])),
        }
        route = str(rng.choice(["auto", "convolution", *ROUTES]))
        shape = forced({"source": source, "tuners": {"t": shape | {"center": 0}}}, route)[0]["tuners"]["t"]
        centers = rng.integers(-rate // 2 * (not real) + 1, rate // 2, rng.choice([1, 2, 9]))
        tuners |= {f"t{kind}-{n}": shape | {"center": int(center)} for n, center in enumerate(centers)}
    return {"source": source, "tuners": tuners}


@pytest.mark.parametrize("seed", range(15))
def test_unlike_tuners_each_meet_their_own_mask_in_blocks_of_any_size(seed):
    rng = np.random.default_rng(seed)
    plan, start = unlike_tuners(rng), int(rng.integers(2**50))
    for name in (name for name in plan["tuners"] if name.endswith("-0")):
        assert_mask(plan, name, start=start)
    samples = noise(seed, 700_000, real=plan["source"]["real"])
    cuts = np.cumsum(10 ** rng.uniform(0, 5, 80)).astype(int)
    np.testing.assert_equal(
        in_blocks(Channelizer(plan, 1, start), samples, cuts), run_whole(Channelizer(plan, 3, start), samples)
    )


@pytest.mark.parametrize(("route", "real"), [*((route, False) for route in ROUTES), ("convolution", True)])
def test_200_changes_of_other_tuners_leave_one_bit_identical(receive, tmp_path, route, real):
    assert_changes_leave_a_tuner_alone(receive, tmp_path, route, 200, real)


@pytest.mark.timeout(900)
def test_vectors_of_16_lanes_give_right_samples_on_any_cpu(tmp_path):
    features = codegen.get_host_cpu_features()
    if "+avx512f" in features:
        pytest.skip("on this CPU, every test has 16 lanes")
    # The kernels look for the first of these. LLVM obeys the last, and splits each vector into those that the CPU has.
    wide = {"NUMBA_CPU_FEATURES": f"+avx512f,{features},-avx512f", "NUMBA_CACHE_DIR": str(tmp_path)}
    code = "import sys, pytest; from chanbank.dsp.kernels.emitting import LANES; assert LANES == 16; "
    code += "sys.exit(pytest.main(sys.argv[1:]))"
    files = "tests/dsp/test_transforms.py", "tests/dsp/test_stages.py", "tests/heavy/slow/test_routes.py"
    chosen = "test_transforms or test_stages or block_size or nan or narrow"
    line = [sys.executable, "-c", code, "-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}/tests", "-k", chosen]
    result = subprocess.run([*line, *files], cwd=ROOT, env=os.environ | wide, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-8000:] + result.stderr
