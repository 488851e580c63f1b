"""The textbook overlap-save bank of tuners, in C. It is kept beside the checkout, with its cases."""

import subprocess

import numpy as np

from bench.harness.session import PEERS, UnavailableError
from bench.peers.shared import SHARED, load

_DRIVER, _SOURCE = SHARED / "peers/tuners.py", SHARED / "peers/overlap_save.c"
_FOLDER = PEERS / "overlap-save"
# FFTW takes minutes to measure all the transforms, so its findings outlive the run.
_WISDOM = _FOLDER / "wisdom"


def _driver():
    for path in (_DRIVER, _SOURCE):
        if not path.exists():
            raise UnavailableError(f"there is no {path}")
    return load(_DRIVER)


def cases():
    """By name: the source's rate, whether it is real, the tuners' rates, and True if their edges are to be sharp."""
    return _driver().CASES


class Baseline:
    """It holds one plan at a time."""

    def __init__(self):
        driver = _driver()
        _FOLDER.mkdir(parents=True, exist_ok=True)
        driver.BUILD = _FOLDER
        try:
            self._library = driver.build()
        except (FileNotFoundError, subprocess.CalledProcessError):
            raise UnavailableError(f"cannot build {_SOURCE.name}, which needs gcc and libfftw3-dev") from None

    def start(self, plan):
        """Gives the length of the blocks that it takes."""
        source, tuners = plan["source"], plan["tuners"].values()
        centers, rates = (np.array([tuner[key] for tuner in tuners], float) for key in ("center", "rate"))
        arrays = centers.ctypes.data, rates.ctypes.data
        return self._library.start(source["rate"], source["real"], len(tuners), *arrays, bytes(_WISDOM))

    def run(self, blocks):
        """Gives the first tuner's last level."""
        return self._library.run(blocks.ctypes.data, len(blocks))
