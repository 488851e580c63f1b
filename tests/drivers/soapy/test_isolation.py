import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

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


@pytest.fixture
def run_sample(tmp_path, request):
    """Run SAMPLE and one ordinary skip under this suite's conftest."""
    tests = request.config.rootpath / "tests"
    shutil.copy(tests / "conftest.py", tmp_path)
    (tmp_path / "test_sample.py").write_text(SAMPLE + "def test_ordinary(): pytest.skip('for another reason')")

    def run(*flags, **variables):
        command = [sys.executable, "-m", "pytest", "-q", "-o", f"pythonpath={tests}", *flags]
        environment = os.environ | {"CI": "", "PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"} | variables
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_each_test_reports_its_own_outcome(run_sample):
    output = run_sample().stdout
    assert output.startswith("sssss" if "did not run" in output else ".FFss"), output


@pytest.mark.parametrize(
    ("flags", "ci", "status", "totals"),
    [
        pytest.param([], "", 0, "5 skipped", id="alone"),
        pytest.param(["-p", "xdist.plugin", "-n", "2"], "false", 0, "5 skipped", id="xdist"),
        pytest.param(["-p", "xdist.plugin", "-n", "2"], "true", 1, "4 failed, 1 skipped", id="xdist in CI"),
    ],
)
def test_a_refused_namespace_is_told_at_the_end_and_fails_in_ci(run_sample, tmp_path, flags, ci, status, totals):
    for name in ("unshare", "ip"):
        (tmp_path / name).write_text(f"#!/bin/sh\necho '{name}: Operation not permitted' >&2\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    result = run_sample(*flags, CI=ci, PATH=f"{tmp_path}:{os.environ['PATH']}")
    _, heading, ending = result.stdout.partition(" 4 radio tests did not run ")
    assert (result.returncode, bool(heading)) == (status, True), result.stdout
    assert "none can be made here: unshare: Operation not permitted" in ending
    assert "sysctl" in ending
    assert "test_sample.py" not in ending
    assert ending.splitlines()[-1].startswith(totals)
