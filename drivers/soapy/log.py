"""Carry the drivers' log to Python's `logging`.

Drivers log from their own threads, some while they hold locks, so the handler only queues.
"""

import atexit
import collections
import ctypes
import functools
import logging
import threading

from chanbank.drivers.soapy.library import decoded, library, one_line

logger = logging.getLogger("chanbank.soapy")

_WARNING, _STREAM_STATUS = 4, 9
# Drivers narrate every step at their own "info" level.
_LEVELS = {1: logging.CRITICAL, 2: logging.CRITICAL, 3: logging.ERROR, _WARNING: logging.WARNING, 5: logging.INFO}
_queue: collections.deque[tuple[int, bytes | None]] = collections.deque(maxlen=256)


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.sequence_gaps: set[bool] = set()


_thread = _ThreadState()


def _receive(level: int, message: bytes | None) -> None:
    if level != _STREAM_STATUS:
        _queue.append((level, message))
    elif message == b"S":
        _thread.sequence_gaps.add(True)


_handler = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_char_p)(_receive)


@functools.cache
def install() -> None:
    register = library().SoapySDR_registerLogHandler
    register(_handler)
    # A driver thread that called into a finalised interpreter would crash the process.
    atexit.register(register, None)


def sequence_gaps() -> set[bool]:
    """A set that a read on this thread fills when SoapyRemote misses a datagram, which it only logs."""
    return _thread.sequence_gaps


def forward() -> None:
    """Log what has been queued."""
    for level, text in _take():
        # SoapyRemote's search calls a host without Avahi an error.
        routine = text.startswith("avahi_")
        logger.log(logging.DEBUG if routine else _LEVELS.get(level, logging.DEBUG), "driver: %s", text)


def take_complaints() -> list[str]:
    """The queued warnings and errors, for a caller that reports them itself."""
    messages = _take()
    for _, text in messages:
        logger.debug("driver: %s", text)
    return [text for level, text in messages if level <= _WARNING]


def _take() -> list[tuple[int, str]]:
    messages = []
    while _queue:
        try:
            level, message = _queue.popleft()
        except IndexError:
            break
        messages.append((level, one_line(decoded(message))))
    return messages
