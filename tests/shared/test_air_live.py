"""Real transmissions decode from the running service: serve, then tap, then rtl_433."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from support.service import COMMAND

SHARED = Path(__file__).parents[3] / "shared"
CAPTURES = [
    entry
    for entry in json.loads((SHARED / "recordings/manifest.json").read_text())
    if entry.get("expect") and (entry["format"], entry["sample_rate"]) == ("cu8", 250_000)
]
SLOTS = [1, 3, 4, 7, 9, 12, 14]


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    folder = tmp_path_factory.mktemp("air")
    command = " ".join(COMMAND)
    subprocess.run(
        [sys.executable, SHARED / "checks/air.py", "bank", "--keep", folder, "--command", command], check=True
    )
    return folder / "air.sigmf-meta"


def events(lines):
    return [{key: value for key, value in json.loads(line).items() if key != "time"} for line in lines]


@pytest.mark.parametrize("capture", range(len(SLOTS)))
def test_a_capture_decodes_through_tap(serve, air, capture):
    source = {"kind": "file", "path": str(air), "pace": False}
    service = serve({"source": source, "banks": {"ism": {"count": 16, "gain_db": 29.5}}})
    with subprocess.Popen(
        [*COMMAND, "tap", f"ism/{SLOTS[capture]}", "--zmq", service.zmq], stdout=subprocess.PIPE
    ) as tap:
        decoded = subprocess.check_output(["rtl_433", "-F", "json", "-s", "250k", "-r", "cf32:-"], stdin=tap.stdout)
    assert events(decoded.splitlines()) == CAPTURES[capture]["expect"]
