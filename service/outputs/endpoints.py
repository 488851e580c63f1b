"""Bare endpoints: one channel on a socket of its own, for receivers that cannot subscribe by key."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import zmq

from chanbank.config.endpoints import BareEndpoint
from chanbank.drivers.zmq.sockets import PublishingSocket
from chanbank.service.control.wishes import Wishes
from chanbank.service.outputs.senders import Senders
from chanbank.service.runtime.descriptors import most_bare_subscribers
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.tally import Tally

if TYPE_CHECKING:
    from chanbank.service.outputs.datagrams import Destination

# Some receivers have a fixed buffer, and cut what does not fit.
_MOST_SAMPLES = 8192


class BareEndpoints(Senders):
    def __init__(self, settings: Mapping[str, BareEndpoint], engine: Engine, wishes: Wishes, tally: Tally) -> None:
        super().__init__("sender of bare endpoints", settings, engine, wishes, tally)
        length = engine.layout.plan.server.queue_bytes // (8 * _MOST_SAMPLES)
        self._listeners = {
            channel: PublishingSocket(endpoint.zmq, length, most_peers=most_bare_subscribers(len(settings)))
            for channel, endpoint in settings.items()
            if endpoint.zmq
        }
        for listener in self._listeners.values():
            listener.socket.xpub_nodrop = int(engine.lossless)
            listener.register(self._poller)
        engine.audiences.append(lambda: sum(listener.subscribers for listener in self._listeners.values()))

    def announcements(self) -> list[str]:
        listeners = self._listeners.items()
        return [f"{name} as bare {self.settings[name].format} on {listener.endpoint}" for name, listener in listeners]

    def _is_wanted(self, channel: str) -> bool:
        return bool(self._listeners[channel].prefixes)

    def _attend(self, ready: dict[Any, int]) -> None:
        if ready and sum(listener.update(ready)[0] for listener in self._listeners.values()):
            self._wishes.demand_changed()

    def _send(self, channel: str, samples: memoryview, sample_bytes: int) -> None:
        size = _MOST_SAMPLES * sample_bytes
        for start in range(0, len(samples), size):
            self._publish(self._listeners[channel], samples[start : start + size])

    def _publish(self, listener: PublishingSocket, payload: memoryview) -> None:
        while not self._stopping:
            with contextlib.suppress(zmq.Again):
                listener.socket.send(payload, zmq.DONTWAIT)
                return
            self._listen(1)

    def _finish(self) -> None:
        for listener in self._listeners.values():
            listener.close()
        super()._finish()


def open_endpoints(engine: Engine, wishes: Wishes, tally: Tally) -> list[Senders]:
    endpoints = engine.layout.plan.server.endpoints.items()
    outlets: list[Senders] = []
    if sent := {channel: endpoint for channel, endpoint in endpoints if endpoint.udp}:
        from chanbank.service.outputs.udp import UdpEndpoints

        outlets.append(UdpEndpoints(sent, engine, wishes, tally))
    if published := {channel: endpoint for channel, endpoint in endpoints if endpoint.zmq}:
        outlets.append(BareEndpoints(published, engine, wishes, tally))
    return outlets


def udp_destinations(outlets: Iterable[Senders]) -> Mapping[str, "Destination"]:
    """By channel id."""
    return {channel: each for outlet in outlets for channel, each in outlet.destinations.items()}
