"""A request's edit, applied to the plan as it is written."""

from collections.abc import Callable
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.source import FIXED_KEYS, SourceSettings

_FIXED = "cannot be changed while the service runs"

Edit = Callable[[dict[str, Any]], None]
"""Changes the plan as written, in place. It may replace a bank's or a tuner's table, but not change one."""


def edited(running: Plan, edit: Edit) -> Plan:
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
    return all(
        _same(value, old[key]) if isinstance(value, dict) else type(value) is type(old[key])
        for key, value in new.items()
    )


def _with_fixed_fields(source: Any, running: SourceSettings) -> Any:
    """Fields that only a restart can change may be left out, or sent back as they are."""
    if not isinstance(source, dict):
        return source
    for key in FIXED_KEYS:
        if source.get(key) is not None and source[key] != getattr(running, key):
            raise PlanError(_FIXED, f"source.{key}")
    return {key: value for key, value in source.items() if key not in FIXED_KEYS} | running.fixed()
