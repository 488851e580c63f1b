"""The README's main job, in a fresh clone: a public capture, Debian's RTL-SDR driver, `serve`, `tap` and rtl_433."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from support.namespace import isolated
from support.shell import running
from support.stand_ins import StandIn, stand_in_environment

ROOT = Path(__file__).parents[2]
RECORDINGS = ROOT.parent / "shared/recordings"
CLONE = ROOT / ".pytest_cache/clone"


def readme_commands(holding):
    [block] = [
        each for each in re.findall(r"```sh\n(.*?)```", (CLONE / "README.md").read_text(), re.S) if holding in each
    ]
    return block


def as_a_user(environment):
    """Without this checkout's virtual environment."""
    path = [each for each in environment["PATH"].split(os.pathsep) if not each.startswith(str(ROOT))]
    dropped = ("VIRTUAL_ENV", "PYTHONPATH", "MAKEFLAGS")
    return {key: value for key, value in environment.items() if key not in dropped} | {"PATH": os.pathsep.join(path)}


@pytest.mark.timeout(900)
def test_a_fresh_clone_installs_for_a_dongle():
    """Apart from the next test, whose namespace has no network to install from."""
    subprocess.run(["rm", "-rf", CLONE], check=True)
    subprocess.run(["git", "clone", "-q", ROOT, CLONE], check=True)
    subprocess.run(["make", "install", "PLAN=ism433"], cwd=CLONE, env=as_a_user(os.environ), check=True)
    assert (CLONE / ".venv/bin/chanbank").exists()


@isolated
def test_the_readmes_commands_decode_a_public_capture(tmp_path):
    [capture] = [each for each in json.loads((RECORDINGS / "manifest.json").read_text()) if "hideki" in each["file"]]
    heard = {capture["center_frequency"]: (RECORDINGS / capture["file"], capture["sample_rate"])}
    StandIn(tmp_path, "rtlsdr", recordings=heard)
    options = {"cwd": CLONE, "env": as_a_user(stand_in_environment(tmp_path)), "stderr": subprocess.STDOUT}
    with running(readme_commands("PLAN=ism433"), **options) as log:
        assert any("control on" in line for line in log)
        with running(readme_commands("| rtl_433"), **options) as output:
            text = ""
            while not re.search(r"Integrity.*\n", text):
                line = output.readline()
                assert line, text
                text += re.sub(r"\x1b\[[0-9;]*m", "", line)
    expected = capture["expect"][0]
    for value in (expected["model"], f"{expected['temperature_C']:.1f} C", f"{expected['humidity']} %"):
        assert value in text
