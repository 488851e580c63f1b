import numpy as np
import pytest
from scipy.special import jv

from chanbank.config.loading import load_plan
from chanbank.config.source import SourceSettings
from chanbank.drivers.simulator import Simulator
from chanbank.service.layout.sources import simulated
from support.contract import decibels, level


def simulate(sizes, **settings):
    source = Simulator(SourceSettings.parse({"rate": 100_000} | settings))
    parts = [np.empty(size, np.complex64) for size in sizes]
    assert [source.read(part).count for part in parts] == sizes
    return np.concatenate(parts)


def lines(**signal):
    """Amplitudes at each 10 Hz."""
    samples = simulate([10_000], noise_db=-200, signals=[{"frequency": 20_000, "level_db": 0} | signal])
    return np.abs(np.fft.fft(samples, norm="forward"))


def test_the_band_depends_on_the_seed_and_not_on_the_reads():
    whole = simulate([300_000], seed=1)
    np.testing.assert_allclose(simulate([1, 70_000, 29_999, 200_000], seed=1), whole, atol=1e-7)
    assert level(simulate([300_000], seed=2) - whole) > 1e-3


def test_noise_has_its_stated_power():
    assert decibels(level(simulate([200_000], noise_db=-40, signals=[]))) == pytest.approx(-40, abs=0.1)


def test_modulated_carriers_have_the_textbook_lines():
    assert lines(kind="am", depth=0.5)[[1900, 2000, 2100]] == pytest.approx([0.25, 1, 0.25], abs=1e-5)
    assert lines(kind="fm")[2000:2500:100] == pytest.approx(np.abs(jv(range(5), 2.5)), abs=1e-5)


def test_bursts_keep_their_period_and_duty():
    burst = {"frequency": 5000, "level_db": 0, "period_seconds": 0.5, "duty": 0.2}
    on = np.abs(simulate([7000] * 20, noise_db=-200, signals=[burst])) > 0.5
    assert np.flatnonzero(np.diff(on)) == pytest.approx([0, 10_000, 50_000, 60_000, 100_000, 110_000], abs=12)


def test_signals_are_their_definition_whether_or_not_they_repeat_together():
    carriers, times = [20_000, 33_333, -7001.25, 100.001, -41_000], np.arange(450_000) / 100_000
    signals = [{"frequency": each, "kind": "am", "audio": 700} for each in carriers]
    samples = simulate([1, 99_998, 70_001, 280_000], noise_db=-200, signals=signals)
    envelope = 0.1 * (1 + 0.8 * np.cos(2 * np.pi * 700 * times))
    np.testing.assert_allclose(samples, envelope * np.exp(2j * np.pi * np.outer(carriers, times)).sum(0), atol=1e-5)


@pytest.mark.parametrize("name", ["airband", "marine", "fm-broadcast"])
def test_the_signals_of_a_large_example_are_mixed_once_and_not_at_each_read(name, monkeypatch):
    source = Simulator(simulated(load_plan(name)).source)
    monkeypatch.setattr("chanbank.drivers.simulator.run_on", lambda *_: pytest.fail("a signal was mixed"))
    source.read(samples := np.empty(10_000, np.complex64))
    assert decibels(level(samples)) > -30


def test_a_simulation_keeps_its_recordings_from_those_of_the_radio(tmp_path):
    plan = simulated(load_plan("airport", [f"server.recordings_dir={tmp_path}"]))
    assert plan.server.recordings_dir == str(tmp_path / "simulated")
