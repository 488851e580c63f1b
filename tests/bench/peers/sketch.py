"""A bare tiled kernel with no checks, which shows what the technique can reach. It is kept beside the checkout."""

import functools
import importlib.util

from bench.harness.session import ROOT
from bench.harness.signals import blocks_of, noise
from bench.harness.timing import speed_of

_PATH = ROOT.parent / "shared/notes/kernel_sketch.py"


@functools.cache
def _module():
    specification = importlib.util.spec_from_file_location(_PATH.stem, _PATH)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def sketch_speeds(plan, seconds):
    """The contender by name, or nothing if the sketch is not there."""
    if not _PATH.exists():
        return {}
    return {"sketch": speed_of(_module().Channelizer(plan).process, blocks_of(noise()), seconds)}
