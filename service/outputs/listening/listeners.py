"""The one sink that serves every HTTP listener."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from chanbank.config.errors import UnavailableError
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.listening.broadcast import Broadcast, Listener
from chanbank.service.outputs.listening.programme import Programme, audible
from chanbank.service.outputs.listening.timeline import gathered
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.runtime.descriptors import most_listeners
from chanbank.service.streaming.batches import Share
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Cast, Sound

log = logging.getLogger(__name__)
# Five blocks of the usual length, whatever their rounding.
_STEP_SECONDS = 0.09
_IDLE_MILLISECONDS = 200
_MOST_BACKLOG_STEPS = 20
# Opus takes a hundredth of a core or two for each stream, outside the GIL.
_ENCODERS_IN_TURN, _ENCODING_THREADS = 8, 4


class Listeners(Outlet):
    """Those who ask for the same share one broadcast. All are served together, in steps."""

    def __init__(self, engine: Engine, wishes: Wishes) -> None:
        super().__init__("mixer for listeners", engine, wishes)
        self.count = 0
        self.dropped = 0
        """Steps that listeners were too slow for."""
        self._broadcasts: dict[Programme, Broadcast] = {}
        """It is replaced whole, under the lock, so any thread may read it."""
        self._lock = threading.Lock()
        self._pending: list[Sound] = []
        self._pending_from: dict[Cast, int] = {}
        self._idle_at = 0.0
        self._encoding = ThreadPoolExecutor(_ENCODING_THREADS, "Opus encoder")
        engine.audiences.append(lambda: self.count)

    def join_in(self, programme: Programme) -> Listener:
        """Call from an event loop, and `leave` afterwards."""
        with self._lock:
            if self.count >= most_listeners():
                raise UnavailableError(f"the limit is {most_listeners()} listeners at a time")
            broadcast = self._broadcasts.get(programme) or Broadcast(programme)
            listener = Listener(programme, broadcast.encoder.framer())
            broadcast.listeners += (listener,)
            self.count += 1
            if programme not in self._broadcasts:
                self._broadcasts = self._broadcasts | {programme: broadcast}
                self._wishes.demand_changed()
                self.wake()
        return listener

    def leave(self, listener: Listener) -> None:
        with self._lock:
            self.count -= 1
            if broadcast := self._broadcasts.get(listener.programme):
                broadcast.listeners = tuple(each for each in broadcast.listeners if each is not listener)
                if not broadcast.listeners:
                    self._drop(broadcast)
        self._engine.wake()

    def collect(self, listener: Listener) -> bytes:
        """All that has come for a listener."""
        with self._lock:
            parts = [part for step in listener.backlog for part in step]
            held_up = len(listener.backlog) >= _MOST_BACKLOG_STEPS
            listener.backlog.clear()
        if held_up:
            self._engine.wake()
        return listener.framer.frame(parts)

    def audio_share(self, layout: Layout, ended: bool) -> Share:
        wanted: dict[str, set[int]] = {}
        for group, members in audible(layout, {each for programme in self._broadcasts for each in programme.channels}):
            wanted.setdefault(group.name, set()).update(members)
        return wanted

    def full(self) -> bool:
        if not self._holds_up:
            return False
        listeners = (listener for broadcast in self._broadcasts.values() for listener in broadcast.listeners)
        return super().full() or any(len(listener.backlog) >= _MOST_BACKLOG_STEPS for listener in listeners)

    def _patience(self) -> int | None:
        return _IDLE_MILLISECONDS if self._broadcasts or self._pending else None

    def _attend(self, ready: dict[Any, int]) -> None:
        """While no sound comes, what is held must still go out, and streams must still end."""
        if not self._queue and time.monotonic() >= self._idle_at:
            self._serve()

    def hear(self, sounds: Sequence[Sound]) -> None:
        if self._broadcasts:
            super().hear(sounds)

    def _play(self, sounds: Sequence[Sound]) -> None:
        self._pending += sounds
        due = False
        for sound in sounds:
            first = self._pending_from.setdefault(sound.cast, sound.index)
            held = sound.index + sound.samples.shape[1] - first
            due = due or not 0 <= held < _STEP_SECONDS * int(sound.cast.rate)
        if due:
            self._serve()

    def _serve(self) -> None:
        reels = gathered(self._pending)
        self._pending, self._pending_from = [], {}
        self._idle_at = time.monotonic() + _IDLE_MILLISECONDS / 1000
        broadcasts = list(self._broadcasts.values())
        audio = [broadcast.advance(reels, self._engine.layout, self._engine.ended) for broadcast in broadcasts]
        costly = sum(broadcast.programme.form == "opus" for broadcast in broadcasts) > _ENCODERS_IN_TURN
        encoded = list((self._encoding.map if costly else map)(Broadcast.encode, broadcasts, audio))
        told: dict[asyncio.AbstractEventLoop, list[Listener]] = {}
        with self._lock:
            for broadcast, parts in zip(broadcasts, encoded, strict=True):
                last = broadcast.is_over
                for listener in broadcast.listeners if parts or last else ():
                    self._hand(listener, parts, last)
                    told.setdefault(listener.loop, []).append(listener)
                if last:
                    self._drop(broadcast)
        for loop, listeners in told.items():
            # The loop is closed if the service is stopping.
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(_tell, listeners)

    def _hand(self, listener: Listener, parts: list[bytes], last: bool) -> None:
        if len(listener.backlog) >= _MOST_BACKLOG_STEPS and not self._holds_up:
            log.warning("an HTTP listener is too slow, and loses audio")
            listener.backlog.popleft()
            self.dropped += 1
        listener.backlog.append(parts)
        listener.ended = last

    def _drop(self, broadcast: Broadcast) -> None:
        self._broadcasts = {key: each for key, each in self._broadcasts.items() if each is not broadcast}
        self._wishes.demand_changed()

    def _finish(self) -> None:
        with self._lock, contextlib.suppress(RuntimeError):
            for listener in (listener for broadcast in self._broadcasts.values() for listener in broadcast.listeners):
                listener.ended = True
                listener.loop.call_soon_threadsafe(listener.news.set)
        self._encoding.shutdown(wait=False)
        super()._finish()


def _tell(listeners: Iterable[Listener]) -> None:
    for listener in listeners:
        listener.news.set()
