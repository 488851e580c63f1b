"""Sending one message for each of many channels in a single call.

pyzmq gives up the GIL at every send, and beside a busy Python thread it then waits to get it back. A compiled
loop over libzmq's own function gives it up once.
"""

import ctypes
import errno
import functools
import logging
from typing import Any

import numpy as np
import zmq
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import address
from chanbank.dsp.kernels.compiling import kernel
from chanbank.dsp.kernels.vectors import call_send

log = logging.getLogger(__name__)
_MORE, _NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


@kernel("i8(i8, i8, u1[:, ::1], i8[::1], i8, i8, i8[::1], i8)")
def _send_all(
    function: int, socket: int, envelopes: Any, starts: Any, payloads: int, pitch: int, rows: Any, size: int
) -> int:
    width = envelopes.shape[1]
    for n in range(len(rows)):
        if call_send(function, socket, envelopes.ctypes.data + n * width + starts[n], width - starts[n], _MORE) < 0:
            return n
        # Once a first frame is in, only a signal can keep the second out.
        for _ in range(100):
            if call_send(function, socket, payloads + rows[n] * pitch, size, _NOW) >= 0:
                break
    return len(rows)


@functools.cache
def _native_send() -> int | None:
    """The zmq_send of the libzmq that pyzmq uses, which is not the system's."""
    try:
        from zmq.backend.cython import _zmq

        return ctypes.cast(ctypes.CDLL(_zmq.__file__).zmq_send, ctypes.c_void_p).value
    except (ImportError, OSError, AttributeError):
        log.warning("this pyzmq hides zmq_send, so sending is slower")
        return None


def send_rows(
    socket: zmq.Socket[bytes],
    envelopes: NDArray[np.uint8],
    starts: NDArray[np.int64],
    payloads: NDArray[Any],
    rows: NDArray[np.int64],
    first: int = 0,
) -> int:
    """Send envelopes[n, starts[n]:] and then payloads[rows[n]], for each n from `first`. Return how many went."""
    envelopes, starts, rows = envelopes[first:], starts[first:], rows[first:]
    function = _native_send()
    if function:
        table = address(payloads), payloads.strides[0], rows, payloads.shape[1] * payloads.itemsize
        return int(_send_all(function, socket.underlying, envelopes, starts, *table))
    for n, row in enumerate(rows):
        try:
            socket.send(envelopes[n, starts[n] :].data, _MORE)
        except zmq.ZMQError as error:
            if error.errno != errno.EAGAIN:
                raise
            return n
        socket.send(payloads[row].tobytes(), _NOW)
    return len(rows)
