"""One slot's samples, as a WAV file in the folder where the program will run."""

import contextlib
import struct
import time
from fractions import Fraction
from pathlib import Path

from chanbank.drivers.encodings import Encoding
from chanbank.service.outputs.decoders.workspace import remove_folder

_PCM, _FLOAT = 1, 3
_MINUTE_NS = 60 * 10**9


class SlotFile:
    """`write` and `finish` raise OSError."""

    def __init__(self, folder: Path, time_ns: int, length_ns: int, rate: Fraction, center: float) -> None:
        self.folder, self.time_ns, self.rate, self.center = folder, time_ns, rate, center
        form = "%y%m%d_%H%M%S.wav" if length_ns % _MINUTE_NS else "%y%m%d_%H%M.wav"
        self.name = time.strftime(form, time.gmtime(time_ns // 10**9))
        try:
            self._file = (folder / self.name).open("wb")
        except OSError:
            remove_folder(folder)
            raise

    def write(self, data: bytes | memoryview) -> None:
        self._file.write(data)

    def finish(self) -> None:
        self._file.close()

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        remove_folder(self.folder)


def slot_header(encoding: Encoding, rate: Fraction, count: int) -> bytes:
    """The plain one of 44 bytes, which wsprd skips unread. I and Q are left and right."""
    frame, hertz, size = encoding.sample_bytes, max(1, round(rate)), count * encoding.sample_bytes
    kind, sides = _FLOAT if encoding.dtype.kind == "f" else _PCM, 1 if encoding.real else 2
    form = struct.pack("<HHIIHH", kind, sides, hertz, hertz * frame % 2**32, frame, 8 * encoding.dtype.itemsize)
    return struct.pack("<4sI4s4sI16s4sI", b"RIFF", 36 + size, b"WAVE", b"fmt ", len(form), form, b"data", size)
