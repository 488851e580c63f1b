"""Bare endpoints: one channel on a socket of its own, for receivers that cannot subscribe by key."""

import contextlib
import logging
from collections.abc import Sequence
from typing import Any

import zmq

from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.zmq.sockets import PublishingSocket
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.runtime.descriptors import most_bare_subscribers
from chanbank.service.streaming.batches import Batch, Share
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.tally import Tally

log = logging.getLogger(__name__)
# Some receivers have a fixed buffer, and cut what does not fit.
_MOST_SAMPLES = 8192


class BareEndpoints(Outlet):
    def __init__(self, engine: Engine, wishes: Wishes, tally: Tally) -> None:
        super().__init__("sender of bare endpoints", engine, wishes)
        server = engine.layout.plan.server
        self._settings, self._tally = server.endpoints, tally
        self._listeners: dict[str, PublishingSocket] = {}
        self._missing: set[str] = set()
        for channel, endpoint in self._settings.items():
            most_peers = most_bare_subscribers(len(self._settings))
            self._listeners[channel] = listener = PublishingSocket(
                endpoint.zmq, server.queue_bytes // (8 * _MOST_SAMPLES), most_peers=most_peers
            )
            listener.socket.xpub_nodrop = int(engine.lossless)
            listener.register(self._poller)

    def announcements(self) -> list[str]:
        listeners = self._listeners.items()
        return [f"{name} as bare {self._settings[name].format} on {listener.endpoint}" for name, listener in listeners]

    def share(self, layout: Layout, ended: bool) -> Share:
        wanted: dict[str, set[int]] = {}
        missing = set()
        for channel, listener in self._listeners.items():
            if not (found := layout.find_channel(channel)):
                missing.add(channel)
            elif listener.prefixes:
                route, member = found
                wanted.setdefault(route.group.name, set()).add(member)
        for channel in missing - self._missing:
            log.warning("%s has a bare endpoint, but is not a channel of the plan", channel)
        self._missing = missing
        return wanted

    def _attend(self, ready: dict[Any, int]) -> None:
        if ready and sum(listener.update(ready)[0] for listener in self._listeners.values()):
            self._wishes.demand_changed()

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        for channel, listener in self._listeners.items():
            if not listener.prefixes or channel in self._missing:
                continue
            settings = self._settings[channel]
            encoding, gain = encoding_named(settings.format), 10 ** (settings.gain_db / 20)
            for batch in batches:
                samples = batch.channel(channel)
                for start in range(0, len(samples), _MOST_SAMPLES):
                    values, clipped = encoding.encode(samples[start : start + _MOST_SAMPLES], gain)
                    self._tally.clipped["endpoints"] += clipped
                    self._send(listener, values.tobytes())

    def _send(self, listener: PublishingSocket, payload: bytes) -> None:
        while not self._stopping:
            with contextlib.suppress(zmq.Again):
                listener.socket.send(payload, zmq.DONTWAIT)
                return
            self._listen(1)

    def _finish(self) -> None:
        for listener in self._listeners.values():
            listener.close()
        super()._finish()


def open_endpoints(engine: Engine, wishes: Wishes, tally: Tally) -> list[Outlet]:
    return [BareEndpoints(engine, wishes, tally)] if engine.layout.plan.server.endpoints else []
