import socket
import subprocess
import sys
from pathlib import Path

from support.namespace import isolated

SAMPLE = """
import os
import pytest
from support.namespace import isolated

@isolated
@pytest.mark.parametrize("value", [1, 2])
def test_value(value):
    assert value == 1

@isolated
def test_crash():
    os._exit(9)

@isolated
def test_skip():
    pytest.skip("not here")
"""


@isolated
def test_only_loopback_is_there():
    assert "lo" in [name for _, name in socket.if_nameindex()]
    assert Path("/proc/net/route").read_text().splitlines()[1:] == []


def test_each_test_reports_its_own_outcome(tmp_path, request):
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    command = [sys.executable, "-m", "pytest", "-q", "-o", f"pythonpath={request.config.rootpath / 'tests'}"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert output.startswith((".FFs", "ssss")), output
