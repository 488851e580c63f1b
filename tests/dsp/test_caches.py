"""Stored kernels and FFT plans that are damaged, stale or made for another CPU."""

import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pyfftw
import pytest

from chanbank.dsp.kernels import caching, compiling
from chanbank.dsp.kernels.targets import TARGETS, best_target
from chanbank.dsp.kernels.transform import transform
from chanbank.dsp.stages.analysis import AnalysisBank
from chanbank.service.runtime.wisdom import remembering_transforms

only_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="other machines have one target")


def _triple(value):
    return 3 * value


def was_compiled():
    triple = compiling.kernel("int64(int64)")(_triple)
    assert triple(14) == 42
    return bool(triple.stats.cache_misses)


@pytest.fixture
def stored(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [was_compiled(), was_compiled()] == [True, False]
    (file,) = tmp_path.iterdir()
    return file


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-100], lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]]
)
def test_a_damaged_kernel_is_replaced(stored, damage):
    stored.write_bytes(damage(stored.read_bytes()))
    assert [was_compiled(), was_compiled()] == [True, False]


def test_a_change_to_any_kernel_module_replaces_it(stored, monkeypatch):
    monkeypatch.setattr(caching, "_sources", lambda _: b"edited")
    assert was_compiled()


def test_a_kernel_for_another_cpu_is_not_run_even_under_our_name(stored, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CPU_NAME", "another")
        assert was_compiled()
    (foreign,) = set(stored.parent.iterdir()) - {stored}
    foreign.replace(stored)
    assert was_compiled()


def test_with_nowhere_to_write_a_kernel_is_compiled_each_time(stored, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(stored / "under-a-file"))
    assert [was_compiled(), was_compiled()] == [True, True]
    monkeypatch.setattr(compiling, "_PREBUILT", stored.parent)
    assert not was_compiled()


@only_x86
def test_the_best_target_is_one_that_the_cpu_can_run_and_the_folder_has(tmp_path):
    features = {target: {f"+{name}" for name in names} for target, names in TARGETS.items()}
    assert best_target(tmp_path, features["x86-64-v4"]) is None
    for target in TARGETS:
        (tmp_path / target).mkdir()
    assert [best_target(tmp_path, each) for each in features.values()] == list(TARGETS)
    assert best_target(tmp_path, features["x86-64-v4"] - {"+fma"}) == "x86-64-v2"
    assert best_target(tmp_path, {"+sse2"}) is None


@only_x86
def test_a_prebuilt_folder_sets_the_width_of_the_vectors(tmp_path):
    (tmp_path / "x86-64-v2").mkdir()
    code = "from chanbank.dsp.kernels import emitting as e; print(e.config.CPU_NAME, e.LANES)"
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"CHANBANK_KERNELS": str(tmp_path)})
    assert output == b"x86-64-v2 8\n"


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda text: text[: len(text) // 2], id="cut short"),
        pytest.param(lambda text: bytes(range(256)), id="binary"),
        pytest.param(lambda text: re.sub(rb"(fftwf_codelet_\w+)", rb"\1_neon", text), id="another CPU's codelets"),
        pytest.param(lambda text: re.sub(rb"fftwf_codelet_\w+", b"fftwf_codelet_n1_7", text), id="wrong codelets"),
    ],
)
def test_bad_fft_plans_give_the_same_samples(monkeypatch, tmp_path, damage):
    noise = np.random.default_rng(1).standard_normal(8000, np.float32).view(np.complex64)

    def samples():
        pyfftw.forget_wisdom()
        transform.cache_clear()
        with remembering_transforms():
            # Only a bank that is large, or whose size has a large prime, is left to FFTW.
            return AnalysisBank(np.hanning(65) / 32, 8192, 512)(noise)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    expected = samples()
    (file,) = tmp_path.rglob("*.wisdom")
    damaged = damage(file.read_bytes())
    assert damaged != file.read_bytes()
    file.write_bytes(damaged)
    np.testing.assert_allclose(samples(), expected, atol=1e-5)
