"""Standard input and named pipes."""

import contextlib
import fcntl
import os
import select

STANDARD_INPUT = "-"


class Pipe:
    """A stream that cannot seek. It is opened on first use, because closing a pipe ends its writer."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._peeked = b""

    def peek(self, count: int, timeout: float) -> bytes:
        """Up to `count` bytes that stay to be read."""
        while len(self._peeked) < count and self._ready(timeout):
            if not (more := os.read(self._open(), count - len(self._peeked))):
                break
            self._peeked += more
        return self._peeked[:count]

    def read(self, count: int) -> bytes:
        """Wait for `count` bytes, or for the end."""
        data, filled = memoryview(bytearray(count)), 0
        while filled < count and (more := self.read_into(data[filled:], None)) != 0:
            filled += more or 0
        return bytes(data[:filled])

    def read_into(self, out: memoryview, timeout: float | None) -> int | None:
        """The count of bytes read: 0 at the end, and None if nothing came in time."""
        if self._peeked:
            count = min(len(out), len(self._peeked))
            out[:count], self._peeked = self._peeked[:count], self._peeked[count:]
            return count
        try:
            return os.readv(self._open(), [out]) if self._ready(timeout) else None
        except BlockingIOError:
            return None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _open(self) -> int:
        if self._descriptor is None:
            # Without O_NONBLOCK, opening a named pipe waits for its writer.
            standard = self._path == STANDARD_INPUT
            self._descriptor = os.dup(0) if standard else os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
            # The default 64 KiB is 14 ms of an RTL-SDR, whose writer drops samples when it has to wait.
            with contextlib.suppress(OSError, AttributeError):
                fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, 2**20)
        return self._descriptor

    def _ready(self, timeout: float | None) -> bool:
        poller = select.poll()
        poller.register(self._open(), select.POLLIN)
        return bool(poller.poll(None if timeout is None else timeout * 1000))
