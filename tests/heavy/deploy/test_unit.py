"""The systemd unit, as systemd reads it, and the udev rule."""

import fnmatch
import re
import subprocess
import sys
from pathlib import Path

import pytest

from chanbank.drivers.soapy.quirks import DRIVERS

FOLDER = Path(__file__).parents[3] / "deploy/systemd"


@pytest.fixture
def unit(tmp_path):
    """An instance whose program exists here."""
    text = (FOLDER / "chanbank@.service").read_text().replace("/opt/chanbank/bin", str(Path(sys.executable).parent))
    (tmp_path / "chanbank@roof.service").write_text(text)
    return tmp_path / "chanbank@roof.service"


def test_systemd_accepts_every_line(unit):
    # A line that it does not understand is only a warning.
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, [line for line in result.stderr.splitlines() if "chanbank" in line]) == (0, [])


def test_its_exposure_is_low(program, unit):
    program("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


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
