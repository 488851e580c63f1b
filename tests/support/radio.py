"""The fake radio of fake_radio.cpp, for tests marked `@isolated`. Its arguments are listed in that file."""

import contextlib
import fcntl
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
_BUILDS = Path(__file__).parents[2] / ".pytest_cache" / "radios"
_BUS = """<busconfig><listen>unix:dir={folder}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


def compiled(name: str, sources: list[Path], *flags: str) -> Path:
    """A shared library in a folder of its own, built once for each version of its sources."""
    library = _BUILDS / hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16] / name
    library.parent.mkdir(parents=True, exist_ok=True)
    with library.with_name("lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            partial = library.with_name("partial")
            units = [source for source in sources if source.suffix == ".cpp"]
            options = ["-std=c++20", "-O2", "-fcx-limited-range", "-shared", "-fPIC"]
            subprocess.run(["g++", *options, *units, "-o", partial, *flags], check=True)
            partial.replace(library)
    return library


def link_modules(folder: Path, *drivers: str) -> None:
    """Put the system's modules for these drivers in `folder`, so that a test can load them and no others."""
    folder.mkdir(exist_ok=True)
    for driver in drivers:
        modules = list(Path("/usr/lib").glob(f"*/SoapySDR/modules0.8/lib{driver}Support.so"))
        assert modules, f"SoapySDR's {driver} module is missing; `make test` installs it"
        with contextlib.suppress(FileExistsError):
            (folder / modules[0].name).symlink_to(modules[0])


@functools.cache
def _modules() -> Path:
    folder = compiled("libfakeSupport.so", [_SOURCE], "-lSoapySDR").parent
    link_modules(folder, "remote")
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
