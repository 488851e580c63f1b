"""The fake radio of fake_radio.cpp, for tests marked `@isolated`. Its arguments are listed in that file."""

import contextlib
import functools
import hashlib
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from support.namespace import is_isolated

_SOURCE = Path(__file__).with_name("fake_radio.cpp")
_BUILDS = Path(__file__).parents[2] / ".pytest_cache" / "fake-radio"
_BUS = """<busconfig><listen>unix:dir={folder}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


@functools.cache
def _modules() -> Path:
    """A folder with the fake module, built once for each version of its source, and SoapyRemote's."""
    folder = _BUILDS / hashlib.sha256(_SOURCE.read_bytes()).hexdigest()[:16]
    module = folder / "libfakeSupport.so"
    if not module.exists():
        folder.mkdir(parents=True, exist_ok=True)
        for remote in Path("/usr/lib").glob("*/SoapySDR/modules0.8/libremoteSupport.so"):
            with contextlib.suppress(FileExistsError):
                (folder / remote.name).symlink_to(remote)
        partial = folder / f"partial-{os.getpid()}"
        flags = ["-std=c++17", "-O2", "-fcx-limited-range", "-shared", "-fPIC"]
        subprocess.run(["g++", *flags, _SOURCE, "-o", partial, "-lSoapySDR"], check=True)
        partial.replace(module)
    return folder


def fake_radio_environment() -> dict[str, str]:
    """The whole environment for a subprocess that is to find `driver=fake`, and no real radio."""
    assert is_isolated(), "a test that loads SoapySDR's modules must be marked @isolated"
    return os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(_modules()), "SOAPY_SDR_ROOT": str(_modules())}


def use_fake_radio() -> None:
    """Let this process find `driver=fake`. Modules load only once, so call it before the first open."""
    os.environ.update(fake_radio_environment())


def fake_args(**options: object) -> str:
    """Device arguments: fake_args(counter=1, script=["data:100", "overflow:5"])."""
    texts = {key: ";".join(map(str, value)) if isinstance(value, list) else value for key, value in options.items()}
    return ",".join(f"{key}={value}" for key, value in ({"driver": "fake"} | texts).items())


def remote_args(url: str, **options: object) -> str:
    """Device arguments for the fake radio behind `remote_server`."""
    return f"driver=remote,remote={url}," + ",".join(f"remote:{pair}" for pair in fake_args(**options).split(","))


def counter_values(samples: NDArray[np.complex64]) -> NDArray[np.int64]:
    """The indices that samples carry under `counter=1`."""
    return np.rint(samples.real * 32768).astype(np.int64) + 32768 * np.rint(samples.imag * 32768).astype(np.int64)


@contextlib.contextmanager
def remote_server() -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Run SoapySDRServer on loopback, and give its URL and its process."""
    environment = fake_radio_environment()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with contextlib.ExitStack() as stack:
        # The server exits without a system bus.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "bus.conf").write_text(_BUS.format(folder=folder))
        command = ["dbus-daemon", f"--config-file={folder}/bus.conf", "--nofork", "--print-address"]
        bus = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(bus.kill)
        environment["DBUS_SYSTEM_BUS_ADDRESS"] = bus.stdout.readline().strip()
        server = stack.enter_context(subprocess.Popen(["SoapySDRServer", f"--bind=127.0.0.1:{port}"], env=environment))
        stack.callback(server.kill)
        while True:
            assert server.poll() is None, "SoapySDRServer exited"
            with contextlib.suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.01)
        yield f"tcp://127.0.0.1:{port}", server
