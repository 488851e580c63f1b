"""WAV, RIFX and RF64, as SDR programs write them."""

import re
import struct
from fractions import Fraction
from typing import BinaryIO

from chanbank.config.errors import SourceError
from chanbank.config.text import decode_text
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.files import times
from chanbank.drivers.files.header import Candidate, Extent, Preamble
from chanbank.drivers.files.pipe import Pipe

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_VALUES = {
    (_INTEGER, 1): ("u8", "uint8"),
    (_INTEGER, 2): ("i16", "int16"),
    (_INTEGER, 3): ("i24", "int24"),
    (_INTEGER, 4): ("i32", "int32"),
    (_FLOAT, 4): ("f32", "float32"),
    (_FLOAT, 8): ("f64", "float64"),
}
_WRAP = 2**32
_PLACEHOLDER = 0x7FFF0000
"""A writer that streams cannot know its size, and puts 0 or a figure above this."""
_LONGEST_BODY = 2**16
_CHUNK_ID = re.compile(rb"[A-Za-z_][\w ]{3}")
_TRAILERS = (b"LIST", b"id3 ", b"ID3 ", b"auxi", b"rcvr", b"kiwi", b"data", b"JUNK", b"PEAK", b"cue ")


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read(candidate: Candidate) -> Preamble | None:
    named = candidate.path.suffix.lower() == ".wav" and not candidate.given and not candidate.container
    if not (named or candidate.container == "wav" or is_wav(candidate.start)):
        return None
    with candidate.path.open("rb") as file:
        return _read_file(file, candidate.size, candidate.name)


def _read_file(file: BinaryIO, size: int, name: str) -> Preamble:
    """Walk every chunk of a file of `size` bytes. The RIFF size is ignored: too many writers get it wrong."""
    file.seek(0)
    chunks = _Chunks(file.read(12), name)
    header, position = chunks.header, 12
    while position + 8 <= size:
        file.seek(position)
        kind, length = chunks.head(file.read(8))
        start = position + 8
        if header.extents and kind not in _TRAILERS and not (_CHUNK_ID.fullmatch(kind) and start + length <= size):
            if kind.strip(b"\0") and not kind.startswith((b"ID3", b"TAG")):
                header.warnings.append(f"{size - position:,} bytes follow the length in the header, and are not read")
            break
        if not kind.strip(b"\0"):
            break
        if kind == b"data":
            length = _data_length(file, chunks, start, length, size)
            header.add_stretch(start, length)
        else:
            chunks.take(kind, file.read(min(length, _LONGEST_BODY)))
        position = start + length + length % 2
    if not header.extents:
        raise SourceError(f"{name} is a WAV file with no data chunk; it may be cut off inside its header")
    return chunks.finish()


def read_wav_pipe(pipe: Pipe, name: str) -> Preamble:
    """Read up to the first sample."""
    chunks = _Chunks(pipe.read(12), name)
    while len(head := pipe.read(8)) == 8:
        kind, length = chunks.head(head)
        if kind == b"kiwi":
            raise SourceError(f"{name} is a KiwiSDR recording with time stamps, which cannot be piped; name its file")
        if kind == b"data":
            if declared := chunks.long_length or (length if length < _PLACEHOLDER else 0):
                chunks.header.extents.append(Extent(0, declared))
            return chunks.finish()
        left = length + length % 2
        chunks.take(kind, body := pipe.read(min(left, _LONGEST_BODY)))
        while body and (left := left - len(body)):
            body = pipe.read(min(left, _LONGEST_BODY))
    raise SourceError(f"{name} ended inside its WAV header")


