"""Peers that are kept beside the checkout."""

import functools
import importlib.util

from bench.harness.session import ROOT

SHARED = ROOT.parent / "shared"


@functools.cache
def load(path):
    specification = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module
