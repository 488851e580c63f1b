"""The service on a radio: the real SoapySDR library, with the fake driver."""

import json

import numpy as np
import pytest

from support.contract import assert_block, assert_unbroken, level, take_until
from support.namespace import isolated
from support.radio import fake_args, fake_radio_environment, remote_args, remote_server
from support.service import assert_one_line, run

TONE = 100_003_000


def on_radio(serve, fake, source=None, **tables):
    source = {"kind": "soapy", "args": fake_args(**{"tone": TONE} | fake), "center": "100M"} | (source or {})
    return serve({"source": source, **(tables or {"banks": {"b": {"count": 16}}})}, env=fake_radio_environment())


def settled(subscription):
    return take_until(subscription, lambda block: block.index > 1000)[-1]


def frequency(block):
    turn = np.angle(np.vdot(block.samples[:-1], block.samples[1:]))
    return block.center + turn * block.rate / (2 * np.pi)


@isolated
def test_the_plan_is_built_on_the_rate_that_the_radio_chose(serve):
    service = on_radio(serve, {"rate_step": 6.25e6, "rate": 6.25e6}, {"rate": "6M"})
    assert any("warning" in line and "6.25 MS/s" in line for line in service.log)
    block = settled(service.subscribe("b/8"))
    assert block.rate == 6.25e6 / 16
    assert_block(block, TONE)


@isolated
@pytest.mark.parametrize("timestamps", [1, 0])
def test_one_overflow_is_one_flagged_and_counted_gap(serve, timestamps):
    service = on_radio(serve, {"timestamps": timestamps})
    subscription = service.subscribe("b/8")
    blocks = [settled(subscription)]
    service.ask("PATCH", "/v1/source", {"settings": {"script": "data:3000;overflow:4800;data:7;timeout;zero"}})
    blocks += take_until(subscription, lambda block: block.lost)
    after = [blocks.pop(), *(next(subscription) for _ in range(10))]
    assert_unbroken(blocks)
    assert_unbroken(after)
    lost = service.get("/v1/status")["lost"]
    assert (after[0].flags, lost["gaps"], lost["channel_samples"]["source"]) == (3 - 2 * timestamps, 1, after[0].lost)
    if timestamps:
        taps = (
            16
            * service.ask("PATCH", "/v1/banks/b?dry_run=true", {"count": 16})["estimate"]["route"][0]["taps_per_path"]
        )
        assert (lost["source_samples"]["source"], after[0].lost) == (4800, pytest.approx((4800 + taps) / 16, abs=1))
        for block in blocks + after:
            assert_block(block, TONE)


@isolated
def test_gain_turns_agc_off_and_does_not_disturb_the_run(serve):
    service = on_radio(serve, {"agc": "on"})
    subscription = service.subscribe("b/8")
    blocks = [next(subscription)]
    resolved = service.ask("PATCH", "/v1/source", {"gain": 20})["resolved"]
    assert (resolved["gain"], resolved["agc"]) == (20, False)
    assert service.ask("PATCH", "/v1/source", {"agc": True})["resolved"]["agc"]
    assert service.http.patch("/v1/source", json={"antenna": "none such"}).status_code == 422
    assert_unbroken(blocks + [next(subscription) for _ in range(10)])


@isolated
@pytest.mark.parametrize("fake", [{"stated_scale": 3.4e38}, {"native": "CS16", "broken_format": "CS16"}])
def test_a_misstated_format_still_gives_the_right_level(serve, fake):
    service = on_radio(serve, fake)
    assert any("warning" in line for line in service.log)
    assert_block(settled(service.subscribe("b/8")), TONE)


@isolated
def test_no_sample_is_published_under_the_wrong_centre(serve):
    service = on_radio(serve, {"queue": 4})
    subscription = service.subscribe(["b/8", "b/6"])
    first = next(subscription)
    service.ask("PATCH", "/v1/source", {"center": "100.2M"})
    blocks = take_until(subscription, lambda block: block.run != first.run and block.index > 5000)
    assert {block.center for block in blocks if block.run != first.run} == {100.2e6, 99.95e6}
    for block in blocks:
        steady = block.samples[0 if block.index else 30 :]
        assert np.abs(steady).max() < 1e-4 or frequency(block) == pytest.approx(TONE, abs=1000)
        assert block.center != 100.2e6 or np.abs(steady).max() < 1e-4


@isolated
def test_a_retune_that_the_radio_rounds_out_of_reach_is_undone(serve):
    service = on_radio(serve, {"center_step": 1e6}, tuners={"t": {"center": "99.9M", "rate": "300k"}})
    subscription = service.subscribe("t")
    run = next(subscription).run
    assert service.http.patch("/v1/source", json={"center": "100.7M"}).json()["field"] == "tuners.t.center"
    assert service.get("/v1/source")["resolved"]["center"] == 100e6
    take_until(subscription, lambda block: block.run != run)
    assert frequency(next(subscription)) == pytest.approx(TONE, abs=1)


@isolated
@pytest.mark.parametrize("correction", [{}, {"correction": 1}])
def test_ppm_is_corrected_once_for_early_and_late_tuners(serve, correction):
    fake, tuner = {"tone": 850_001_000, "oscillator_ppm": 200} | correction, {"center": "850M", "rate": "48k"}
    service = on_radio(serve, fake, {"center": "850M", "ppm": 200}, tuners={"early": tuner})
    service.ask("PUT", "/v1/tuners/late", tuner)
    for name in ("early", "late"):
        assert frequency(settled(service.subscribe(name))) == pytest.approx(850_001_000, abs=1)


@isolated
def test_a_filter_that_the_driver_picks_too_narrow_is_announced_at_the_start(serve):
    service = on_radio(serve, {"key": "SDRplay", "filters": [200e3, 1.536e6, 5e6]}, {"rate": "2.4M"})
    assert any("7 channels reach outside the radio's analogue filter of 1.536 MHz" in line for line in service.log)


@isolated
def test_a_remote_radio_is_served(serve):
    with remote_server() as (url, _):
        source = {"args": remote_args(url, tone=TONE), "rate": "1M", "stream_args": {"remote:prot": "tcp"}}
        service = on_radio(serve, {}, source)
        assert level(settled(service.subscribe("b/8")).samples) == pytest.approx(0.5, rel=0.01)
        assert service.stop() == 0


@isolated
def test_devices_and_radios_that_will_not_open():
    environment = fake_radio_environment()
    (device,) = json.loads(run("devices", "driver=fake", "--json", env=environment).stdout)
    assert "driver=fake" in device["args"]
    assert "LNA" in run("devices", "driver=fake", env=environment).stdout
    assert_one_line(run("serve", "ism433", env=environment), "soapysdr0.8-module-rtlsdr")
