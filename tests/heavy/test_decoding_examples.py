"""The examples that decode, with the real programs, on signals from those programs' own generators."""

import json
import re
import subprocess
import tomllib

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import hilbert

from chanbank.config.loading import load_plan
from chanbank.service.layout.layout import lay_out, stated_span
from support.examples import HOW_TO, all_decoded, code_blocks, example, step
from support.mosquitto import Mosquitto
from support.service import PATIENCE
from support.shell import running
from support.transmitters import frequency_modulated, nexus_sensor, on_air, on_wide_air

SLOT_RATE, WEAK = 12_000, 0.001
UNPACED = {"pace": False}


@pytest.fixture
def air(tmp_path):
    """The name for a recording, which is too large to keep."""
    yield tmp_path / "air"
    (tmp_path / "air.sigmf-data").unlink(missing_ok=True)


def ft8(message, hertz, folder):
    """One slot, as it lies above the dial. At 99 dB the generator adds no noise."""
    subprocess.run(["ft8sim", message, str(hertz), "0", "0", "0", "1", "99"], cwd=folder, check=True)
    sound = wavfile.read(folder / "000000_000001.wav")[1]
    return WEAK * hilbert(sound / sound.max())


def wspr(message, hertz, folder):
    # It exits with 1 when all is well.
    printed = subprocess.run(["wsprsim", "-c", message], cwd=folder, capture_output=True, text=True).stdout
    symbols = np.array(printed.partition(":")[2].split(), int)
    assert len(symbols) == 162
    signal = frequency_modulated(hertz + (np.repeat(symbols, 8192) - 1.5) * SLOT_RATE / 8192, SLOT_RATE)
    return WEAK * np.pad(signal, (SLOT_RATE, 119 * SLOT_RATE - len(signal)))


def with_a_tail(signals):
    """So that the last slot is whole."""
    return {dial: np.pad(signal, (0, SLOT_RATE // 2)) for dial, signal in signals.items()}


def ft8_spot(event):
    time, _, late, hertz, _, *message = event["line"].split()
    assert abs(float(late)) <= 0.1
    return event["channel"], event["center"], time, int(hertz), " ".join(message)


def test_jt9_decodes_three_bands_at_once(serve, air, tmp_path):
    sent = [
        ("ft8-30m", 10_136_000, "120000", 2900, "CQ G4ABC IO91"),
        ("ft8-40m", 7_074_000, "120000", 1500, "CQ K1ABC FN42"),
        ("ft8-80m", 3_573_000, "120000", 400, "K1ABC W9XYZ EN37"),
    ]
    signals = {dial: ft8(message, hertz, tmp_path) for _, dial, _, hertz, message in sent}
    # Below the dial, so on the sideband that must not be heard.
    signals[7_074_000] += ft8("CQ W9XYZ EN37", 1000, tmp_path).conj()
    source = on_wide_air(air, 7_200_000, 6_850_000, with_a_tail(signals), SLOT_RATE)
    service = serve(example("skimmer-wide", source | UNPACED))
    assert sorted(map(ft8_spot, all_decoded(service, 4 * PATIENCE))) == sent


def test_the_skimmer_decodes_wspr_and_the_ft8_of_a_later_slot(serve, air, tmp_path):
    signals = {
        5_364_700: wspr("W9XYZ EN37 23", 1450, tmp_path),
        7_038_600: wspr("K1ABC FN42 37", 1500, tmp_path),
        7_074_000: np.pad(ft8("CQ K1ABC FN42", 1500, tmp_path), (105 * SLOT_RATE, 0)),
    }
    source = on_wide_air(air, 1_920_000, 6_200_000, with_a_tail(signals), SLOT_RATE)
    service = serve(example("skimmer", source | UNPACED))
    events = all_decoded(service, 4 * PATIENCE)
    assert [ft8_spot(event) for event in events if event["decoder"] == "ft8"] == [
        ("ft8-40m", 7_074_000, "120145", 1500, "CQ K1ABC FN42")
    ]
    spots = {event["channel"]: event["line"].split() for event in events if event["decoder"] == "wspr"}
    assert {channel: (words[0], words[3], *words[5:]) for channel, words in spots.items()} == {
        "wspr-60m": ("1200", "5.366150", "W9XYZ", "EN37", "23"),
        "wspr-40m": ("1200", "7.040100", "K1ABC", "FN42", "37"),
    }
    with running(step("skimmer", "chanbank events", service)) as output:
        assert [json.loads(output.readline()) for _ in range(3)] == events
    with running(step("skimmer", "curl", service)) as output:
        slots = {each["channel"]: each["slots"] for each in json.load(output)["decoders"]}
    assert slots == {"ft8-60m": 8, "ft8-40m": 8, "wspr-60m": 1, "wspr-40m": 1}


def test_the_skimmers_other_radios_and_band_make_plans():
    variants = re.findall(r'"skimmer --set (\S+)"', (HOW_TO / "skimmer.md").read_text())
    plans = [load_plan("skimmer", [assignment]) for assignment in variants]
    plans.append(load_plan(tomllib.loads(*code_blocks("skimmer", "toml")), ["source={rate=2e6, center=14e6}"]))
    assert [len(lay_out(plan, stated_span(plan.source)).audio) for plan in plans] == [4, 4, 1]


def packet(text, folder):
    line = ["gen_packets", "-r", "48000", "-o", "packet.wav", "-"]
    subprocess.run(line, input=text, text=True, cwd=folder, check=True)
    sound = wavfile.read(folder / "packet.wav")[1]
    return 0.05 * np.pad(frequency_modulated(3000 * (sound / sound.max()), 48_000), 24_000)


def test_direwolf_gives_one_event_for_each_packet(serve, air, tmp_path):
    shown = code_blocks("aprs", "text")[0].strip().partition(" ")[2]
    sent = {"americas": shown, "europe": "N0CALL-1>APRS:>On the air"}
    signals = {144_390_000: packet(sent["americas"], tmp_path), 144_800_000: packet(sent["europe"], tmp_path)}
    service = serve(example("aprs", on_wide_air(air, 960_000, 144_600_000, signals, 48_000) | UNPACED))
    events = all_decoded(service)
    assert sorted((event["channel"], event["line"].partition(" ")[2]) for event in events) == list(sent.items())
    with running(step("aprs", "chanbank events", service)) as output:
        assert [json.loads(output.readline()) for _ in events] == events


def test_the_gateways_page_reads_a_sensor_from_a_broker_with_a_password(serve, tmp_path):
    rate = 2_400_000
    source = on_air(tmp_path / "air", rate, 433_795_000, {433_930_000: nexus_sensor(71, 21.5, 40, rate)})
    shown, plan = json.loads(*code_blocks("sensor-gateway", "json")), example("sensor-gateway", source | {"loop": True})
    (tmp_path / "mqtt-password").write_text("a-password\n")
    with Mosquitto(tmp_path / "broker", login=("attic", "a-password")) as broker:
        table = tomllib.loads(*code_blocks("sensor-gateway", "toml"))["server"]["mqtt"]
        plan["server"]["mqtt"] = table | {"url": broker.url, "topic": plan["server"]["mqtt"]["topic"]}
        script = step("sensor-gateway", "mosquitto_sub", serve(plan))
        with running(script.replace("1883", f"{broker.port} -u attic -P a-password -v")) as output:
            topic, _, payload = output.readline().partition(" ")
    event = json.loads(payload)
    assert topic == "chanbank/decoded/ism/3"
    assert shown.pop("data").items() <= event["data"].items()
    assert shown.items() <= event.items()
