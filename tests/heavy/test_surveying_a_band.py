"""docs/how-to/survey-a-band.md, run as it stands, with a file for the dongle."""

import json
import shlex
import subprocess
import tomllib

import numpy as np

from support.examples import all_decoded, code_blocks, step
from support.service import COMMAND, PATIENCE, until
from support.shell import running
from support.transmitters import nexus_sensor

PAGE, RATE, CENTER, SECONDS = "survey-a-band", 2_400_000, 434_000_000, 3
SENSORS = {433_920_000: (71, 21.5, 40), 434_410_000: (172, -3.2, 85)}
SENT = [(0.4, 433_920_000, 0.1), (1.1, 434_410_000, 0.05), (2.1, 433_920_000, 0.1)]


def record(path):
    air = 0.01 * np.random.default_rng(0).standard_normal(2 * RATE * SECONDS, np.float32)
    for seconds, frequency, amplitude in SENT:
        keyed = amplitude * nexus_sensor(*SENSORS[frequency], RATE)
        wave = keyed * np.exp(2j * np.pi * (frequency - CENTER) / RATE * np.arange(len(keyed)))
        air.view(np.complex64)[round(seconds * RATE) :][: len(wave)] += wave
    np.rint(127.5 + 128 * air).astype("u1").tofile(path)


def readings(events):
    return {(event["id"], event["temperature_C"], event["humidity"]) for event in events}


def printed(text):
    return readings(json.loads(line) for line in text.splitlines() if line.startswith("{"))


def test_from_an_unknown_band_to_a_working_plan(serve, tmp_path):
    def shell(script):
        tools = f'rtl_sdr() {{ cp air "${{@: -1}}"; }}; chanbank() {{ {shlex.join(COMMAND)} "$@"; }}'
        line = ["bash", "-e", "-o", "pipefail", "-c", f"{tools}\n{script}"]
        return subprocess.check_output(line, cwd=tmp_path, text=True, timeout=PATIENCE)

    record(tmp_path / "air")
    recording, surveying, decoding, serving, watching, fetching = code_blocks(PAGE, "sh")
    table = shell(recording + surveying).splitlines()
    assert table[-1] == "3 bursts in 3 s"
    found = np.array([line.split()[1:4:2] for line in table[1:-1]], float)
    np.testing.assert_allclose(found, [(seconds, frequency / 1e6) for seconds, frequency, _ in SENT], atol=0.01)
    assert (tmp_path / "band.png").read_bytes().startswith(b"\x89PNG")
    assert printed(shell(decoding)) == set(SENSORS.values())

    assert serving == "chanbank serve sensors.toml\n"
    plan = tomllib.loads("\n".join(code_blocks(PAGE, "toml")))
    plan["source"] = {"kind": "file", "path": "band_434M_2400k.cu8", "pace": False}
    service = serve(plan)
    heard = {}
    for event in all_decoded(service):
        heard.setdefault(event["channel"], []).append(event["data"])
    assert [readings(heard[channel]) for channel in sorted(service.channels())] == [{each} for each in SENSORS.values()]
    with running(step(PAGE, watching, service)) as output:
        assert readings([json.loads(output.readline())["data"]]) < set(SENSORS.values())

    until(lambda: sum(bool(burst["file"]) for burst in service.get("/v1/bursts")["bursts"]) == len(SENT))
    assert printed(shell(fetching.replace("http://127.0.0.1:8400", service.url))) == {SENSORS[433_920_000]}
