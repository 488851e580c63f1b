"""Endpoints that send one channel as UDP datagrams: plain samples, or RTP."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from chanbank.config.endpoints import BareEndpoint
from chanbank.service.control.wishes import Wishes
from chanbank.service.outputs.datagrams import LARGEST_PAYLOAD, Destination
from chanbank.service.outputs.rtp import RtpStream
from chanbank.service.outputs.senders import Senders
from chanbank.service.streaming.batches import Batch
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Passage, Sound
from chanbank.service.streaming.tally import Tally

_MOST_CATCHING_UP_SECONDS = 0.1


class UdpEndpoints(Senders):
    """A receiver cannot ask UDP to wait, so a source that can wait is held to real time."""

    def __init__(self, settings: Mapping[str, BareEndpoint], engine: Engine, wishes: Wishes, tally: Tally) -> None:
        self.destinations = {channel: Destination(channel, endpoint) for channel, endpoint in settings.items()}
        super().__init__("sender of datagrams", settings, engine, wishes, tally)
        self._streams = {channel: RtpStream(channel) for channel, endpoint in settings.items() if endpoint.rtp}
        self._run_sent, self._seconds_sent, self._due = -1, 0.0, 0.0

    def announcements(self) -> list[str]:
        return [
            f"{channel} as {'RTP' if endpoint.rtp else endpoint.format} to UDP {endpoint.udp}"
            for channel, endpoint in self.settings.items()
        ]

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        for batch in batches:
            self._pace(batch, float(batch.roster.rate))
        super()._take(batches, born)

    def _play(self, sounds: Sequence[Sound]) -> None:
        for sound in sounds:
            self._pace(sound, float(sound.cast.rate))
        super()._play(sounds)

    def _pace(self, message: Batch | Sound, rate: float) -> None:
        """Wait until the signal before `message` has had its time. A gap takes none."""
        if not self._engine.lossless:
            return
        start, stop = message.index / rate, (message.index + message.samples.shape[1]) / rate
        if self._run_sent != message.ring.number:
            self._run_sent, self._seconds_sent = message.ring.number, start
        if stop > self._seconds_sent:
            while (wait := self._due - time.monotonic()) > 0 and not self._stopping:
                self._listen(1 + int(1000 * wait))
            self._due = max(self._due, time.monotonic() - _MOST_CATCHING_UP_SECONDS)
            self._due += stop - max(start, self._seconds_sent)
            self._seconds_sent = stop

    def _send_passage(self, channel: str, passage: Passage, sound: Sound) -> None:
        if stream := self._streams.get(channel):
            amplified = passage._replace(samples=self._amplified(channel, passage.samples))
            for packet in stream.packets(amplified, sound.ring.run, int(sound.cast.rate)):
                self.destinations[channel].send(packet)
        else:
            super()._send_passage(channel, passage, sound)

    def _send(self, channel: str, samples: memoryview, sample_bytes: int) -> None:
        size = LARGEST_PAYLOAD // sample_bytes * sample_bytes
        for start in range(0, len(samples), size):
            self.destinations[channel].send(samples[start : start + size])

    def _attend(self, ready: dict[Any, int]) -> None:
        """Nothing comes in."""

    def _finish(self) -> None:
        for destination in self.destinations.values():
            destination.close()
        super()._finish()
