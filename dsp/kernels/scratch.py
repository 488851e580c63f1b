"""Memory that a kernel uses by address, for one call."""

import threading

import numpy as np

from chanbank.dsp.kernels.arrays import address, aligned


class _Own(threading.local):
    memory, start, size = np.zeros(0, np.uint8), 0, 0


_OWN = _Own()


def scratch(size: int) -> int:
    """The address of so many bytes on a cache line. Each thread keeps its own, so that they stay mapped and cached."""
    if size > _OWN.size:
        _OWN.memory = aligned((size,), np.uint8)
        _OWN.start, _OWN.size = address(_OWN.memory), size
    return _OWN.start
