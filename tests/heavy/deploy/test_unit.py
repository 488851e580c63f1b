"""The systemd unit, as systemd reads it, and the udev rule."""

import fnmatch
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from chanbank.drivers.soapy.quirks import DRIVERS
from support.examples import all_decoded, code_blocks, example
from support.service import COMMAND, until
from support.transmitters import on_wide_air

FOLDER = Path(__file__).parents[3] / "deploy/systemd"


@pytest.fixture
def unit(tmp_path):
    """An instance whose program exists here."""
    text = (FOLDER / "chanbank@.service").read_text().replace("/opt/chanbank/bin", str(Path(sys.executable).parent))
    (tmp_path / "chanbank@roof.service").write_text(text)
    return tmp_path / "chanbank@roof.service"


def test_systemd_accepts_every_line(unit):
    (password,) = code_blocks("systemd", "ini")
    unit.write_text(unit.read_text() + password)
    # A line that it does not understand is only a warning.
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, [line for line in result.stderr.splitlines() if "chanbank" in line]) == (0, [])


def test_its_exposure_is_low(program, unit):
    program("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


def assert_allowed(program, unit, calls):
    def members(name):
        if not name.startswith("@"):
            return {name}
        listed = re.findall(r"^ +([@\w-]+)$", program("systemd-analyze", "syscall-filter", name), re.MULTILINE)
        return set().union(*map(members, listed))

    (allowed,) = re.findall(r"^SystemCallFilter=(.*)", unit.read_text(), re.MULTILINE)
    assert set(re.findall(r"^\d+ +(\w+)\(", calls, re.MULTILINE)) - members(allowed) == set()


# Apart, since rtl_433 ends itself if the file waits 3 s for a slower decoder.
@pytest.mark.parametrize("plans", [["sensor-gateway"], ["aprs", "skimmer"]])
def test_the_filter_allows_every_system_call_of_the_service_and_its_decoders(program, serve, unit, tmp_path, plans):
    decoders = {
        name: decoder | {"channels": ["t"]} | ({"slot_seconds": 15} if "slot_seconds" in decoder else {})
        for plan in plans
        for name, decoder in example(plan, {})["server"]["decoders"].items()
    }
    source = on_wide_air(tmp_path / "air", 48_000, 7_000_000, {7_000_000: np.zeros(16 * 12_000)}, 12_000)
    tuner = {"center": "7M", "low": 200, "high": 3200, "rate": "12k", "audio": {"mode": "usb", "rate": "12k"}}
    plan = {"source": source | {"pace": False}, "tuners": {"t": tuner}, "server": {"decoders": decoders}}
    service = serve(plan, command=["strace", "-D", "-f", "-o", tmp_path / "calls", *COMMAND])
    all_decoded(service)
    assert service.stop() == 0
    calls = (tmp_path / "calls").read_text()
    assert {each["command"][0] for each in decoders.values()} <= set(re.findall(r'execve\("[^"]*/(\w+)"', calls))
    assert_allowed(program, unit, calls)


def test_the_filter_allows_every_system_call_of_recording_where_the_unit_may_write(program, serve, unit, tmp_path):
    plan = example("airport", {"rate": "48k", "center": "120.7M"})
    plan["tuners"] = {"tower": plan["tuners"]["tower"] | {"audio": {"mode": "am", "squelch": False}}}
    plan["server"]["recordings"]["calls"]["split"] = 1
    plan["server"]["recordings"]["raw"] = {"channels": "*", "split": 1}
    del plan["server"]["endpoints"]
    environment = os.environ | {"CHANBANK_RECORDINGS_DIR": str(tmp_path / "state")}
    service = serve(plan, command=["strace", "-D", "-f", "-o", tmp_path / "calls", *COMMAND], env=environment)
    until(lambda: list((tmp_path / "state/calls/tower").rglob("*.opus")))
    assert (service.stop(), (tmp_path / "recordings").exists()) == (0, False)
    assert_allowed(program, unit, (tmp_path / "calls").read_text())


def test_the_rule_gives_every_known_radio_to_the_group_of_the_unit():
    (group,) = re.findall(r"^SupplementaryGroups=(\w+)", (FOLDER / "chanbank@.service").read_text(), re.MULTILINE)
    rule = rf'ATTR{{idVendor}}=="(.+?)", (?:ATTR{{idProduct}}=="(.+?)", )?GROUP="{group}", MODE="0660"'
    given = [
        f"{vendor}:{product}"
        for vendors, products in re.findall(rule, (FOLDER / "60-chanbank.rules").read_text())
        for vendor in vendors.split("|")
        for product in (products or "*").split("|")
    ]
    known = [identity for quirks in DRIVERS.values() for identity in quirks.usb]
    assert known
    assert [identity for identity in known if not any(fnmatch.fnmatch(identity, each) for each in given)] == []
