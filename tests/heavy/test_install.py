"""The package as users install it, outside the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.service import Service

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_serves_a_subscriber(origin, tmp_path):
    programs = tmp_path / "venv/bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    target = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        subprocess.run([programs / "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT], check=True)
        (target,) = tmp_path.glob("*.whl")
    subprocess.run([programs / "pip", "install", "-q", target], check=True)
    with Service("sim", command=[programs / "chanbank"], cwd=tmp_path) as service:
        code = f"import chanbank; b = next(chanbank.subscribe({service.zmq!r}, 'band/7')); "
        code += "print(chanbank.__file__, b.rate)"
        where, rate = subprocess.check_output([programs / "python", "-c", code], cwd=tmp_path, text=True).split()
        assert (Path(where).is_relative_to(tmp_path), rate) == (True, "150000.0")
        assert service.stop() == 0
