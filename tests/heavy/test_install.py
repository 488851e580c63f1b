"""The package as users install it, outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.service import Service

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("origin", ["manual", "git"])
def test_an_installed_copy_serves_a_subscriber(origin, tmp_path):
    programs = tmp_path / "radio-env/bin"
    if origin == "manual":
        # This builds and installs a wheel, starting from Debian's Python, which refuses pip outside an environment.
        (commands,) = re.findall(r"```sh\n([^`]*pip install[^`]*)```", (ROOT / "docs/how-to/install.md").read_text())
        env = os.environ | {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin"}
        subprocess.run(["bash", "-ec", commands], cwd=ROOT, env=env, check=True)
    else:
        subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
        subprocess.run([programs / "pip", "install", "-q", f"git+{ROOT.as_uri()}"], check=True)
    with Service("sim", command=[programs / "chanbank"], cwd=tmp_path) as service:
        code = f"import chanbank; b = next(chanbank.subscribe({service.zmq!r}, 'band/7')); "
        code += "print(chanbank.__file__, b.rate)"
        where, rate = subprocess.check_output([programs / "python", "-c", code], cwd=tmp_path, text=True).split()
        assert (Path(where).is_relative_to(tmp_path), rate) == (True, "150000.0")
        assert service.stop() == 0
