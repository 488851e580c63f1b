"""A sink with a thread of its own."""

import collections
import contextlib
import functools
import logging
import socket
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import zmq

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.control.wishes import Wishes
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.batches import Batch, Roster, Sink
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Cast, Sound

log = logging.getLogger(__name__)
_QUEUED_STEPS = 3
_MOST_QUEUED_BYTES = 2**27


class Outlet(Loop, Sink):
    """Takes the engine's batches in order, and attends to its sockets in between.

    With `holds_up`, or a source that can wait, the engine waits while the queue is full. Otherwise samples past a
    limit are dropped. The sink is told of that, and still gets whatever their batches had to say.
    """

    def __init__(self, name: str, engine: Engine, wishes: Wishes, holds_up: bool = False) -> None:
        super().__init__(name)
        self._holds_up, self._engine, self._wishes = holds_up or engine.lossless, engine, wishes
        self._losing: set[Roster | Cast] = set()
        self._queue: collections.deque[tuple[Callable[[], None], int]] = collections.deque()
        self._bytes_in = self._bytes_out = 0
        self._queue_scale = 1.0
        self._bell, self._bell_pull = socket.socketpair()
        self._bell_pull.setblocking(False)
        self._poller = zmq.Poller()
        self._poller.register(self._bell.fileno(), zmq.POLLIN)

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        """Called with what `deliver` got."""

    def _play(self, sounds: Sequence[Sound]) -> None:
        """Called with what `hear` got."""

    @abstractmethod
    def _attend(self, ready: dict[Any, int]) -> None:
        """Called on every turn, with the events of the sockets that were registered."""

    def announcements(self) -> list[str]:
        """Lines for the log that say where it can be reached."""
        return []

    def _patience(self) -> int | None:
        """The most milliseconds until the next turn."""
        return None

    def deliver(self, batches: Sequence[Batch], born: float) -> None:
        if self._overflows():
            news = [batch for batch in batches if batch.flags is not None or batch.roster not in self._losing]
            self._losing.update(batch.roster for batch in news)
            batches = [batch.emptied(Flag.LOST) if batch.samples.size else batch for batch in news]
        glances = {glance.stop: glance.powers.nbytes for batch in batches for _, glance in batch.glances}
        self._enqueue(functools.partial(self._take, batches, born), batches, sum(glances.values()))

    def hear(self, sounds: Sequence[Sound]) -> None:
        if self._overflows():
            news = [sound for sound in sounds if sound.flags.any() or sound.cast not in self._losing]
            self._losing.update(sound.cast for sound in news)
            sounds = [sound.emptied(Flag.LOST) if sound.samples.size else sound for sound in news]
        self._enqueue(functools.partial(self._play, sounds), sounds)

    def _overflows(self) -> bool:
        # A gap costs a sink time of its own. Were the queue left nearly full, each would bring on the next.
        most = _MOST_QUEUED_BYTES * self._queue_scale / (4 if self._losing else 1)
        if self._holds_up or self._bytes_in - self._bytes_out <= most:
            self._losing.clear()
            return False
        log.warning("the %s is too slow, and loses samples", self._name)
        return True

    def _enqueue(self, work: Callable[[], None], messages: Sequence[Batch | Sound], size: int = 0) -> None:
        if messages:
            size += sum(message.samples.nbytes + 1024 for message in messages)
            self._bytes_in += size
            self._queue.append((work, size))
            self.wake()

    def full(self) -> bool:
        return self._holds_up and len(self._queue) >= _QUEUED_STEPS

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._bell_pull.send(b"!")

    def _step(self) -> None:
        self._listen(0 if self._queue or self._calls else self._patience())
        if self._queue:
            work, size = self._queue[0]
            work()
            self._queue.popleft()
            self._bytes_out += size
            if self._holds_up and len(self._queue) + 1 >= _QUEUED_STEPS:
                self._engine.wake()

    def _listen(self, milliseconds: int | None) -> None:
        ready = dict(self._poller.poll(milliseconds))
        if ready.pop(self._bell.fileno(), 0):
            self._bell.recv(4096)
        self._attend(ready)

    def _finish(self) -> None:
        self._bell.close()
        self._bell_pull.close()
