"""The package as users install it, outside the checkout."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.service import Service

ROOT = Path(__file__).parents[2]
TYPED = """
from typing import assert_type
import numpy as np
from numpy.typing import NDArray
import chanbank

assert_type(next(chanbank.subscribe("ipc://radio", "t", family="cs16")).samples, NDArray[np.complex64])
assert_type(next(chanbank.subscribe("ipc://radio", "t", family="power")), chanbank.ChannelPower)
assert_type(next(chanbank.subscribe("ipc://radio", "t", family="activity")).index, int)
assert_type(chanbank.Client("http://radio").rewind("t", seconds=np.float32(1)).samples, NDArray[np.complex64])
assert_type(chanbank.survey("capture.sigmf"), list[chanbank.FoundBurst])
"""


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    """This builds and installs a wheel, starting from Debian's Python, which refuses pip outside an environment."""
    home = tmp_path_factory.mktemp("home")
    (commands,) = re.findall(r"```sh\n([^`]*pip install[^`]*)```", (ROOT / "docs/how-to/install.md").read_text())
    env = os.environ | {"HOME": str(home), "PATH": "/usr/bin:/bin"}
    subprocess.run(["bash", "-ec", commands], cwd=ROOT, env=env, check=True)
    return home / "radio-env/bin"


@pytest.fixture
def git(tmp_path):
    programs = tmp_path / "radio-env/bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "-q", f"git+{ROOT.as_uri()}"], check=True)
    return programs


@pytest.mark.timeout(900)
@pytest.mark.parametrize("origin", ["manual", "git"])
def test_an_installed_copy_serves_a_subscriber(origin, request, tmp_path):
    programs = request.getfixturevalue(origin)
    with Service("sim", command=[programs / "chanbank"], cwd=tmp_path) as service:
        code = f"import chanbank; b = next(chanbank.subscribe({service.zmq!r}, 'band/7')); "
        code += "print(chanbank.__file__, b.rate)"
        where, rate = subprocess.check_output([programs / "python", "-c", code], cwd=tmp_path, text=True).split()
        assert (Path(where).is_relative_to(programs.parent), rate) == (True, "150000.0")
        assert service.stop() == 0


@pytest.mark.timeout(900)
def test_the_notebooks_pass_strict_mypy_against_the_wheel(manual, tmp_path):
    # Lent, since the wheel does not bring it.
    (lent := tmp_path / "lent").mkdir()
    (lent / "matplotlib").symlink_to(Path(importlib.util.find_spec("matplotlib").origin).parent)
    (work := tmp_path / "work").mkdir()
    (work / "typed.py").write_text(TYPED)
    line = [sys.executable, "-m", "mypy", "--strict", "--python-executable", manual / "python", "typed.py"]
    line += sorted((ROOT / "docs/examples").glob("*.py"))
    result = subprocess.run(line, cwd=work, env=os.environ | {"PYTHONPATH": str(lent)}, capture_output=True, text=True)
    assert result.stdout == "Success: no issues found in 3 source files\n"
