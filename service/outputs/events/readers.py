"""Readers of events as a sink, since a squelch runs only while a sink wants it."""

import collections
import contextlib
import threading
import time
from collections.abc import Iterator

from chanbank.config.errors import UnavailableError
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.runtime.descriptors import most_event_readers
from chanbank.service.runtime.events import Selection
from chanbank.service.streaming.batches import Share, Sink
from chanbank.service.streaming.engine import Engine

LINGER_SECONDS = 60
_EVERY = "*"


class Readers(Sink):
    """With `always`, some reader that is not counted here wants everything for good."""

    def __init__(self, engine: Engine, wishes: Wishes, always: bool) -> None:
        self._engine, self._wishes = engine, wishes
        self.count = self.missed = 0
        self._lock = threading.Lock()
        self._attached = collections.Counter([_EVERY] * always)
        self._lingering: dict[str, float] = {}
        """Until when each name stays wanted, so that a reader who reconnects misses nothing."""
        self._names = frozenset(self._attached)

    def require_room(self) -> None:
        if self.count >= (most := most_event_readers()):
            raise UnavailableError(f"the limit is {most} readers of events at a time")

    @contextlib.contextmanager
    def attached(self, wanted: Selection) -> Iterator[None]:
        hears_squelch = not wanted.kinds or wanted.kinds & {"open", "close"}
        names = collections.Counter(wanted.channels or [_EVERY] if hears_squelch else [])
        with self._lock:
            self.require_room()
            self.count += 1
            self._attached += names
        try:
            self.review()
            yield
        finally:
            layout, until = self._engine.layout, time.monotonic() + LINGER_SECONDS
            with self._lock:
                self.count -= 1
                self._attached -= names
                if not self._engine.lossless:
                    self._lingering |= {name: until for name in names if name == _EVERY or layout.named(name)}
            self.review()

    def review(self) -> None:
        """Call now and then."""
        with self._lock:
            now = time.monotonic()
            self._lingering = {name: until for name, until in self._lingering.items() if until > now}
            before, self._names = self._names, frozenset(self._attached.keys() | self._lingering.keys())
            if self._names != before and not (_EVERY in before and _EVERY in self._names):
                self._wishes.demand_changed()

    def audio_share(self, layout: Layout, ended: bool) -> Share:
        names = self._names
        if ended or not names:
            return {}
        squelched = {name for name, settings in layout.audio.items() if settings.squelch_rules}
        share: dict[str, set[int]] = {}
        for route, members in filter(None, map(layout.named, squelched if _EVERY in names else names)):
            if route.group.name in squelched:
                share.setdefault(route.group.name, set()).update(members)
        return share
