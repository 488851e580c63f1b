"""The manual's notebooks do what they say. test_install.py checks their types."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from support.contract import simulated, tone
from support.in_process import client_of, running
from support.service import until

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
RATE = 1_024_000


def test_one_plots_the_strongest_burst_of_a_recording(tmp_path, monkeypatch):
    signal = 0.01 * np.random.default_rng(1).standard_normal(2 * RATE).view(complex)
    for offset, start, amplitude in [(-200_000, 0.3, 0.1), (97_000, 0.6, 0.5)]:
        signal[int(start * RATE) :][:102_400] += tone(offset, RATE, 102_400, amplitude=amplitude)
    np.round(127.5 + 127.5 * signal.view(float)).astype("u1").tofile(tmp_path / "capture_433.92M_1024k.cu8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    made = runpy.run_path(EXAMPLES / "plot_a_burst.py")
    assert [burst.center for burst in made["bursts"]] == pytest.approx([433.72e6, 434.017e6], abs=1000)
    assert made["axes"].get_title() == "band/19 at 434.016 MHz"
    seconds, amplitudes = made["axes"].lines[0].get_data()
    assert seconds[amplitudes > 0.25][[0, -1]] == pytest.approx([0.6, 0.7], abs=1e-4)
    assert amplitudes[len(amplitudes) // 2] == pytest.approx(0.5, abs=0.02)
    assert (tmp_path / "burst.png").read_bytes().startswith(b"\x89PNG")


def test_another_changes_a_service_and_rewinds(monkeypatch, capsys):
    plan = {"source": simulated(99_855_000, rate=800_000), "server": {"history_seconds": 10}}
    with running(plan) as receiver, client_of(receiver) as http:
        until(lambda: receiver.engine.ring.contents.head > 400_000)
        monkeypatch.setenv("RADIO_URL", str(http.base_url))
        runpy.run_path(EXAMPLES / "change_and_rewind.py")
        assert http.get("/v1/tuners").json() == {"tuners": {}, "revision": 3}
    _, refusal, past = capsys.readouterr().out.splitlines()
    assert refusal.startswith("Refused: tuners.mine.")
    assert past == "12000 samples with 0 gaps, strongest at 99.8550 MHz"
