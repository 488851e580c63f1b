"""The example `sensor-gateway` brings the public captures to a real broker, one on each of its channels."""

import json
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from support.examples import all_decoded, example
from support.mosquitto import Mosquitto
from support.transmitters import on_air

FOLDER = Path(__file__).parents[3] / "shared/recordings"
CAPTURES = [
    entry
    for entry in json.loads((FOLDER / "manifest.json").read_text())
    if entry.get("expect") and (entry["format"], entry["sample_rate"]) == ("cu8", 250_000)
]


def widened(entry):
    return resample_poly(((np.fromfile(FOLDER / entry["file"], "u1") - 127.5) / 128).view(complex), 48, 5)


def test_every_capture_is_read_from_mqtt_as_rtl_433_reads_the_original(serve, tmp_path):
    signals = {433_170_000 + 250_000 * number: widened(entry) for number, entry in enumerate(CAPTURES)}
    # After a pause, rtl_433 would take the start of a capture's own noise for a pulse.
    source = on_air(tmp_path / "air", 2_400_000, 433_795_000, signals, pause_seconds=0)
    plan = example("sensor-gateway", source | {"pace": False})
    with Mosquitto(tmp_path / "broker") as broker:
        inbox = broker.subscribe("chanbank/decoded/#")
        plan["server"]["mqtt"]["url"] = broker.url
        messages = [next(inbox) for _ in all_decoded(serve(plan))]
    heard = {f"ism/{number}": [] for number in range(7)}
    for message in messages:
        event = json.loads(message.payload)
        assert message.topic == f"chanbank/decoded/{event['channel']}"
        heard[event["channel"]].append({key: value for key, value in event["data"].items() if key != "time"})
    assert list(heard.values()) == [entry["expect"] for entry in CAPTURES]
