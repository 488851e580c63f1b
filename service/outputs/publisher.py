"""The publisher thread, which owns the XPUB socket."""

import collections
import functools
import math
import time
import weakref
from collections.abc import Callable, Collection, Sequence
from typing import Any, cast

import numpy as np
import zmq
from numpy.typing import NDArray

from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.zmq import sockets, wire
from chanbank.drivers.zmq.sending import send_rows
from chanbank.service.control.drafts import MOST_PRIVATE_TUNERS
from chanbank.service.control.wishes import RTL_TCP, Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.activity import Activity
from chanbank.service.outputs.envelopes import Envelopes, addressees
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.outputs.subscriptions import Demands, SampleDemands, most_samples, private_channels
from chanbank.service.outputs.transmissions import Transmissions
from chanbank.service.streaming.batches import Batch, Roster, Share
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Cast, Sound
from chanbank.service.streaming.tally import Tally

_REFUSAL_SECONDS = 0.5
_CS16 = encoding_named("cs16")


class Publisher(Outlet):
    """Sends each channel on its own topic. If the source can wait, it waits for a slow subscriber."""

    def __init__(self, listener: sockets.PublishingSocket, engine: Engine, wishes: Wishes, tally: Tally) -> None:
        super().__init__("publisher", engine, wishes, holds_up=True)
        self.listener, self._tally, server = listener, tally, engine.layout.plan.server
        self._envelopes: weakref.WeakKeyDictionary[Roster, dict[str, Envelopes]] = weakref.WeakKeyDictionary()
        self._casts: weakref.WeakKeyDictionary[Cast, list[Transmissions]] = weakref.WeakKeyDictionary()
        self._unsent: dict[str, int] = {}
        self._asking: Collection[bytes] = ()
        self._activity = Activity(server.activity)
        self._own_tuners: set[str] = set()
        self._refused_at = 0.0
        self._owes_begun = False
        self._most_samples = most_samples(listener.queue_length, server.queue_bytes)
        self._patient_until = 0.0
        self._fresh: collections.deque[bytes] = collections.deque()
        self._socket = listener.socket
        self._socket.xpub_nodrop = 1
        listener.register(self._poller)
        engine.audiences.append(lambda: listener.subscribers)
        engine.awaits_tuners = self._awaits_tuners

    def share(self, layout: Layout, ended: bool) -> Demands:
        fresh = {self._fresh.popleft() for _ in range(len(self._fresh))}
        # Once the source has ended, only newcomers have yet to be told.
        self._asking = fresh if ended else self.listener.prefixes
        # One whose own tuner is still to be made stays a newcomer until then.
        self._fresh.extend(
            prefix for prefix in fresh & self.listener.prefixes if private_channels([prefix]) - layout.private.keys()
        )
        return Demands(self._asking, {name: route.group for name, route in layout.routes.items()})

    def audio_share(self, layout: Layout, ended: bool) -> SampleDemands:
        groups = {name: layout.routes[name].group for name in layout.audio}
        return SampleDemands(self._asking, groups, (wire.AUDIO, wire.PCM))

    def has_squelch(self, share: Share) -> bool:
        return bool(cast(Demands, share).activity)

    def _awaits_tuners(self) -> bool:
        """Some subscriber's own tuner has been neither made nor refused yet. Any thread may ask."""
        answered = self._engine.layout.private.keys() | self._wishes.refusals.keys()
        # Far past the limit, a wish gets no answer at all.
        return len(answered) < MOST_PRIVATE_TUNERS and not self._own_tuners <= answered

    def _patience(self) -> int | None:
        return 100 if self._own_tuners or self._owes_begun else None

    def _attend(self, ready: dict[Any, int]) -> None:
        changed, fresh = self.listener.update(ready)
        if changed or fresh:
            self._fresh.extend(fresh)
            asked = private_channels(self.listener.prefixes)
            for channel in asked ^ self._own_tuners:
                self._wishes.want(channel, wire.private_tuner(channel) if channel in asked else None)
            self._own_tuners = asked
            self._wishes.demand_changed()
            self._owes_begun |= wire.BEGUN_TOPIC in fresh and self._engine.lossless and self._engine.begun
        # It cannot go while an earlier tap's queue is full, which is usual when that one sets the pace.
        if self._owes_begun and self._tell_begun():
            self._owes_begun = False
        # Repeated, for a subscriber that comes later.
        if self._own_tuners and time.monotonic() > self._refused_at + _REFUSAL_SECONDS:
            refusals = self._wishes.refusals
            for channel in filter(lambda name: not name.startswith(RTL_TCP), refusals):
                header = wire.HEADER.pack(wire.VERSION, wire.Flag.ENDED, 0, 0, 0, time.time_ns(), 0, 0)
                self._send_one([wire.topic(wire.REFUSED, channel).encode() + header, refusals[channel].encode()], 0)
                self._refused_at = time.monotonic()

    def _tell_begun(self) -> int:
        ring, index = self._engine.now()
        span = ring.span
        header = wire.VERSION, 0, 0, ring.run, index, ring.time_ns(index, span.rate), span.rate, span.center
        return self._send_one([wire.BEGUN_TOPIC + wire.HEADER.pack(*header), b""], 0)

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        # A burst may outrun even a healthy subscriber's queue, which is worth a part of the block's own time.
        self._patient_until = time.monotonic() + float(batches[0].samples.shape[1] / batches[0].roster.rate) / 2
        for batch in batches:
            demands = cast(Demands, batch.roster.shares[self])
            if batch.roster not in self._envelopes:
                self._envelopes[batch.roster] = {
                    family: Envelopes(family, batch.roster.rate, addressees(batch.roster, wanted))
                    for family, wanted in demands.samples.items()
                }
            for family, envelopes in self._envelopes[batch.roster].items():
                self._publish(batch, family, envelopes)
            for message in self._activity.messages(batch, demands.power, demands.activity):
                self._send(functools.partial(self._send_one, message), 1)
        self._tally.note_latency(time.monotonic() - born)

    def _play(self, sounds: Sequence[Sound]) -> None:
        self._patient_until = time.monotonic() + float(sounds[0].samples.shape[1] / sounds[0].cast.rate) / 2
        for sound in sounds:
            if sound.cast not in self._casts:
                families = cast(SampleDemands, sound.cast.heard[self]).samples.items()
                self._casts[sound.cast] = [Transmissions(sound.cast, *each, self._unsent) for each in families]
            for transmissions in self._casts[sound.cast]:
                for table in transmissions.messages(sound, self._most_samples):
                    self._send(functools.partial(send_rows, self._socket, *table), len(table[1]))

    def _send(self, send: Callable[[int], int], count: int) -> None:
        """`send(n)` sends messages from the nth on, and says how many went before a subscriber's queue was full."""
        sent = send(0)
        while sent < count and not self._stopping:
            if self._engine.lossless or time.monotonic() < self._patient_until:
                self._listen(1)
                sent += send(sent)
            else:
                # ZeroMQ then passes that subscriber by until it has caught up, so it delays nobody again.
                self._socket.xpub_nodrop = 0
                sent += send(sent)
                self._socket.xpub_nodrop = 1
        self._tally.messages += sent

    def _send_one(self, message: Sequence[bytes], _: int) -> int:
        try:
            self._socket.send_multipart(message, zmq.DONTWAIT)
        except zmq.Again:
            return 0
        return 1

    def _publish(self, batch: Batch, family: str, envelopes: Envelopes) -> None:
        part, rows = envelopes.among(batch)
        count = batch.samples.shape[1]
        pieces = max(1, math.ceil(count / self._most_samples)) if len(rows) else 0
        for piece in range(pieces):
            start, stop = count * piece // pieces, count * (piece + 1) // pieces
            envelopes.stamp(part, batch, rows, start)
            payloads, order = batch.samples[:, start:stop], rows
            if family != "cf32":
                payloads, order = self._encode(family, payloads[rows], envelopes.headers[part]), np.arange(len(rows))
            table = envelopes.frames[part], envelopes.starts[part], payloads, order
            self._send(functools.partial(send_rows, self._socket, *table), len(rows))

    def _encode(self, family: str, samples: NDArray[Any], headers: NDArray[Any]) -> NDArray[Any]:
        if family == "cs16":
            values, clipped = _CS16.encode(samples)
            self._tally.clipped["cs16"] += clipped
            return values
        first = headers[0]
        tags = wire.tag_header(int(first["first"]), int(first["time_ns"]), first["rate"], bool(samples.size))
        table = np.tile(np.frombuffer(tags, np.uint8), (len(samples), 1))
        if samples.size:
            table[:, wire.TAG_CENTER] = headers["center"].astype(">f8")[:, np.newaxis].view(np.uint8)
        return np.hstack([table, samples.view(np.uint8)])

    def _finish(self) -> None:
        self.listener.close()
        super()._finish()
