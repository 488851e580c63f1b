"""The publisher thread, which owns the XPUB socket."""

import collections
import contextlib
import itertools
import math
import os
import time
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import zmq
from numpy.typing import NDArray

from chanbank.config.server import ServerSettings
from chanbank.drivers import sockets, wire
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.sending import send_rows
from chanbank.service.layout import Layout
from chanbank.service.outputs.envelopes import Envelopes
from chanbank.service.outputs.subscriptions import Wanted, matching, within_family
from chanbank.service.streaming.blocks import Batch, Roster, Sink
from chanbank.service.streaming.tally import Tally
from chanbank.service.threads import Loop

_LONGEST_SUBSCRIPTION = 256
_QUEUED_STEPS = 3
# A queue must hold this many blocks' messages, or a healthy subscriber would lose the end of each burst.
_BLOCKS_OF_SLACK = 6
_MESSAGE_OVERHEAD = 512
_MOST_SAMPLES = (wire.LARGEST_PAYLOAD - 256) // 8
_CS16 = encoding_named("cs16")


class Publisher(Loop, Sink):
    """Sends each channel on its own topic. With `lossless`, it waits for a slow subscriber rather than drop."""

    def __init__(self, server: ServerSettings, lossless: bool, tally: Tally) -> None:
        super().__init__("publisher")
        self._server, self._tally = server, tally
        self.demand_changed: Callable[[], None] = lambda: None
        self.drained: Callable[[], None] = lambda: None
        self.prefixes: frozenset[bytes] = frozenset()
        self._by_family: dict[str, Wanted] = {}
        self._outbox: collections.deque[tuple[Sequence[Batch], dict[str, Wanted], float]] = collections.deque()
        self._envelopes: weakref.WeakKeyDictionary[Roster, dict[str, Envelopes]] = weakref.WeakKeyDictionary()
        self._most_samples = self._queue_limit = 0
        self._limits = _MOST_SAMPLES, server.queue_bytes // wire.LARGEST_PAYLOAD
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        options = {"maxmsgsize": _LONGEST_SUBSCRIPTION, "rcvhwm": 0, "xpub_nodrop": int(lossless)}
        self._socket = sockets.open_socket(zmq.XPUB, self._context, **options)
        self._bell, self._bell_pull = os.pipe()
        os.set_blocking(self._bell_pull, False)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._bell, zmq.POLLIN)
        try:
            self.endpoint = sockets.bind(self._socket, server.zmq)
        except BaseException:
            self._finish()
            raise

    def wanted(self, layout: Layout) -> Wanted:
        groups, prefixes = {name: path.group for name, path in layout.paths.items()}, self.prefixes
        self._by_family = {family: matching(within_family(prefixes, family), groups) for family in wire.FAMILIES}
        union: dict[str, set[int]] = {}
        loads = []
        for name, members in itertools.chain.from_iterable(each.items() for each in self._by_family.values()):
            union.setdefault(name, set()).update(members)
            loads.append((len(members), float(groups[name].rate) * self._server.latency_ms / 1000))
        self._limits = _queue_limits(loads, self._server.queue_bytes)
        return dict(union)

    def deliver(self, batches: Sequence[Batch], born: float) -> None:
        self._outbox.append((batches, self._by_family, born))
        self.wake()

    def full(self) -> bool:
        return len(self._outbox) >= _QUEUED_STEPS

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            os.write(self._bell_pull, b"!")

    def _step(self) -> None:
        self._listen(0 if self._outbox else None)
        if not self._outbox:
            return
        self._most_samples, queue_limit = self._limits
        if queue_limit != self._queue_limit:
            self._socket.sndhwm = self._queue_limit = queue_limit
        batches, by_family, born = self._outbox[0]
        for batch in batches:
            if batch.roster not in self._envelopes:
                tables = {family: Envelopes(batch.roster, family, each) for family, each in by_family.items() if each}
                self._envelopes[batch.roster] = tables
            for family, envelopes in self._envelopes[batch.roster].items():
                self._publish(batch, family, envelopes)
        self._tally.latencies.append(time.monotonic() - born)
        was_full = self.full()
        self._outbox.popleft()
        if was_full or len(self._outbox) + 1 >= _QUEUED_STEPS:
            self.drained()

    def _listen(self, milliseconds: int | None) -> None:
        ready = dict(self._poller.poll(milliseconds))
        if self._bell in ready:
            os.read(self._bell, 4096)
        if self._socket not in ready:
            return
        prefixes = set(self.prefixes)
        with contextlib.suppress(zmq.Again):
            for _ in range(100_000):
                event = self._socket.recv(zmq.DONTWAIT)
                if event[:1] == b"\x01":
                    prefixes.add(event[1:])
                elif event[:1] == b"\x00":
                    prefixes.discard(event[1:])
        if prefixes != self.prefixes:
            self.prefixes = frozenset(prefixes)
            self.demand_changed()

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
            frames, starts, sent = envelopes.frames[part], envelopes.starts[part], 0
            while not self._stopping:
                sent += send_rows(self._socket, frames[sent:], starts[sent:], payloads, order[sent:])
                if sent == len(rows):
                    break
                self._listen(1)
            self._tally.messages += sent

    def _encode(self, family: str, samples: NDArray[Any], headers: NDArray[Any]) -> NDArray[Any]:
        if family == "cs16":
            values, clipped = _CS16.encode(samples)
            self._tally.clipped_out += clipped
            return values
        first = headers[0]
        tags = np.frombuffer(wire.tag_header(int(first["first"]), int(first["time_ns"]), first["rate"]), np.uint8)
        table = np.tile(tags, (len(samples), 1))
        table[:, wire.TAG_CENTER] = headers["center"].astype(">f8")[:, np.newaxis].view(np.uint8)
        return np.hstack([table, samples.view(np.uint8)])

    def _finish(self) -> None:
        self._socket.close(linger=200)
        self._context.term()


def _queue_limits(loads: list[tuple[int, float]], queue_bytes: int) -> tuple[int, int]:
    """The most samples in a message, and messages in a subscriber's queue. ZeroMQ counts only the latter.

    `loads` is a number of topics and the samples that each has in a block. A wide channel's messages are cut
    smaller when the queue must hold many narrow ones.
    """
    most = min(_MOST_SAMPLES, max(4 * wire.FEWEST_SAMPLES, *(math.ceil(1.25 * size) for _, size in [(0, 0), *loads])))
    while True:
        limit = queue_bytes // (8 * most + _MESSAGE_OVERHEAD)
        burst = sum(topics * math.ceil(size / most) for topics, size in loads)
        if limit >= _BLOCKS_OF_SLACK * burst or most < 512 or burst >= 2 * sum(topics for topics, _ in loads) + 1024:
            return most, limit
        most //= 2
