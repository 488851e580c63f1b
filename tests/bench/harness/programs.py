"""Building and watching other processes."""

import contextlib
import ctypes
import hashlib
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from bench.harness.session import PEERS, ROOT, UnavailableError


def build(source, *flags):
    """Compile `source` once for each version of it and of `flags`, and give the product's path."""
    digest = hashlib.sha256(source.read_bytes() + repr(flags).encode()).hexdigest()[:12]
    product = PEERS / f"{source.stem}-{digest}"
    if not product.exists():
        PEERS.mkdir(exist_ok=True)
        command = ["g++", "-std=c++17", "-O2", source, "-o", product, *flags]
        try:
            subprocess.run(command, check=True, capture_output=True, text=True)
        except (FileNotFoundError, subprocess.CalledProcessError) as error:
            cause = getattr(error, "stderr", "there is no g++").strip()
            raise UnavailableError(f"cannot build {source.name} (`make bench` installs its needs): {cause}") from None
    return product


class Program(contextlib.ExitStack):
    """A child that answers each line of JSON with another."""

    def __init__(self, command, **variables):
        super().__init__()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = self.enter_context(subprocess.Popen(command, env=os.environ | variables, **pipes))
        self.callback(self.process.kill)

    def ask(self, **request):
        self.tell(**request)
        return self.answer()

    def tell(self, **request):
        print(json.dumps(request), file=self.process.stdin, flush=True)

    def answer(self):
        # Libraries print there too.
        for line in self.process.stdout:
            if line.startswith("{"):
                return json.loads(line)
        raise RuntimeError(f"{self.process.args} ended with status {self.process.wait()}")


def probe(name, *arguments, before=(), **variables):
    """Start one of probes/, which are measurements that need a process of their own."""
    command = [*before, sys.executable, "-m", f"bench.probes.{name}", *map(str, arguments)]
    path = os.pathsep.join(filter(None, [str(ROOT / "tests"), os.getenv("PYTHONPATH")]))
    return Program(command, PYTHONPATH=path, **variables)


def cpu_seconds(pid):
    """From the process's own clock, since /proc counts only in ticks."""
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, os.strerror(error))
    return time.clock_gettime(clock.value)


def peak_megabytes(pid):
    """Unlike getrusage's figure, this one does not inherit the parent's peak."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
