import json

from chanbank.drivers.soapy.listing import describe_devices, list_devices
from support.namespace import isolated


@isolated
def test_each_radio_is_listed_with_args_that_open_it(open_radio):
    devices = list_devices("driver=fake,devices=2,native=CS16,full_scale=2048")
    assert json.loads(json.dumps(devices, allow_nan=False)) == devices
    assert [device["label"] for device in devices] == ["Fake radio fake0", "Fake radio fake1"]
    assert devices[1]["args"].startswith("driver=fake,serial=fake1")
    [channel] = devices[1]["channels"]
    expected = {
        "rates": [[100e3, 64e6]],
        "frequencies": [[1e6, 6e9]],
        "gain": [0, 50],
        "gains": {"LNA": [0, 30], "VGA": [0, 20]},
        "agc": True,
        "antennas": ["RX", "AUX"],
        "formats": ["CS16", "CF32"],
        "native_format": "CS16",
        "full_scale": 2048,
        "clock_sources": ["internal", "external"],
        "time_sources": ["none", "pps"],
    }
    assert {key: channel[key] for key in expected} == expected
    assert {"key": "mode", "type": "string", "default": "a", "description": "The fake mode", "choices": ["a", "b"]} in (
        channel["settings"]
    )
    open_radio(devices[1]["args"]).take(10)


@isolated
def test_the_text_for_people(open_radio):
    lines = [" ".join(line.split()) for line in describe_devices(list_devices()).splitlines()]
    assert lines[:4] == [
        "Fake radio fake0",
        'args = "driver=fake,serial=fake0"',
        "channel 0",
        "rate 100 kS/s to 64 MS/s",
    ]
    assert "gains LNA 0 dB to 30 dB, VGA 0 dB to 20 dB" in lines
    assert "mode (a | b, default a) The fake mode" in lines
    assert describe_devices([]).startswith("No radio was found: ")


@isolated
def test_a_radio_that_will_not_open_is_listed_with_advice(open_radio):
    [device] = list_devices("driver=fake,open_error=Resource busy")
    assert "another program is using it" in device["error"]
    assert device["error"] in describe_devices([device])
    assert "soapysdr0.8-module-hackrf" in list_devices("driver=hackrf")[0]["error"]
