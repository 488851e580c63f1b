"""Changes to the running plan: one at a time, prepared while the old plan runs, and whole or not at all."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Plan, Tuner
from chanbank.config.resolve import Span, resolve_tuner
from chanbank.config.source import FIXED_KEYS, SourceSettings
from chanbank.service.control.state import SavedState
from chanbank.service.layout.admission import admit
from chanbank.service.layout.coverage import Coverage
from chanbank.service.layout.layout import Layout, lay_out
from chanbank.service.layout.sizes import ring_samples, sample_bytes
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ingest import Ingest

MOST_PRIVATE_TUNERS = 256
_PRIVATE_RING_BYTES = 64_000_000
_LAST_REVISION = 2**32 - 1
_FIXED = "cannot be changed while the service runs"

Edit = Callable[[dict[str, Any]], None]
"""Changes the plan as written, in place. It may replace a bank's or a tuner's table, but not change one."""


class StaleError(ChanbankError):
    """The plan has changed since the revision that the client saw."""


class CrowdedError(PlanError):
    """A private tuner may fit once another has gone."""


@dataclass(frozen=True)
class Version:
    layout: Layout
    revision: int


class Control:
    def __init__(self, ingest: Ingest, engine: Engine, state: SavedState | None) -> None:
        self._ingest, self._engine, self._state = ingest, engine, state
        self._lock = threading.Lock()
        self._private: dict[str, Tuner] = {}
        self.changed: Callable[[], None] = lambda: None
        self.current = Version(engine.layout, engine.revision)
        self._coverage = Coverage()
        self._coverage.check(engine.layout, ingest.source.passband())

    def change(
        self, edit: Edit, accepts: Callable[[int], bool] = lambda _: True, dry_run: bool = False, force: bool = False
    ) -> Version:
        """Apply `edit` if `accepts` the present revision. Returns once the result is saved and in force."""
        with self._lock:
            before, running = self.current, self.current.layout
            plan = _edited(running.plan, edit)
            if not accepts(before.revision):
                raise StaleError(f"the plan is now at revision {before.revision}")
            retouched = plan.source is not running.plan.source or self._ingest.source.has_moved()
            if plan is running.plan and not retouched:
                return before
            span = self._ingest.source.preview(plan.source) if retouched else running.span
            layout = self._lay_out(plan, span, running)
            if not force:
                admit(layout, self._ingest.source.live, running)
            if dry_run:
                return Version(layout, before.revision)
            self._commit(Version(layout, before.revision % _LAST_REVISION + 1), retouched)
            self._private = {name: tuner for name, tuner in self._private.items() if name in self.current.layout.paths}
            self._coverage.check(self.current.layout, self._ingest.source.passband())
            self.changed()
            return self.current

    def set_private(self, name: str, tuner: Tuner | None) -> None:
        """Make, change or remove a client's own tuner. The plan and its revision stay as they are."""
        with self._lock:
            if self._private.get(name) == tuner:
                return
            running = self.current.layout
            private = {key: value for key, value in self._private.items() if key != name}
            if tuner:
                if len(private) >= MOST_PRIVATE_TUNERS:
                    raise CrowdedError(f"the limit of {MOST_PRIVATE_TUNERS} private tuners is reached")
                resolve_tuner(name, tuner, running.span)
                private[name] = tuner
            layout = lay_out(running.plan, running.span, running, private)
            if tuner:
                self._admit_private(name, layout, running)
                self._ingest.make_room(layout.look_back)
            self._put_in_force(Version(layout, self.current.revision))
            self._private = private

    def _admit_private(self, name: str, layout: Layout, running: Layout) -> None:
        if name in self._too_long(layout):
            seconds = float(layout.paths[name].look_back / layout.span.rate)
            raise PlanError(
                f"its look-back of {seconds:.3g} s is over the limit for a private tuner, which is what the ring or "
                f"{_PRIVATE_RING_BYTES // 10**6} MB holds; widen it, raise history_seconds, or put it in the plan"
            )
        try:
            admit(layout, self._ingest.source.live, running, override="")
        except PlanError as error:
            raise CrowdedError(error.reason) from None

    def _too_long(self, layout: Layout) -> set[str]:
        """The private tuners that the ring may not grow for. It never shrinks, and they need no token."""
        span, ring = layout.span, self._ingest.ring

        def needs(look_back: int) -> int:
            return ring_samples(span, layout.plan.server, look_back, self._ingest.source.live)

        planned = max((path.look_back for path in layout.paths.values() if not path.private), default=0)
        most = max(_PRIVATE_RING_BYTES // sample_bytes(span), needs(planned), ring.capacity * (ring.span == span))
        if needs(layout.look_back) <= most:
            return set()
        return {name for name, path in layout.paths.items() if needs(path.look_back) > most}

    def _lay_out(self, plan: Plan, span: Span, running: Layout) -> Layout:
        """With the private tuners that still fit: at a higher source rate, each looks back over more samples."""
        layout = lay_out(plan, span, running, self._private)
        if dropped := self._too_long(layout):
            return lay_out(plan, span, layout, {key: each for key, each in self._private.items() if key not in dropped})
        return layout

    def _commit(self, version: Version, retouched: bool) -> None:
        before, layout = self.current, version.layout
        with contextlib.ExitStack() as undo:
            if self._state:
                self._state.save(layout.plan, version.revision)
                undo.callback(self._state.save, before.layout.plan, before.revision)
            if retouched:
                self._ingest.configure(layout.plan.source, layout.span, layout.look_back)
                undo.callback(self._return_to, before)
            if self._ingest.ring.span != layout.span:
                # The radio chose another rate or centre than it was asked for.
                layout = self._lay_out(layout.plan, self._ingest.ring.span, before.layout)
            self._ingest.make_room(layout.look_back)
            undo.pop_all()
        self._put_in_force(Version(layout, version.revision))

    def _return_to(self, version: Version) -> None:
        layout = version.layout
        try:
            self._ingest.configure(layout.plan.source, layout.span, layout.look_back)
        finally:
            if self._ingest.ring.span != layout.span:
                self._engine.fail(ChanbankError("a retune failed, and the source would not return to where it was"))
        self._put_in_force(version)

    def _put_in_force(self, version: Version) -> None:
        self._engine.swap(version.layout, version.revision)
        self.current = version


def _edited(running: Plan, edit: Edit) -> Plan:
    """The plan after `edit`. Whatever it leaves as it was is the same object, so a large plan is quick to change."""
    before = {"source": running.source.written(), "server": running.server.written(), **running.tables}
    written = {key: dict(table) for key, table in before.items()}
    edit(written)
    if written["server"] != before["server"]:
        raise PlanError(_FIXED, "server")
    source = _with_fixed_fields(written["source"], running.source)
    merged = written | {
        "server": running.server,
        "source": running.source if _same(source, before["source"]) else source,
    }
    for key in ("banks", "tuners"):
        if isinstance(written[key], dict):
            kept = getattr(running, key)
            merged[key] = {
                name: kept[name] if _same(new, before[key].get(name)) else new for name, new in written[key].items()
            }
    plan = Plan.parse(merged)
    return running if plan.source is running.source and plan.tables == running.tables else plan


def _same(new: Any, old: Any) -> bool:
    """Python holds that true is 1 and 4.0 is 4, but a plan does not."""
    if new is old or not (isinstance(new, dict) and new == old):
        return new is old and new is not None
    return all(type(value) is type(old[key]) for key, value in new.items())


def _with_fixed_fields(source: Any, running: SourceSettings) -> Any:
    """Fields that only a restart can change may be left out, or sent back as they are."""
    if not isinstance(source, dict):
        return source
    for key in FIXED_KEYS:
        if source.get(key) is not None and source[key] != getattr(running, key):
            raise PlanError(_FIXED, f"source.{key}")
    fixed = running.model_dump(exclude_unset=True, include=set(FIXED_KEYS))
    return {key: value for key, value in source.items() if key not in FIXED_KEYS} | fixed
