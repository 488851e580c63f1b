"""The service on Debian's real drivers. What it says of the radio must be what the stand-in hardware was told."""

import contextlib
import random

import pytest

from support.contract import take_until
from support.namespace import isolated
from support.radio import fake_radio_environment
from support.service import assert_one_line, run, until
from support.stand_ins import StandIn, rtl_tcp_server, stand_in_environment

CHOICES = {
    "rtlsdr": {
        "rate": ["1.024M", "1.8M", "2.048M", "2.4M", None],
        "ppm": [-20, 35, None],
        "settings": [{"biastee": on, "digital_agc": other} for on in (True, False) for other in (True, None)],
        "gain": [
            {"agc": True},
            {"agc": False},
            {},
            {"gains": {"TUNER": 20}},
            *({"gain": gain} for gain in (9, 30, 49)),
        ],
    },
    "hackrf": {
        "rate": ["2M", "2.4M", "3.3M", "4M"],
        "bandwidth": ["1.75M", "3M", None],
        "settings": [{"bias_tx": True}, {"bias_tx": False}, None],
        "gain": [
            {},
            {"gains": {"AMP": 14}},
            {"gain": 20, "gains": {"LNA": 35}},
            *({"gain": gain} for gain in (43, 99)),
        ],
    },
    "airspy": {
        "rate": ["2.4M", "2.5M", "10M", None],
        "settings": [{"biastee": on, "bitpack": other} for on in (True, False) for other in (True, None)],
        "gain": [{"agc": True}, {}, {"gains": {"VGA": 12}}, *({"gain": gain} for gain in (7, 30, 45))],
    },
    "rtl_tcp": {
        "rate": ["1.024M", "1.8M", "2.048M", "2.4M"],
        "ppm": [-20, 35, None],
        "gain": [{"agc": True}, {"agc": False}, {}, *({"gain": gain} for gain in (9, 30, 49))],
    },
}


def disagreements(service, radio):
    said, hardware = service.get("/v1/source")["resolved"], radio.record()
    gains = {"gain": said.get("gain")} if "gain" in hardware else said["gains"]
    settings = {key: value == "true" for key, value in said.get("settings", {}).items()}
    expected = {
        key: said[key] for key in ("rate", "center", "agc", "ppm", "bandwidth") if key in said.keys() & hardware
    }
    expected |= {
        key: settings.get(key, False) for key in ("biastee", "bias_tx", "digital_agc", "bitpack") if key in hardware
    }
    expected |= {} if said.get("agc") else gains
    # librtlsdr works out its synthesiser's setting in whole kHz, and the divider for its rate is not exact either.
    tolerances = {"center": 100 + 3e-6 * said["center"] if "gain" in hardware else 0, "rate": 0.2}
    return {
        key: (value, hardware[key])
        for key, value in expected.items()
        if abs(value - hardware[key]) > tolerances.get(key, 0)
    }


@isolated
@pytest.mark.parametrize("driver", CHOICES)
def test_the_hardware_agrees_after_every_change_and_a_replug(serve, tmp_path, driver):
    radio, remote = StandIn(tmp_path, driver.replace("rtl_tcp", "rtlsdr")), driver == "rtl_tcp"
    with contextlib.ExitStack() as server:
        source = {"kind": "soapy", "args": f"driver={driver}"}
        if remote:
            port = server.enter_context(rtl_tcp_server(tmp_path))
            source = {"kind": "rtl_tcp", "address": f"127.0.0.1:{port}"}
        plan = {"source": source | {"rate": "2.5M", "center": "100M"}, "banks": {"b": {"count": 4}}}
        service = serve(plan, env=stand_in_environment(tmp_path))
        blocks = service.subscribe("b/0")
        next(blocks)
        assert disagreements(service, radio) == {}

        generator = random.Random(driver)
        for _ in range(20):
            options = CHOICES[driver] | {"center": [generator.randrange(50, 1700_000) * 1000 + 50_000_000]}
            change = {key: generator.choice(options[key]) for key in generator.sample(sorted(options), 2)}
            if "gain" in change:
                change |= dict.fromkeys(["gain", "agc"] if remote else ["gain", "agc", "gains"]) | change["gain"]
            service.ask("PATCH", "/v1/source", change)
            if remote:
                # Nothing says when rtl_tcp has obeyed.
                until(lambda: not disagreements(service, radio))
            assert remote or disagreements(service, radio) == {}, change

        before = service.get("/v1/source")["resolved"]
        run_now = int(service.get("/v1/status")["run"])
        take_until(blocks, lambda block: block.run == run_now)
        radio.unplug()
        server.close()
        service.expect("will be opened again")
        assert service.http.get("/readyz").status_code == 503
        radio.plug_in()
        if remote:
            # rtl_tcp never looks for its dongle again, so whatever runs it must restart it.
            server.enter_context(rtl_tcp_server(tmp_path, port))
        service.expect("is open again")
        until(lambda: service.http.get("/readyz").is_success)
        gap = take_until(blocks, lambda block: block.lost > 0.2 * block.rate)[-1]
        assert (gap.flags & 3, gap.run) == (3, run_now)
        assert disagreements(service, radio) == {}
        assert {"ppm": 0} | service.get("/v1/source")["resolved"] == {"ppm": 0} | before


@isolated
def test_channels_outside_the_analogue_filter_are_announced(serve, tmp_path):
    radio = StandIn(tmp_path, "hackrf")
    service = serve("fm-broadcast", "--force", env=stand_in_environment(tmp_path))
    assert radio.record()["bandwidth"] == 20e6
    assert not any("filter" in line for line in service.log)
    service.ask("PATCH", "/v1/source?force=true", {"bandwidth": "15M"})
    service.expect(r"warning: 38 channels reach outside the radio's analogue filter of 15 MHz.*from 18\.7 MHz up")


@isolated
def test_a_dongle_that_the_kernel_will_not_give_up_does_not_crash_the_commands(tmp_path):
    StandIn(tmp_path, "rtlsdr").obstruct("kernel")
    environment = stand_in_environment(tmp_path)
    assert_one_line(run("serve", "ism433", env=environment), "sudo modprobe -r dvb_usb_rtl28xxu")
    assert "sudo modprobe -r dvb_usb_rtl28xxu" in run("devices", env=environment).stdout


@isolated
def test_a_bias_tee_that_is_taken_out_of_the_plan_goes_off(serve, tmp_path):
    radio = StandIn(tmp_path, "hackrf")
    # glibc then fills new memory with ones, which the driver's unset flag reads as on.
    environment = stand_in_environment(tmp_path) | {
        "MALLOC_PERTURB_": "254",
        "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0",
    }
    service = serve({"source": {"kind": "soapy", "args": "driver=hackrf", "rate": "2M"}}, env=environment)
    for value in (False, None, True, None):
        service.ask("PATCH", "/v1/source", {"settings": {"bias_tx": value}})
        assert radio.record()["bias_tx"] == bool(value)


@isolated
def test_a_dongle_without_its_module_is_told_which_to_install(tmp_path):
    StandIn(tmp_path, "rtlsdr")
    modules = {key: fake_radio_environment()[key] for key in ("SOAPY_SDR_PLUGIN_PATH", "SOAPY_SDR_ROOT")}
    environment = stand_in_environment(tmp_path) | modules
    assert_one_line(run("serve", "ism433", env=environment), "sudo apt install soapysdr0.8-module-rtlsdr")
    assert "sudo apt install soapysdr0.8-module-rtlsdr" in run("devices", env=environment).stdout
