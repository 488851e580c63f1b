"""Memory that a kernel uses by address, for one call."""

import threading

import numpy as np

from chanbank.dsp.kernels.arrays import address, aligned


class _Own(threading.local):
    held: tuple[int, int, object] = 0, 0, None


_OWN = _Own()


def scratch(size: int) -> int:
    """The address of so many bytes on a cache line. Each thread keeps its own, so that they stay mapped and cached."""
    start, room, _ = _OWN.held
    if size > room:
        memory = aligned((size,), np.uint8)
        start = address(memory)
        _OWN.held = start, size, memory
    return start
