"""liquid-dsp's analysis banks. Their output is left in time-major order, which spares them a transpose."""

import ctypes
import functools
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from bench.harness.programs import build
from bench.harness.session import PEERS
from bench.harness.signals import blocks_of, noise
from bench.harness.timing import speed_of
from bench.peers.filters import prototype


def _prefix():
    """Where the library is, and whose build that is. conda-forge's is faster than Debian's."""
    if given := os.getenv("LIQUID_DSP"):
        return Path(given).resolve(), "the build named by LIQUID_DSP"
    prefix = PEERS / "liquid-dsp"
    header = prefix / "include/liquid/liquid.h"
    if not header.exists() and shutil.which("micromamba"):
        channel = ["--override-channels", "-c", "conda-forge"]
        subprocess.run(["micromamba", "create", "-qy", "-p", prefix, *channel, "liquid-dsp"], stdout=subprocess.DEVNULL)
    if header.exists():
        return prefix, "conda-forge's build"
    return None, "the system's build, which is slower than conda-forge's"


@functools.cache
def _library():
    prefix, origin = _prefix()
    places = [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib"] if prefix else []
    library = ctypes.CDLL(build(Path(__file__).with_name("liquid_loop.cpp"), "-shared", "-fPIC", *places, "-lliquid"))
    address, count = ctypes.c_void_p, ctypes.c_uint
    library.version.restype = ctypes.c_char_p
    library.create.restype, library.create.argtypes = address, [count, count, count, address]
    library.run.restype, library.run.argtypes = None, [address, count, count, count, address, address]
    return library, origin


def description():
    library, origin = _library()
    return f"liquid-dsp {library.version().decode()}, {origin}"


def liquid_speed(paths, hop, taps_per_path, seconds):
    assert hop == paths or taps_per_path % 2 == 0, "firpfbch2 takes only an even number of taps for each path"
    library, _ = _library()
    taps, blocks = prototype(paths, taps_per_path), blocks_of(noise(), hop)
    bank, frames = library.create(paths, hop, taps_per_path, taps.ctypes.data), blocks.shape[1] // hop
    out = np.empty((frames, paths), np.complex64)
    return speed_of(
        lambda block: library.run(bank, paths, hop, frames, block.ctypes.data, out.ctypes.data), blocks, seconds
    )
