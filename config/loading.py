"""Plans from files, from the shipped examples and from `--set`."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.text import read_text

EXAMPLES = Path(__file__).parent / "examples"

PlanLike = Plan | Mapping[str, Any] | str | os.PathLike[str]


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def load_plan(plan: PlanLike, assignments: Iterable[str] = ()) -> Plan:
    """Read a plan from a mapping, a TOML file or an example's name, then apply each `KEY=VALUE`."""
    if isinstance(plan, Plan):
        data: Any = plan.written()
    else:
        data = _read(Path(plan)) if isinstance(plan, str | os.PathLike) else plan
    for assignment in assignments:
        data = merge_patch(data, _as_patch(assignment))
    return Plan.parse(data)


def merge_patch(target: Any, patch: Any) -> Any:
    """Apply a JSON merge patch (RFC 7396), leaving both arguments as they were."""
    if not isinstance(patch, Mapping):
        return patch
    merged = dict(target) if isinstance(target, Mapping) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged


def exact_decimal(text: str) -> float | str:
    """Keep a decimal as text where a double would round it."""
    value = float(text)
    return value if not Decimal(text).is_finite() or Decimal(repr(value)) == Decimal(text) else text


def _read(path: Path) -> dict[str, Any]:
    if not os.path.exists(path) or os.path.isdir(path):
        if str(path) not in example_names():
            raise PlanError(f"no plan file {path}; the examples are {', '.join(example_names())}")
        path = EXAMPLES / f"{path}.toml"
    try:
        data = tomllib.loads(read_text(path, PlanError), parse_float=exact_decimal)
    except PlanError:
        raise
    except (ValueError, ArithmeticError, RecursionError) as error:
        hint = "; put a path with backslashes in single quotes" if "\\" in str(error) or "hex" in str(error) else ""
        raise PlanError(f"{path} is not valid TOML: {error}{hint}") from None
    source = data.get("source")
    if isinstance(source, dict) and isinstance(source.get("path"), str) and source["path"] not in ("", "-"):
        # A plan and its recording move together, so the path is relative to the plan.
        source["path"] = str(path.parent / os.path.expanduser(source["path"]))
    return data


def _as_patch(assignment: str) -> dict[str, Any]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise PlanError(f"--set takes KEY=VALUE, such as banks.band.count=32, not {assignment!r}")
    try:
        patch: Any = tomllib.loads(f"value = {text}", parse_float=exact_decimal)["value"] if text else None
    except (ValueError, ArithmeticError, RecursionError):
        patch = text
    for part in reversed(key.strip().split(".")):
        patch = {part: patch}
    return dict(patch)
