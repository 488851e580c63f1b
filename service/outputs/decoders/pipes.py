"""The service's end of a pipe to a decoder."""

import contextlib
import fcntl
import os
import selectors
import sys
import termios

_READ_BYTES = 2**16


class PipeEnd:
    """It never waits. While it is watched, the selector gives `owner` when it is ready."""

    def __init__(self, selector: selectors.BaseSelector, owner: object, writes: bool) -> None:
        self._selector, self._owner = selector, owner
        self._event = selectors.EVENT_WRITE if writes else selectors.EVENT_READ
        self.descriptor, self.far_end = os.pipe()[:: -1 if writes else 1]
        """`far_end` is for the program, and whoever hands it over closes it."""
        os.set_blocking(self.descriptor, False)
        self.open, self._watched = True, False

    def watch(self, wanted: bool) -> None:
        if self.open and wanted != self._watched:
            self._watched = wanted
            if wanted:
                self._selector.register(self.descriptor, self._event, self._owner)
            else:
                self._selector.unregister(self.descriptor)

    def read(self) -> bytes:
        """What is there, if anything. At its end the pipe is closed."""
        with contextlib.suppress(BlockingIOError):
            if self.open and (data := os.read(self.descriptor, _READ_BYTES)):
                return data
            self.close()
        return b""

    def write(self, data: memoryview) -> int:
        """How much was taken. Raises BrokenPipeError."""
        try:
            return os.write(self.descriptor, data)
        except BlockingIOError:
            return 0

    def widen(self, size: int) -> None:
        """As far as the system allows."""
        with contextlib.suppress(OSError):
            if size > fcntl.fcntl(self.descriptor, fcntl.F_GETPIPE_SZ):
                fcntl.fcntl(self.descriptor, fcntl.F_SETPIPE_SZ, size)

    def unread(self) -> int:
        if not self.open:
            return 0
        return int.from_bytes(fcntl.ioctl(self.descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)

    def close(self) -> None:
        if self.open:
            self.watch(False)
            self.open = False
            os.close(self.descriptor)
