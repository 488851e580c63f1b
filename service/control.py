"""Changes to the running plan: one at a time, prepared while the old plan runs, and whole or not at all."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Plan
from chanbank.config.source import FIXED_KEYS
from chanbank.service.layout import Layout, lay_out
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ingest import Ingest

Edit = Callable[[dict[str, Any]], None]
"""Changes the plan as written, in place."""


class StaleError(ChanbankError):
    """The plan has changed since the revision that the client saw."""


@dataclass(frozen=True)
class Version:
    layout: Layout
    revision: int


class Control:
    def __init__(self, ingest: Ingest, engine: Engine, revision: int) -> None:
        self._ingest, self._engine = ingest, engine
        self._lock = threading.Lock()
        self.current = Version(engine.layout, revision)

    def change(self, edit: Edit, accepts: Callable[[int], bool] = lambda _: True, dry_run: bool = False) -> Version:
        """Apply `edit` if `accepts` the present revision. Returns once the result is in force."""
        with self._lock:
            running, revision = self.current.layout, self.current.revision
            written = running.plan.written()
            edit(written)
            if not accepts(revision):
                raise StaleError(f"the plan is now at revision {revision}")
            plan = _with_fixed_fields(written, running.plan)
            if plan.written() == running.plan.written():
                return self.current
            retouched = plan.source.written() != running.plan.source.written()
            layout = lay_out(plan, self._ingest.source.preview(plan.source) if retouched else running.span, running)
            if dry_run:
                return Version(layout, revision)
            if retouched:
                layout = self._reconfigure(layout, running)
            self._put_in_force(Version(layout, revision + 1))
            return self.current

    def _reconfigure(self, layout: Layout, running: Layout) -> Layout:
        self._ingest.configure(layout.plan.source, layout.look_back)
        if self._ingest.ring.span == layout.span:
            return layout
        try:
            # The radio chose another rate or centre than it was asked for.
            return lay_out(layout.plan, self._ingest.ring.span, running)
        except PlanError:
            self._ingest.configure(running.plan.source, running.look_back)
            self._put_in_force(self.current)
            raise

    def _put_in_force(self, version: Version) -> None:
        self._ingest.make_room(version.layout.look_back)
        self._engine.swap(version.layout, version.revision)
        self.current = version


def _with_fixed_fields(written: dict[str, Any], running: Plan) -> Plan:
    """Fields that only a restart can change may be left out, or sent back as they are."""
    if "server" in written and written["server"] != running.server.written():
        raise PlanError("cannot be changed while the service runs", "server")
    source = written.setdefault("source", {})
    if isinstance(source, dict):
        for key in FIXED_KEYS:
            if source.get(key) is not None and source[key] != getattr(running.source, key):
                raise PlanError("cannot be changed while the service runs", f"source.{key}")
            source.pop(key, None)
        source |= running.source.model_dump(exclude_unset=True, include=set(FIXED_KEYS))
    for table in ("source", "banks", "tuners"):
        if table not in running.model_fields_set and written.get(table) == {}:
            del written[table]
    return Plan.parse(written)
