"""Debian's real drivers over the stand-in hardware of hardware/usb.cpp, for tests marked `@isolated`."""

import contextlib
import ctypes
import fcntl
import functools
import json
import os
import socket
import subprocess
import uuid
from pathlib import Path

from support.namespace import is_isolated
from support.radio import compiled, link_modules
from support.service import until

_SOURCES = sorted(Path(__file__).with_name("hardware").iterdir())
_LIBRARY = "libusb-1.0.so.0"


@functools.cache
def _library() -> Path:
    library = compiled(_LIBRARY, _SOURCES, f"-Wl,-soname,{_LIBRARY}", "-pthread")
    link_modules(library.with_name("modules"), "rtlsdr", "HackRF", "airspy")
    return library


class StandIn:
    """One radio. It hears `tones`, as amplitudes by frequency, and `recordings`, as (path, rate) by frequency."""

    def __init__(self, hardware: Path, driver: str, tones=None, recordings=None):
        self.folder = hardware / driver
        self.folder.mkdir(parents=True)
        lines = [f"tone {frequency} {amplitude}" for frequency, amplitude in (tones or {}).items()]
        lines += [f"recording {frequency} {rate} {path}" for frequency, (path, rate) in (recordings or {}).items()]
        (self.folder / "air").write_text("\n".join(lines))
        self.plug_in()

    def plug_in(self):
        self._write("plugged", uuid.uuid4().hex)

    def unplug(self):
        (self.folder / "plugged").unlink()

    def obstruct(self, obstacle: str):
        """`forbidden` or `kernel`."""
        (self.folder / obstacle).touch()

    @contextlib.contextmanager
    def claimed(self):
        """As by another program."""
        with (self.folder / "plugged").open() as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def drop(self, seconds: float):
        self._write("drop", str(seconds))

    def record(self) -> dict[str, float]:
        """What the hardware is set to. `began` is the UTC of its stream's first sample, and `seconds` its length."""

        def whole():
            with contextlib.suppress(FileNotFoundError, ValueError):
                return json.loads((self.folder / "record").read_text())

        return until(whole)

    def stream_for(self, seconds: float):
        """Wait until it has sent this much more signal."""
        end = self.record()["seconds"] + seconds
        until(lambda: self.record()["seconds"] >= end, 60 + seconds)

    def _write(self, name, text):
        (partial := self.folder / "partial").write_text(text)
        partial.replace(self.folder / name)


def stand_in_environment(hardware: Path) -> dict[str, str]:
    """The whole environment for a subprocess that is to find the stand-ins in `hardware`, and no real radio."""
    assert is_isolated(), "a test that loads SoapySDR's modules must be marked @isolated"
    modules = str(_library().with_name("modules"))
    paths = {"LD_LIBRARY_PATH": str(_library().parent), "SOAPY_SDR_PLUGIN_PATH": modules, "SOAPY_SDR_ROOT": modules}
    return os.environ | paths | {"STAND_IN_HARDWARE": str(hardware)}


def use_stand_ins(hardware: Path) -> None:
    """The same for this process. Modules load only once, so it can then never find the fake radio."""
    os.environ.update(stand_in_environment(hardware))
    ctypes.CDLL(str(_library()))


@contextlib.contextmanager
def rtl_tcp_server(hardware: Path, port: int = 0):
    """Run the real rtl_tcp on loopback, and give its port."""
    with socket.create_server(("127.0.0.1", port)) as probe:
        port = probe.getsockname()[1]
    command = ["rtl_tcp", "-a", "127.0.0.1", "-p", str(port)]
    log = hardware / f"rtl_tcp-{uuid.uuid4().hex}"
    environment = stand_in_environment(hardware)
    with log.open("w") as output, subprocess.Popen(command, env=environment, stdout=output, stderr=output) as server:
        try:
            # A connection made only to see whether it listens would keep it busy for 5 s.
            until(lambda: server.poll() is not None or f":{port:04X} 00000000:0000 0A" in _sockets())
            assert server.poll() is None, log.read_text()
            yield port
        finally:
            server.kill()


def _sockets() -> str:
    return Path("/proc/net/tcp").read_text()
