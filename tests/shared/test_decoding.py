"""Every decodable public recording still decodes after passing through a channel."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support.service import PATIENCE, run, until
from support.shell import running
from support.transmitters import on_air

FOLDER = Path(__file__).parents[3] / "shared" / "recordings"
DECODABLE = [entry for entry in json.loads((FOLDER / "manifest.json").read_text()) if entry.get("expect")]
UNSTATED = {
    ".data": ["--rate", "250k", "--center", "433.92M"],
    ".iq": ["--rate", "2.4M", "--center", "1090M", "--format", "cs16_qi"],
}


def event(line):
    return {key: value for key, value in json.loads(line).items() if key != "time"}


def decode(entry, samples, rate, folder):
    if entry["decoder"].startswith("dump1090"):
        np.clip(np.rint(samples.view("<f4") * 32767), -32768, 32767).astype("<i2").tofile(folder / "input")
        command = ["dump1090-mutability", "--ifile", folder / "input", "--iformat", "SC16", "--raw"]
        return [{"raw": line} for line in subprocess.check_output(command, text=True, timeout=PATIENCE).split()]
    command = ["rtl_433", "-F", "json", "-s", str(rate), *["-Y", "classic"] * ("classic" in entry["decoder"])]
    printed = subprocess.check_output([*command, "-r", "cf32:-"], input=samples.tobytes(), timeout=PATIENCE)
    return list(map(event, printed.splitlines()))


@pytest.mark.parametrize("entry", DECODABLE, ids=lambda entry: entry["file"])
def test_a_recording_decodes_after_split(entry, tmp_path):
    path = FOLDER / entry["file"]
    rate = max(entry.get("lowest_tested_channel_rate_that_decodes", entry["sample_rate"]), 125_000)
    center = entry["center_frequency"] + entry.get("signal_offset_hz", 0)
    (tmp_path / "list.csv").write_text(f"Name,Hz\nsignal,{center}\n")
    flags = ["--channels", tmp_path / "list.csv", "--channel-rate", rate, *UNSTATED.get(path.suffix, [])]
    result = run("split", path, "--out", tmp_path, *flags)
    assert result.returncode == 0, result.stderr
    assert decode(entry, np.fromfile(tmp_path / "signal.sigmf-data", "<c8"), rate, tmp_path) == entry["expect"]


def test_two_rtl_tcp_clients_decode_different_recordings(serve, tmp_path):
    names = {433_420_000: "hideki", 434_020_000: "wh1080"}
    entries = {center: next(each for each in DECODABLE if name in each["file"]) for center, name in names.items()}
    signals = {}
    for center, entry in entries.items():
        spectrum = np.fft.fft(((np.fromfile(FOLDER / entry["file"], "u1") - 127.5) / 128).view(complex))
        signals[center] = 4 * np.fft.ifft(np.insert(spectrum, len(spectrum) // 2, np.zeros(3 * len(spectrum))))
    source = on_air(tmp_path / "air", 1_000_000, 433_720_000, signals)
    service = serve({"source": source | {"loop": True}}, "--rtl-tcp", "127.0.0.1:0")
    address = until(lambda: re.search(r"rtl_tcp on (\S+)", "".join(service.log)))[1]
    first, second = (
        shlex.join(["rtl_433", "-d", f"rtl_tcp:{address}", "-f", str(center), "-F", "json"]) for center in entries
    )
    with running(first) as one, running(second) as other:
        for _ in range(3):
            assert [event(one.readline()), event(other.readline())] == [each["expect"][0] for each in entries.values()]
