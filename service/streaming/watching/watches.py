"""Keeping, for each cursor, what has been measured since. Clients that ask for the same thing share a meter."""

import collections
import secrets
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

from chanbank.config.errors import UnavailableError
from chanbank.service.streaming.cursors import Cursor, StaleCursorError
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.trail import TURN_SECONDS, Trail, Trailer
from chanbank.service.streaming.watching.readings import SEEN, PowerMeter, Reading

KEPT_SECONDS = 15
MOST_METERS, MOST_CURSORS, _MOST_BYTES = 16, 128, 2**26
_CATCH_UP_SECONDS, _FRESH_SECONDS, _PATIENCE_SECONDS = 1, 0.5, 20
_TURNS_IN_RING, _LONGEST_REST_SECONDS = 3, 0.3


class Statement(NamedTuple):
    meter: PowerMeter
    reading: Reading
    samples: range
    cursor: Cursor


@dataclass
class _Account:
    reading: Reading
    previous: Cursor | None
    used: float


class _Vigil:
    """A meter on a trail."""

    def __init__(self, question: Hashable, meter: PowerMeter, ring: Ring, start: int) -> None:
        meter.revise(start)
        self.question, self.meter, self.trail = question, meter, Trail(ring, start, meter.look_back)
        self.accounts: dict[Cursor, _Account] = {}

    def advance(self, limit: int) -> bool:
        """Measure one more stride, if there is one."""
        self.meter.revise(self.trail.position)
        self.trail.look_back = self.meter.look_back
        if stride := self.trail.next(limit, self.meter.stride_samples):
            self.meter.feed(stride)
            if not self.trail.is_intact(stride):
                self._credit(self.meter.take().disowned())
        return bool(stride)

    def settle(self) -> None:
        """Bring every account up to the trail's position."""
        self._credit(self.meter.take())

    def _credit(self, reading: Reading) -> None:
        for account in self.accounts.values():
            account.reading = account.reading.then(reading)


class Watches(Trailer):
    """A cursor that has no account, because it is a plain reply's or has expired, is served from the ring."""

    def __init__(self, ingest: Ingest, engine: Engine) -> None:
        super().__init__("meter", engine)
        self._ingest = ingest
        self._watches: list[_Vigil] = []

    @property
    def meters(self) -> int:
        return len(self._watches)

    def since(
        self, ring: Ring, cursor: Cursor, question: Hashable, make: Callable[[], PowerMeter], wait: bool
    ) -> Statement:
        """`make` gives a meter for the `question`. With `wait`, a source that is flowing gets a moment to give more."""
        deadline = time.monotonic() + _FRESH_SECONDS

        def answer() -> Statement | None:
            if ring is not self._ingest.ring:
                raise StaleCursorError
            watch, account = self._account(ring, cursor, question, make)
            self._catch_up(watch)
            flowing = not (ring.contents.ended or self._ingest.waiting)
            if wait and flowing and time.monotonic() < deadline and not account.reading.table[SEEN].any():
                return None
            return self._answer(watch, cursor, account)

        while not (found := self.call(answer, _PATIENCE_SECONDS)):
            time.sleep(TURN_SECONDS / 4)
        return found

    def _account(
        self, ring: Ring, cursor: Cursor, question: Hashable, make: Callable[[], PowerMeter]
    ) -> tuple[_Vigil, _Account]:
        for watch in self._watches:
            if watch.question == question and watch.trail.ring is ring and (account := watch.accounts.get(cursor)):
                account.used = time.monotonic()
                return watch, account
        self._tidy()
        # One that is new to a running question is merged with it as soon as it has caught up.
        if (
            len({question, *(watch.question for watch in self._watches)}) > MOST_METERS
            or self.meters >= 2 * MOST_METERS
        ):
            raise UnavailableError(f"at most {MOST_METERS} different spectra and levels are measured at a time")
        watch = _Vigil(question, make(), ring, cursor.sample)
        account = watch.accounts[cursor] = _Account(watch.meter.take(), None, time.monotonic())
        self._watches.append(watch)
        return watch, account

    def _catch_up(self, watch: _Vigil) -> None:
        """What it has no time for is left for the next reply."""
        head, deadline = watch.trail.ring.contents.head, time.monotonic() + _CATCH_UP_SECONDS
        while time.monotonic() < deadline and not self._must_give_way() and watch.advance(head):
            pass
        watch.meter.revise(watch.trail.position)
        watch.settle()

    def _answer(self, watch: _Vigil, cursor: Cursor, account: _Account) -> Statement:
        """The cursor stays good until the next one is used, since the reply may get lost."""
        following = Cursor(cursor.run, watch.trail.position, 1 + secrets.randbits(32))
        if account.previous:
            watch.accounts.pop(account.previous, None)
        watch.accounts[following] = _Account(account.reading.afresh(), cursor, time.monotonic())
        self._limit_accounts()
        start = min(following.sample, max(cursor.sample, watch.trail.ring.contents.joined_at))
        return Statement(watch.meter, account.reading, range(start, following.sample), following)

    def _limit_accounts(self) -> None:
        """The oldest go, and first those of a client that sends one cursor again and again."""
        held = [(account, cursor, watch) for watch in self._watches for cursor, account in watch.accounts.items()]
        size = sum(account.reading.table.nbytes for account, _, _ in held)
        while len(held) > MOST_CURSORS or (size > _MOST_BYTES and len(held) > 1):
            counts = collections.Counter(account.previous for account, _, _ in held)
            counts[None] = 1
            held.sort(key=lambda each: (counts[each[0].previous], -each[0].used))
            _, cursor, watch = held.pop()
            size -= watch.accounts.pop(cursor).reading.table.nbytes

    def _tidy(self) -> None:
        """Forget what nobody asks for, and merge the watches that have met."""
        kept: dict[Hashable, _Vigil] = {}
        oldest = time.monotonic() - KEPT_SECONDS
        for watch in self._watches:
            watch.accounts = {cursor: each for cursor, each in watch.accounts.items() if each.used > oldest}
            if watch.accounts and watch.trail.ring is self._ingest.ring:
                elder = kept.setdefault((watch.question, watch.trail.position), watch)
                if elder is not watch:
                    elder.settle()
                    watch.settle()
                    elder.accounts |= watch.accounts
        self._watches = list(kept.values())

    def _step(self) -> None:
        head, moved = self._ingest.ring.contents.head, True
        self._tidy()
        while moved and not (self._calls or self._stopping or self._must_give_way()):
            moved = sum(watch.advance(head) for watch in self._watches) > 0
        self._tidy()
        if not self._calls:
            self._wait(self._rest() if self._watches else None)

    def _rest(self) -> float:
        """Each turn begins with cold caches, so a live source gets as few as its ring allows."""
        ring = self._ingest.ring
        allowed = 0 if self._engine.lossless else ring.capacity / float(ring.span.rate) / _TURNS_IN_RING
        return max(TURN_SECONDS, min(allowed, _LONGEST_REST_SECONDS))
