"""Ogg Opus as a live stream."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chanbank.service.outputs.listening.formats import Framer, sound_library

_SET_PAGE_LATENCY, _PAGE_MILLISECONDS = 0x1302, 100.0
_HEADER_PAGES = 2
_FIXED = 27
"""Bytes of a page before its table of segments. The last of them counts the segments."""
_GRANULE_AT, _SEQUENCE_AT, _CHECKSUM_AT = 6, 18, 22
_GRANULE, _WORD = struct.Struct("<q"), struct.Struct("<I")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Written:
    """A file that is only ever appended to, for libsndfile."""

    def __init__(self) -> None:
        self.data, self._size = bytearray(), 0

    def write(self, data: bytes) -> int:
        self.data += data
        self._size += len(data)
        return len(data)

    def tell(self) -> int:
        return self._size

    def seek(self, *_: int) -> int:
        return self._size


class OpusEncoder:
    """It gives pages that hold their own length in place of a position in the stream."""

    def __init__(self, rate: int) -> None:
        soundfile = sound_library("Opus")
        self._written = _Written()
        self._file = soundfile.SoundFile(self._written, "w", rate, 1, "OPUS", format="OGG")
        # Pages would come once a second. soundfile has no public way to give this command.
        latency = soundfile._ffi.new("double*", _PAGE_MILLISECONDS)
        soundfile._snd.sf_command(self._file._file, _SET_PAGE_LATENCY, latency, soundfile._ffi.sizeof("double"))
        self._headers: list[bytes] = []
        self._position = 0

    def framer(self) -> Framer:
        return _Pager(self._headers)

    def encode(self, samples: NDArray[np.int16]) -> list[bytes]:
        self._file.write(samples)
        return self._pages()

    def close(self) -> list[bytes]:
        self._file.close()
        return self._pages()

    def _pages(self) -> list[bytes]:
        pages, data = [], self._written.data
        # libsndfile writes whole pages.
        while data:
            table_end = _FIXED + data[_FIXED - 1]
            page = data[: table_end + sum(data[_FIXED:table_end])]
            del data[: len(page)]
            if len(self._headers) < _HEADER_PAGES:
                self._headers.append(bytes(page))
                continue
            (position,) = _GRANULE.unpack_from(page, _GRANULE_AT)
            _GRANULE.pack_into(page, _GRANULE_AT, position - self._position)
            _WORD.pack_into(page, _CHECKSUM_AT, 0)
            self._position = position
            pages.append(bytes(page))
        return pages


class _Pager(Framer):
    """Numbers and times the pages afresh, so that each listener's stream begins at 0 and has no hole."""

    def __init__(self, headers: Sequence[bytes]) -> None:
        """The encoder fills `headers` before it gives its first page."""
        super().__init__()
        self._headers, self._sequence, self._position = headers, _HEADER_PAGES, 0

    def frame(self, parts: Sequence[bytes]) -> bytes:
        pages: list[bytes | bytearray] = [*self._headers] if parts and self._sequence == _HEADER_PAGES else []
        for page in map(bytearray, parts):
            self._position += _GRANULE.unpack_from(page, _GRANULE_AT)[0]
            _GRANULE.pack_into(page, _GRANULE_AT, self._position)
            _WORD.pack_into(page, _SEQUENCE_AT, self._sequence % 2**32)
            page[_CHECKSUM_AT : _CHECKSUM_AT + _WORD.size] = _checksum(page)
            self._sequence += 1
            pages.append(page)
        return b"".join(pages)


def _checksum(page: bytearray) -> bytes:
    """Ogg's CRC is zlib's with every bit in the other order, and no inversion at either end."""
    return (zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "big").translate(_MIRRORED)
