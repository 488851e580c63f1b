"""Plans from files, from the shipped examples and from `--set`."""

import functools
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from chanbank.config.environment import RECORDINGS_VARIABLE, variables_by_key
from chanbank.config.errors import PlanError
from chanbank.config.lists.released import released_tuners
from chanbank.config.lists.settings import ChannelList, flag_for
from chanbank.config.lists.tuners import listed_tuners
from chanbank.config.plan import Plan
from chanbank.config.server import PATH_KEYS
from chanbank.config.text import read_text

EXAMPLES = Path(__file__).parent / "examples"
MQTT_PATH_KEYS = ("password_file", "ca_file")
# Their text may look like a number, a date or a switch.
_TEXT_KEYS = re.compile(r"(banks|tuners)\.[^.]+\.(label|audio\.dcs)")

PlanLike = Plan | Mapping[str, Any] | str | os.PathLike[str]
_Lister = Callable[[ChannelList, Iterable[str], bool], dict[str, dict[str, Any]]]


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def load_plan(
    plan: PlanLike,
    assignments: Iterable[str] = (),
    list_flags: Mapping[str, Any] | None = None,
    environment: Mapping[str, str] | None = None,
) -> Plan:
    """Read a plan from a mapping, a TOML file or an example's name, then apply `environment` and each `KEY=VALUE`.

    Its [[lists]], and the one that `list_flags` describe, become tuners first. So no key names a list's file.
    """
    load = functools.partial(_load, plan, list(assignments), list_flags, dict(environment or {}))
    loaded = load(listed_tuners)
    if loaded.listed:
        loaded.earlier_readings.append(functools.partial(load, released_tuners))
    return loaded


def _load(
    plan: PlanLike,
    assignments: list[str],
    list_flags: Mapping[str, Any] | None,
    environment: Mapping[str, str],
    lister: _Lister,
) -> Plan:
    deployed = environment.get(RECORDINGS_VARIABLE)
    if isinstance(plan, Plan):
        data: Any = plan.written()
    else:
        data = _read(Path(plan), deployed) if isinstance(plan, str | os.PathLike) else plan
    listed: dict[str, list[str]] = {}
    data = _expand_lists(data, listed, lister)
    if list_flags:
        data = _with_list(data, _flagged_list(list_flags), listed, lister, from_flags=True)
    variables = variables_by_key(environment, data)
    for assignment in [*(f"{key}={environment[name]}" for key, name in variables.items()), *assignments]:
        data = merge_patch(data, _as_patch(assignment))
    data = _with_recordings_dir(data, deployed)
    try:
        loaded = Plan.parse(_expand_lists(data, listed, lister))
    except PlanError as error:
        overridden = {assignment.partition("=")[0].strip() for assignment in assignments}
        for key, name in variables.items():
            if key not in overridden and f"{key}.".startswith(f"{error.field}."):
                raise PlanError(f"{error.reason} (see {name})", error.field) from None
        raise
    loaded.listed.update(listed)
    return loaded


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


def _with_recordings_dir(data: Any, folder: str | None) -> Any:
    server = data.get("server", {}) if folder and isinstance(data, Mapping) else None
    return {**data, "server": {"recordings_dir": folder, **server}} if isinstance(server, Mapping) else data


def _expand_lists(data: Any, listed: dict[str, list[str]], lister: _Lister) -> Any:
    if not isinstance(data, Mapping):
        return data
    for key in data.keys() & {"list", "channels"}:
        raise PlanError("unknown key; a channel list goes in [[lists]]", key)
    tables = data.get("lists") or []
    if not isinstance(tables, list | tuple):
        raise PlanError("must be a list of tables; write [[lists]], with double brackets", "lists")
    data = {key: value for key, value in data.items() if key != "lists"}
    for number, table in enumerate(tables):
        if isinstance(table, Mapping) and isinstance(table.get("path"), os.PathLike):
            table = {**table, "path": os.fspath(table["path"])}
        data = _with_list(data, ChannelList.parse(table, f"lists.{number}"), listed, lister, from_flags=False)
    return data


