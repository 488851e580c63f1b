"""The one stream of all that happens. Its kept past is the only queue: a reader is just a place in it."""

import bisect
import collections
import itertools
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from chanbank.service.runtime.fair_budget import FairBudget
from chanbank.service.runtime.safe_json import safe_json

KINDS = (
    *("open", "close", "file", "decoded", "died", "burst"),
    *("recording_lost", "recording_failed", "recording_resumed"),
    *("source_failed", "source_recovered", "source_ended", "plan_changed"),
)
MISSED = "missed"
"""The notice that a reader gets in place of events that are no longer kept."""
KEPT_EVENTS = 10_000
SPARED_EVENTS = 10_000
"""Older ones, shared fairly among their senders, so that a flood pushes out only itself."""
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
    sender: Hashable = None
    """A decoder on one channel, for its lines. For any other event, its kind."""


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
        self._recent: collections.Counter[Hashable] = collections.Counter()
        """How many of the last KEPT_EVENTS each sender has."""
        self._spared: list[int] = []
        """The ids of those that are kept from before them, in order."""
        self._spared_budget, self._large_budget = FairBudget(SPARED_EVENTS), FairBudget(KEPT_LARGE_BYTES)
        self._calls: dict[str | None, Entry] = {}
        """By channel, each `open` that has had no `close`, however old."""
        self._waiting: set[Callable[[], None]] = set()

    def emit(self, event: str, time_ns: int | None = None, /, **fields: Any) -> None:
        """From any thread, and without waiting. `time_ns` is when it happened, if that is not now."""
        own = {"event": event, "time_ns": time.time_ns() if time_ns is None else time_ns}
        fields.pop("id", None)
        rest, channel = safe_json(own | fields | own)[1:], fields.get("channel")
        sender = (fields.get("decoder"), channel) if event == "decoded" else event
        with self._lock:
            number = self.newest + 1
            self._keep(entry := Entry(number, event, channel, b'{"id":%d,%b' % (number, rest), sender=sender))
            if event == "open":
                self._calls[channel] = entry
            elif event == "close":
                self._calls.pop(channel, None)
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
        known = self.origin <= position <= self.newest
        restarted, position = not known and position != 0, position if known else self.origin
        with self._lock:
            first = bisect.bisect(self._spared, position)
            spared, recent = self._spared[first : first + most], self._recent_after(position)
        entries: list[Entry] = []
        missed, last_missed = 0, position
        # With no lock, so that no reader holds up the engine. An event that goes meanwhile counts as missed.
        for number in itertools.islice(itertools.chain(spared, recent), most):
            if number > position + 1:
                missed, last_missed = missed + number - position - 1, number - 1
            position, entry = number, self._kept.get(number)
            if entry and not wanted.admits(entry):
                continue
            if entry and entry.text:
                entries += [notice(last_missed, missed, restarted), entry] if missed or restarted else [entry]
                missed, restarted, most_bytes = 0, False, most_bytes - len(entry.text)
                if most_bytes <= 0:
                    break
            else:
                missed, last_missed = missed + 1, number
        return [*entries, notice(last_missed, missed, restarted)] if missed or restarted else entries, position

    def calls(self) -> tuple[list[Entry], int]:
        """The `open` of each squelch that is still open, and the id of the newest event."""
        with self._lock:
            return list(self._calls.values()), self.newest

    def backlog(self, position: int) -> tuple[int, int]:
        """Of the events that follow the id `position`: how many are kept, and how many are gone."""
        with self._lock:
            kept = len(self._spared) - bisect.bisect(self._spared, position) + len(self._recent_after(position))
            return kept, self.newest - position - kept

    def _recent_after(self, position: int) -> range:
        return range(max(position, self.newest - KEPT_EVENTS) + 1, self.newest + 1)

    def _keep(self, entry: Entry) -> None:
        self._kept[entry.id] = entry
        self._recent[entry.sender] += 1
        if aged := self._kept.get(entry.id - KEPT_EVENTS):
            self._spare_or_drop(aged)
        if len(entry.text) > LARGE_BYTES:
            self._large_budget.add(entry.sender, entry.id, len(entry.text))
            for number in self._large_budget.evictions():
                self._kept[number] = self._kept[number]._replace(text=b"")

    def _spare_or_drop(self, aged: Entry) -> None:
        self._recent[aged.sender] -= 1
        if aged.text and self._recent[aged.sender] <= KEPT_EVENTS // 2:
            self._spared.append(aged.id)
            self._spared_budget.add(aged.sender, aged.id, 1)
            for number in self._spared_budget.evictions():
                del self._spared[bisect.bisect_left(self._spared, number)]
                self._drop(number)
        else:
            self._drop(aged.id)
        if not self._recent[aged.sender]:
            del self._recent[aged.sender]

    def _drop(self, number: int) -> None:
        self._large_budget.discard(self._kept.pop(number).sender, number)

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
