"""The recorder thread. A slow or full disk costs the recordings, never the streams."""

import functools
import itertools
import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.recording import MOST_RECORDED_CHANNELS, RecordingRequest
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.archive.quota import Quota
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.outputs.recording.iq.take import Take
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.batches import Batch, Share
from chanbank.service.streaming.engine import Engine

log = logging.getLogger(__name__)

MOST_RECORDINGS = 64
_REMEMBERED = 256
_FLUSH_SECONDS, _FLUSH_BYTES = 0.25, 2**25
_PATIENCE_SECONDS = 10


class Recorder(Outlet):
    def __init__(self, engine: Engine, wishes: Wishes, events: EventBus) -> None:
        super().__init__("recorder", engine, wishes)
        self._events, server = events, engine.layout.plan.server
        self.folder = Path(server.recordings_dir or "")
        self._quota = Quota(self.folder, server.recordings_bytes)
        self.takes: dict[str, Take] = {}
        """Replaced whole at each change, so that any thread may read it."""
        self._flushed_at, self._flushed_bytes = 0.0, 0
        self._checked: Layout | None = None
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PlanError(f"cannot make {self.folder}: {error.strerror}", "server.recordings_dir") from None

    def begin(self, request: RecordingRequest) -> Take:
        ring, index = self._engine.now()
        layout = self._engine.layout
        ids = {channel: layout.label(channel) for channel in _channel_ids(request.channels, layout)}

        def add() -> Take:
            recorded = sum(len(take.channels) for take in self._active())
            if len(self._active()) >= MOST_RECORDINGS or recorded + len(ids) > MOST_RECORDED_CHANNELS:
                limits = f"{MOST_RECORDINGS} recordings and {MOST_RECORDED_CHANNELS:,} channels at a time"
                raise PlanError(f"the limits are {limits}", "channels")
            self._quota.survey()
            self._quota.spend(1)
            take = Take(request, self._new_folder(request.name), ids, ring, index)
            forgotten = [name for name, each in self.takes.items() if each.finished.is_set()][:-_REMEMBERED]
            self.takes = {name: each for name, each in self.takes.items() if name not in forgotten}
            self.takes, self._checked = self.takes | {take.folder.name: take}, None
            return take

        take = self.call(add, _PATIENCE_SECONDS)
        self._wishes.demand_changed()
        return take

    def end(self, take: Take) -> None:
        """Stop at the source's newest sample. Returns once the files reach it, or the source has plainly stalled."""
        ring, index = self._engine.now()
        self.call(lambda: take.stop_at(ring, index), _PATIENCE_SECONDS)
        seen, idle_since = None, time.monotonic()
        look_back = self._engine.layout.look_back / float(ring.span.rate)
        while not take.finished.wait(0.05) and time.monotonic() < idle_since + 2 + look_back:
            behind = self._engine.ring is ring and self._engine.position < index and not self._engine.ended
            if behind or seen != self._bytes_out:
                seen, idle_since = self._bytes_out, time.monotonic()
        self.call(lambda: self._conclude(take), _PATIENCE_SECONDS)

    def share(self, layout: Layout, ended: bool) -> Share:
        wanted: dict[str, set[int]] = {}
        for channel in itertools.chain.from_iterable(take.channels.values() for take in self._active()):
            if not channel.done and (found := layout.named(channel.id)):
                route, members = found
                wanted.setdefault(route.group.name, set()).add(members[0])
        return wanted

    def has_squelch(self, share: Share) -> bool:
        return any(take.request.squelch for take in self._active())

    def _active(self) -> list[Take]:
        return [take for take in self.takes.values() if not take.finished.is_set()]

    def _new_folder(self, name: str | None) -> Path:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        for candidate in [name] if name else (stamp + f"-{n}" * (n > 1) for n in range(1, 1000)):
            try:
                (self.folder / candidate).mkdir()
            except FileExistsError:
                continue
            except OSError as error:
                raise ChanbankError(f"cannot write to recordings_dir: {error.strerror}") from None
            return self.folder / candidate
        raise PlanError(f"{name or stamp} is in recordings_dir already", "name")

    def _patience(self) -> int | None:
        return math.ceil(1000 * _FLUSH_SECONDS) if self._active() else None

    def _step(self) -> None:
        super()._step()
        # A channel that was deleted before it was ever computed has no last message. Any other's is queued by now.
        layout = self._engine.layout
        if layout is not self._checked and not self._queue:
            self._checked = layout
            for take in self._active():
                for channel in take.channels.values():
                    channel.done = channel.done or not layout.named(channel.id)
                if take.complete:
                    self._conclude(take)

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        for take in self._active():
            for batch in batches:
                take.feed(batch, functools.partial(self._flush, take))
            if take.complete:
                self._conclude(take)

    def _attend(self, ready: dict[Any, int]) -> None:
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS or self._bytes_out > self._flushed_bytes + _FLUSH_BYTES:
            for take in self._active():
                self._flush(take)
            self._flushed_at, self._flushed_bytes = time.monotonic(), self._bytes_out

    def _flush(self, take: Take) -> None:
        try:
            take.flush(self._quota)
        except (OSError, ChanbankError) as error:
            take.state, take.reason = "failed", getattr(error, "strerror", None) or str(error)
            log.error("recording %s has stopped: %s", take.folder.name, take.reason)
            for pair in take.pairs:
                pair.pending.clear()
            take.finished.set()
            self._wishes.demand_changed()
        self._tell(take)

    def _tell(self, take: Take) -> None:
        for file in take.finished_files():
            self._events.emit("file", **file)

    def _conclude(self, take: Take) -> None:
        if not take.finished.is_set():
            self._flush(take)
        if not take.finished.is_set():
            take.state = "finished"
            take.finished.set()
            self._wishes.demand_changed()
            self._tell(take)

    def _finish(self) -> None:
        while self._queue:
            self._queue.popleft()[0]()
        for take in self._active():
            self._conclude(take)
        super()._finish()


def _channel_ids(asked: Sequence[str], layout: Layout) -> list[str]:
    ids: dict[str, None] = {}
    for channel in asked:
        if not (found := layout.named(channel)):
            raise PlanError(f"there is no channel {channel}", "channels")
        route, members = found
        ids |= dict.fromkeys(map(route.group.channel_id, members[: MOST_RECORDED_CHANNELS + 1]))
        if len(ids) > MOST_RECORDED_CHANNELS:
            raise PlanError(f"the limit is {MOST_RECORDED_CHANNELS:,} recorded channels", "channels")
    return list(ids)
