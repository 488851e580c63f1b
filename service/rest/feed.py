"""A channel demodulated for one listener. It comes from the ring, so it touches neither the plan nor the workers."""

from fractions import Fraction

import numpy as np

from chanbank.dsp.graph.ready import output_limit
from chanbank.service.outputs.audio import AudioChain
from chanbank.service.receiver import Receiver
from chanbank.service.streaming import past

LOWEST_RATE, HIGHEST_RATE = 100, 1_000_000
_LONGEST_BACKLOG_SECONDS = 0.5


class AudioFeed:
    """Follows one channel id through changes of the plan and of the source."""

    def __init__(self, receiver: Receiver, channel: str, mode: str, audio_rate: int) -> None:
        self._receiver, self._channel, self._mode, self._audio_rate = receiver, channel, mode, audio_rate
        self._stream: tuple[int, Fraction] | None = None
        self._next = 0

    def read(self) -> bytes | None:
        """The audio since the last call, or None when there will be no more."""
        engine = self._receiver.engine
        layout, (ring, now) = self._receiver.engine.layout, engine.now()
        found = layout.find_channel(self._channel)
        if not found or engine.ended or self._receiver.halted.is_set():
            return None
        route, member = found
        rate, newest = route.group.rate, output_limit(route.reach, now)
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            return None
        if layout.span != ring.span:
            return b""
        if self._stream != (ring.run, rate):
            self._stream, self._next = (ring.run, rate), newest
            self._chain = AudioChain(self._mode, float(rate), Fraction(self._audio_rate))
        wanted = range(max(self._next, newest - int(_LONGEST_BACKLOG_SECONDS * rate)), newest)
        self._next = max(self._next, newest)
        pieces = past.recall(ring, route, [route.demand([member])], wanted)
        audio = (self._chain.process(rows[0]) for _, rows in pieces)
        return b"".join(np.rint(32767 * np.clip(piece, -1, 1)).astype("<i2").tobytes() for piece in audio)
