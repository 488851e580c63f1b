"""Audio as RTP packets of L16, and the description that a player needs."""

import logging
import secrets
import struct
import time
from collections.abc import Iterator

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.datagrams import LARGEST_PAYLOAD, Destination
from chanbank.service.streaming.sounds import Passage

log = logging.getLogger(__name__)
_HEADER = struct.Struct(">BBHII")
_VERSION, _MARKER, _PAYLOAD_TYPE = 0x80, 0x80, 96
_MOST_SAMPLES = LARGEST_PAYLOAD // 2


class RtpStream:
    """The timestamp is the sample's index. When indices start again it goes on rising, or players would wait."""

    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._source, self._sequence = secrets.randbits(32), secrets.randbits(16)
        self._clock: tuple[int, int] | None = None
        self._offset = self._reached = 0
        self._reached_at = 0.0
        self._next: int | None = None
        """The index that would join on to the last packet."""

    def packets(self, passage: Passage, run: int, rate: int) -> Iterator[bytes]:
        if passage.flags & Flag.LOST:
            self._next = None
        if not len(passage.samples):
            return
        self._keep_time(passage, run, rate)
        for start, stop, marks in passage.pieces:
            marked = start != self._next or bool(marks & Flag.FIRST)
            samples = passage.samples[start - passage.first : stop - passage.first].astype(">i2")
            for offset in range(0, len(samples), _MOST_SAMPLES):
                kind = _PAYLOAD_TYPE | (_MARKER if marked and not offset else 0)
                timestamp = (self._offset + start + offset) % 2**32
                header = _HEADER.pack(_VERSION, kind, self._sequence, timestamp, self._source)
                self._sequence = (self._sequence + 1) % 2**16
                yield header + samples[offset : offset + _MOST_SAMPLES].tobytes()
            self._next = stop

    def _keep_time(self, passage: Passage, run: int, rate: int) -> None:
        now = time.monotonic()
        if self._clock and self._clock != (run, rate):
            self._offset += self._reached + round((now - self._reached_at) * rate) - passage.first
            self._next = None
            if rate != self._clock[1]:
                log.warning("the audio of %s has another rate now, so its RTP players need a new SDP", self._channel)
        self._clock, self._reached, self._reached_at = (run, rate), passage.first + len(passage.samples), now


def session_description(channel: str, destination: Destination, rate: int) -> str:
    host = destination.host
    scope = f"/{destination.ttl}" if host.is_multicast and host.version == 4 else ""
    lines = (
        "v=0",
        f"o=chanbank {destination.port} {rate} IN IP4 127.0.0.1",
        f"s={channel}",
        f"c=IN IP{host.version} {host}{scope}",
        "t=0 0",
        f"m=audio {destination.port} RTP/AVP {_PAYLOAD_TYPE}",
        f"a=rtpmap:{_PAYLOAD_TYPE} L16/{rate}/1",
        "a=recvonly",
    )
    return "".join(f"{line}\r\n" for line in lines)