def _flagged_list(flags: Mapping[str, Any]) -> ChannelList:
    if "path" not in flags:
        raise PlanError("needs --channels FILE", flag_for(next(iter(flags))))
    try:
        return ChannelList.parse(flags)
    except PlanError as error:
        raise PlanError(error.reason, flag_for(error.field)) from None


def _with_list(
    data: Any, settings: ChannelList, listed: dict[str, list[str]], lister: _Lister, from_flags: bool
) -> Any:
    banks, tuners = data.get("banks") or {}, data.get("tuners") or {}
    if not isinstance(banks, Mapping) or not isinstance(tuners, Mapping):
        # Plan.parse names the fault.
        return data
    added = lister(settings, map(str, [*banks, *tuners]), from_flags)
    listed.setdefault(settings.path, []).extend(added)
    return {**data, "tuners": {**tuners, **added}}


def _read(path: Path, deployed: str | None) -> dict[str, Any]:
    server_keys: Iterable[str] = PATH_KEYS
    if not os.path.exists(path) or os.path.isdir(path):
        if str(path) not in example_names():
            raise PlanError(f"no plan file {path}; the examples are {', '.join(example_names())}")
        path = EXAMPLES / f"{path}.toml"
        # An example records in the working folder, since the package is no place for a user's files.
        server_keys = set(PATH_KEYS) - {"recordings_dir"}
    text = read_text(path, PlanError)
    try:
        data = tomllib.loads(text, parse_float=exact_decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise PlanError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    lists = data.get("lists")
    for table in [data.get("source"), *(lists if isinstance(lists, list) else ())]:
        if isinstance(table, dict) and isinstance(table.get("path"), str) and table["path"] not in ("", "-"):
            table["path"] = _beside(path, table["path"])
    server = data.get("server")
    folder = server.get("recordings_dir") if isinstance(server, dict) else None
    if deployed and isinstance(folder, str) and not os.path.isabs(os.path.expanduser(folder)):
        # A deployment cannot write beside its plan, so one that was copied there records in the deployment's folder.
        data["server"]["recordings_dir"] = os.path.abspath(deployed)
    mqtt = server.get("mqtt") if isinstance(server, dict) else None
    for table, keys in (
        (server, server_keys),
        (data.get("source"), ("token_file", "ca_file")),
        (mqtt, MQTT_PATH_KEYS),
    ):
        if isinstance(table, dict):
            table |= {key: _beside(path, table[key]) for key in keys if isinstance(table.get(key), str) and table[key]}
    decoders = server.get("decoders") if isinstance(server, dict) else None
    for decoder in decoders.values() if isinstance(decoders, dict) else ():
        match decoder:
            case {"command": [str(program), *arguments]} if "/" in program:
                # Absolute, since "./x" must keep a slash, or it would be looked for on the PATH.
                decoder["command"] = [os.path.abspath(_beside(path, program)), *arguments]
    return data


def _hint(text: str, fault: str) -> str:
    """Causes that are hard to see: backslashes, and what a web page or a word processor leaves behind."""
    if "\\" in fault or "hex" in fault:
        return "; put a path with backslashes in single quotes"
    place = re.search(r"line (\d+), column (\d+)", fault)
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if found == "`":
        return "; remove the Markdown fence"
    return "" if found.isascii() else f"; retype the {unicodedata.name(found, 'character').lower()} there"


def _beside(plan: Path, written: str) -> str:
    """A plan and its files move together, even from Windows, so their paths are relative to it."""
    path, from_windows = (plan.parent / os.path.expanduser(text) for text in (written, written.replace("\\", "/")))
    return str(from_windows if not os.path.exists(path) and os.path.exists(from_windows) else path)


def _as_patch(assignment: str) -> dict[str, Any]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise PlanError(f"--set takes KEY=VALUE, such as banks.band.count=32, not {assignment!r}")
    try:
        patch: Any = tomllib.loads(f"value = {text}", parse_float=exact_decimal)["value"] if text else None
    except (ValueError, ArithmeticError, RecursionError):
        patch = text
    if text and not isinstance(patch, str) and _TEXT_KEYS.fullmatch(key.strip()):
        patch = text
    for part in reversed(key.strip().split(".")):
        patch = {part: patch}
    return dict(patch)
