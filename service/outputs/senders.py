"""What all endpoints share: each sends one channel's I/Q or audio, in its own format."""

import logging
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from chanbank.config.endpoints import BareEndpoint
from chanbank.drivers.encodings import encoding_named
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.streaming.batches import Batch, Share
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Passage, Sound
from chanbank.service.streaming.tally import Tally

if TYPE_CHECKING:
    from chanbank.service.outputs.datagrams import Destination

log = logging.getLogger(__name__)
_AUDIO = encoding_named("rs16")


class Senders(Outlet):
    destinations: Mapping[str, "Destination"] = MappingProxyType({})
    """Where datagrams go, by channel id."""

    def __init__(
        self, name: str, settings: Mapping[str, BareEndpoint], engine: Engine, wishes: Wishes, tally: Tally
    ) -> None:
        super().__init__(name, engine, wishes)
        self.settings, self._tally = settings, tally
        self._audible = [channel for channel, each in settings.items() if each.format == "audio"]
        self._encodings = {
            channel: encoding_named(each.format) for channel, each in settings.items() if each.format != "audio"
        }
        self._gains = {channel: 10 ** (each.gain_db / 20) for channel, each in settings.items()}
        self._lacks: dict[str, str] = {}

    @abstractmethod
    def _send(self, channel: str, samples: memoryview, sample_bytes: int) -> None:
        """Send these bytes, in pieces that hold whole samples."""

    def _is_wanted(self, channel: str) -> bool:
        return True

    def share(self, layout: Layout, ended: bool) -> Share:
        return self._share_of(layout, list(self._encodings))

    def audio_share(self, layout: Layout, ended: bool) -> Share:
        return self._share_of(layout, self._audible)

    def _share_of(self, layout: Layout, channels: Sequence[str]) -> Share:
        wanted: dict[str, set[int]] = {}
        for channel in channels:
            lack = ""
            if not (found := layout.find_channel(channel)):
                lack = "is not a channel of the plan"
            elif channel not in self._encodings and found[0].group.name not in layout.audio:
                lack = "has no `audio` to send there"
            elif self._is_wanted(channel):
                wanted.setdefault(found[0].group.name, set()).add(found[1])
            if lack and lack != self._lacks.get(channel):
                log.warning("%s has a bare endpoint, but %s", channel, lack)
            self._lacks[channel] = lack
        return wanted

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        for channel, encoding in self._encodings.items():
            if self._lacks.get(channel) or not self._is_wanted(channel):
                continue
            for batch in batches:
                if len(samples := batch.channel(channel)):
                    values, clipped = encoding.encode(samples, self._gains[channel])
                    self._tally.clipped["endpoints"] += clipped
                    self._send(channel, values.data.cast("B"), encoding.sample_bytes)

    def _play(self, sounds: Sequence[Sound]) -> None:
        for channel in filter(self._is_wanted, self._audible):
            for sound in sounds:
                if passage := sound.passage(channel):
                    self._send_passage(channel, passage, sound)

    def _send_passage(self, channel: str, passage: Passage, sound: Sound) -> None:
        samples = self._amplified(channel, passage.samples).astype("<i2", copy=False)
        self._send(channel, memoryview(samples.tobytes()), samples.itemsize)

    def _amplified(self, channel: str, samples: NDArray[np.int16]) -> NDArray[np.int16]:
        if self._gains[channel] == 1:
            return samples
        values, clipped = _AUDIO.encode(samples, self._gains[channel] / np.iinfo(np.int16).max)
        self._tally.clipped["endpoints"] += clipped
        return values
