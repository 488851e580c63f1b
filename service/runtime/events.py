"""The one stream of all that happens. Its kept past is the only queue: a reader is just a place in it."""

import collections
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from chanbank.service.runtime.safe_json import safe_json

KINDS = (
    *("open", "close", "file", "decoded", "died"),
    *("source_failed", "source_recovered", "source_ended", "plan_changed"),
)
MISSED = "missed"
"""The notice that a reader gets in place of events that are no longer kept."""
KEPT_EVENTS = 10_000
LARGE_BYTES, KEPT_LARGE_BYTES = 2048, 2**24
"""Large events have a budget of their own, so that they push out no small ones."""


class Entry(NamedTuple):
    id: int
    kind: str
    channel: str | None
    text: bytes
    """One line of JSON in printable ASCII, or nothing if that has been given up."""
    missed: int = 0
    """Of a notice: how many events it stands for."""


@dataclass(frozen=True)
class Selection:
    """Which events a reader wants. An empty set leaves out none."""

    kinds: frozenset[str] = frozenset()
    channels: frozenset[str] = frozenset()
    """Ids, names of banks, or `*`."""

    def admits(self, entry: Entry) -> bool:
        if self.kinds and entry.kind not in self.kinds:
            return False
        if not self.channels or entry.channel is None:
            return not self.channels
        return not self.channels.isdisjoint((entry.channel, entry.channel.partition("/")[0], "*"))


class EventBus:
    """Ids are consecutive, and follow `origin`."""

    def __init__(self, origin: int = 0) -> None:
        self.origin = self.newest = origin
        self.counts = dict.fromkeys(KINDS, 0)
        self.closed = False
        self._lock = threading.Lock()
        self._kept: dict[int, Entry] = {}
        self._large: collections.deque[Entry] = collections.deque()
        self._large_bytes = 0
        self._waiting: set[Callable[[], None]] = set()

    def emit(self, event: str, time_ns: int | None = None, /, **fields: Any) -> None:
        """From any thread, and without waiting. `time_ns` is when it happened, if that is not now."""
        own = {"event": event, "time_ns": time.time_ns() if time_ns is None else time_ns}
        fields.pop("id", None)
        rest, channel = safe_json(own | fields | own)[1:], fields.get("channel")
        with self._lock:
            number = self.newest + 1
            self._keep(Entry(number, event, channel, b'{"id":%d,%b' % (number, rest)))
            self.newest = number
            self.counts[event] = self.counts.get(event, 0) + 1
        self._ring()

    def close(self) -> None:
        """Readers should take what is left, and go."""
        self.closed = True
        self._ring()

    def call_after(self, position: int, bell: Callable[[], None]) -> None:
        """Call `bell` once, on any thread, when there is an event past `position` or the bus closes."""
        with self._lock:
            self._waiting.add(bell)
        if self.newest != position or self.closed:
            self._ring()

    def read(self, position: int, wanted: Selection, most: int, most_bytes: int) -> tuple[list[Entry], int]:
        """Some of what follows the id `position`, and where to go on. From 0, it begins with all that is kept.

        It looks at `most` events, and stops at the one that passes `most_bytes`.
        """
        entries: list[Entry] = []
        if not self.origin <= position <= self.newest:
            restarted, position = position != 0, max(self.origin, self.newest - KEPT_EVENTS)
            if restarted or position > self.origin:
                entries.append(notice(position, position - self.origin, restarted))
        start, position = position, max(position, self.newest - KEPT_EVENTS)
        missed, last_missed = position - start, position
        stop = min(self.newest, position + most)
        # With no lock, so that no reader holds up the engine. An event that goes meanwhile counts as missed.
        while position < stop and most_bytes > 0:
            position += 1
            entry = self._kept.get(position)
            if entry and not wanted.admits(entry):
                continue
            if entry and entry.text:
                entries += [notice(last_missed, missed), entry] if missed else [entry]
                missed, most_bytes = 0, most_bytes - len(entry.text)
            else:
                missed, last_missed = missed + 1, position
        return [*entries, notice(last_missed, missed)] if missed else entries, position

    def _keep(self, entry: Entry) -> None:
        self._kept[entry.id] = entry
        self._kept.pop(entry.id - KEPT_EVENTS, None)
        if len(entry.text) > LARGE_BYTES:
            self._large.append(entry)
            self._large_bytes += len(entry.text)
        while self._large and (self._large_bytes > KEPT_LARGE_BYTES or self._large[0].id not in self._kept):
            oldest = self._large.popleft()
            self._large_bytes -= len(oldest.text)
            if oldest.id in self._kept:
                self._kept[oldest.id] = oldest._replace(text=b"")

    def _ring(self) -> None:
        if self._waiting:
            with self._lock:
                bells, self._waiting = self._waiting, set()
            for bell in bells:
                bell()


def notice(last: int, count: int, restarted: bool = False) -> Entry:
    """It has the id of the `last` event that it stands for, so that ids still increase and a reader can resume."""
    fields = {"id": last, "event": MISSED, "time_ns": time.time_ns(), "count": count, "restarted": restarted}
    return Entry(last, MISSED, None, safe_json(fields), count)
