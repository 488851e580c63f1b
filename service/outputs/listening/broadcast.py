"""One stream of audio, and the listeners who all asked for it."""

import asyncio
import collections
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.listening.captions import CaptionEncoder
from chanbank.service.outputs.listening.formats import Framer, StreamEncoder, StreamFormat, WavEncoder
from chanbank.service.outputs.listening.mix import Mixdown
from chanbank.service.outputs.listening.opus import OpusEncoder
from chanbank.service.outputs.listening.programme import Programme, audible, audible_ids
from chanbank.service.outputs.listening.timeline import Reel


def encoder_for(form: StreamFormat, rate: int) -> StreamEncoder:
    if form == "jsonl":
        return CaptionEncoder(rate)
    return OpusEncoder(rate) if form == "opus" else WavEncoder(rate)


class Listener:
    """The mixer's thread fills `backlog`, and the request's event loop empties it."""

    def __init__(self, programme: Programme, framer: Framer) -> None:
        self.programme, self.framer = programme, framer
        self.backlog: collections.deque[list[bytes]] = collections.deque()
        self.ended = False
        self.loop, self.news = asyncio.get_running_loop(), asyncio.Event()


class Broadcast:
    def __init__(self, programme: Programme) -> None:
        self.programme, self.encoder = programme, encoder_for(programme.form, programme.rate)
        self.listeners: tuple[Listener, ...] = ()
        self.is_over = False
        """Its source has ended, or the plan has none of its channels."""
        captions = self.encoder.captions if isinstance(self.encoder, CaptionEncoder) else None
        self._mix = Mixdown(programme.rate, programme.scan, captions)
        self._revision: int | None = None

    def advance(self, reels: Sequence[Reel], layout: Layout, source_ended: bool) -> list[NDArray[np.int16]]:
        deserted = layout.revision != self._revision and not self._follow(layout)
        audio = list(self._mix.advance(reels))
        self.is_over = deserted or (source_ended and self._mix.has_ended)
        return [*audio, *self._mix.finish()] if self.is_over else audio

    def encode(self, audio: Iterable[NDArray[np.int16]]) -> list[bytes]:
        parts = [part for samples in audio for part in self.encoder.encode(samples)]
        return parts + self.encoder.close() if self.is_over else parts

    def _follow(self, layout: Layout) -> bool:
        from chanbank.dsp.processors.voices import Recipe, chain_for

        self._revision = layout.revision
        skipped = set(audible_ids(layout, self.programme.skipped))
        channels = dict.fromkeys(each for each in audible_ids(layout, self.programme.channels) if each not in skipped)
        if channels:
            found = audible(layout, self.programme.channels)
            recipes = {Recipe.of(group, layout.audio[group.name]) for group, _ in found}
            slowest = max(chain_for(recipe).delay for recipe in recipes)
            self._mix.seat(list(channels), {int(recipe.audio_rate) for recipe in recipes}, slowest)
        return bool(channels)