def _data_length(file: BinaryIO, chunks: "_Chunks", start: int, declared: int, size: int) -> int:
    """How many bytes of samples really follow `start`."""

    def chunk_follows(length: int) -> bool:
        file.seek(start + length + length % 2)
        return file.read(4) in _TRAILERS

    room, warnings = size - start, chunks.header.warnings
    length = chunks.long_length or declared
    if length == room or (length < room and (room >= _WRAP or not length) and chunk_follows(length)):
        return length
    if not length or length == _WRAP - 1:
        warnings.append("the header gives no length, as when a recorder is killed; reading to the end of the file")
    elif length > room:
        warnings.append(f"the file is cut off: it holds {room:,} of the {length:,} bytes of samples in its header")
    elif room >= _WRAP and not chunks.long_length:
        warnings.append("the length in the header has wrapped at 4 GiB; reading to the end of the file")
        unwrapped = length + (room - length) // _WRAP * _WRAP
        return unwrapped if chunk_follows(unwrapped) else room
    else:
        return length
    return room


class _Chunks:
    """Gathers what the chunks other than `data` say."""

    def __init__(self, start: bytes, name: str) -> None:
        if not is_wav(start):
            raise SourceError(f"{name} does not start with a WAV header; if it is raw, give its encoding with --format")
        self.header = Preamble("wav")
        self.long_length = 0
        self._name = name
        self._order = ">" if start.startswith(b"RIFX") else "<"
        self._kiwi = False

    def head(self, data: bytes) -> tuple[bytes, int]:
        return data[:4], int.from_bytes(data[4:], "big" if self._order == ">" else "little")

    def take(self, kind: bytes, body: bytes) -> None:
        if kind == b"fmt " and len(body) >= 16:
            self._format(body)
        elif kind == b"ds64" and len(body) >= 16:
            self.long_length = int.from_bytes(body[8:16], "little")
        elif kind == b"auxi":
            self._auxiliary(body)
        elif kind == b"rcvr" and len(body) >= 12:  # Perseus
            center, seconds = struct.unpack_from(f"{self._order}I4xI", body)
            self.header.center = self.header.center or Fraction(center) or None
            self.header.start_time_ns = self.header.start_time_ns or times.plausible(seconds * times.SECOND)
        elif kind == b"kiwi":
            self._kiwi = True

    def finish(self) -> Preamble:
        if self.header.encoding is None:
            raise SourceError(f"{self._name} is a WAV file with no whole fmt chunk, so its encoding is unknown")
        if self._kiwi:
            self.header.label += ", KiwiSDR"
        return self.header

    def _format(self, body: bytes) -> None:
        tag, channels, rate, _, frame, bits = struct.unpack_from(f"{self._order}HHIIHH", body)
        if tag == _EXTENSIBLE and len(body) >= 28:
            (tag,) = struct.unpack_from(f"{self._order}I", body, 24)
        if not channels or (channels > 1 and channels % 2):
            raise SourceError(f"{self._name} has {channels} channels; a signal is one real channel, or I and Q")
        # Narrow values are left-justified in their container, so its width sets the scale.
        width = max(-(-bits // 8), frame // channels)
        if (tag, width) not in _VALUES:
            raise SourceError(
                f"{self._name} is WAV of type {tag} with {bits} bits; only plain integers and floats are read"
            )
        value, label = _VALUES[tag, width]
        order = "" if width == 1 else "_be" if self._order == ">" else "_le"
        self.header.encoding = encoding_named(f"{'r' if channels == 1 else 'c'}{value}{order}")
        self.header.label = f"wav {label} {channels}ch"
        self.header.channels = max(1, channels // 2)
        self.header.rate = Fraction(rate) or None

    def _auxiliary(self, body: bytes) -> None:
        """SDR Console writes XML under the id that the others use for a binary record."""
        text = decode_text(body[: len(body) // 2 * 2])
        if text.lstrip().startswith("<"):
            if match := re.search(r"""RadioCenterFreq\s*=\s*["']([0-9]{1,12}(?:\.[0-9]{1,9})?)["']""", text):
                self.header.center = Fraction(match[1]) or None
            if match := re.search(r"""UTCSeconds\s*=\s*["']([0-9]{1,12})["']""", text):
                self.header.start_time_ns = times.plausible(int(match[1]) * times.SECOND)
        elif len(body) >= 36:
            year, month, _, *rest, center = struct.unpack_from(f"{self._order}8H16xI", body)
            self.header.center = Fraction(center) or None
            self.header.start_time_ns = times.from_fields(year, month, *rest)
