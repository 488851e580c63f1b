"""What the deployment tests share. `deploy/install.sh heavy` installs the programs that they run."""

import contextlib
import ctypes
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
_NEW_NETWORK = 0x40000000


@pytest.fixture(scope="session")
def program():
    """Run a program in deploy/, and give its output. With `fails`, it must fail, and its complaint is given."""

    def run(*line, fails=False, env=None, **options):
        path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
        own = ROOT / ".tools/bin" / str(line[0])
        result = subprocess.run(
            [own if own.exists() else line[0], *map(str, line[1:])],
            env=os.environ | {"PATH": path} | (env or {}),
            **{"cwd": ROOT / "deploy", "capture_output": True, "text": True} | options,
        )
        assert bool(result.returncode) == fails, f"{line}\n{result.stdout[-4000:]}\n{result.stderr[-4000:]}"
        return result.stderr if fails else result.stdout

    return run


@pytest.fixture(scope="session")
def private_network(program):
    """Within this, the calling thread and the processes that it starts have a network with only loopback."""
    if os.geteuid():
        pytest.skip("namespaces and images need root")
    libc = ctypes.CDLL(None, use_errno=True)

    @contextlib.contextmanager
    def enter():
        with open("/proc/thread-self/ns/net") as outside:
            assert libc.unshare(_NEW_NETWORK) == 0, os.strerror(ctypes.get_errno())
            try:
                program("ip", "link", "set", "lo", "up")
                yield
            finally:
                assert libc.setns(outside.fileno(), _NEW_NETWORK) == 0, os.strerror(ctypes.get_errno())

    return enter
