"""Settings from the environment: CHANBANK_BANKS__BAND__COUNT is the plan's banks.band.count."""

import re
from collections.abc import Mapping
from typing import Any

PLAN_VARIABLE = "CHANBANK_PLAN"
RECORDINGS_VARIABLE = "CHANBANK_RECORDINGS_DIR"
"""A deployment's writable folder, for a plan that names none. Unlike a setting, it gives way to the plan."""

_SETTING = re.compile(r"CHANBANK_([^_].*__.+)")
# Kubernetes makes these for each Service, and a Service's name may begin with "chanbank-" and hold "--".
_SERVICE_LINK = re.compile(
    r"(?!CHANBANK_(SOURCE|SERVER|BANKS|TUNERS)__).*[^_]_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_(TCP|UDP|SCTP)(_[A-Z]+)?)?)"
)
# Drivers spell these in capitals.
_DRIVER_NAMES = (["source", "gains"], ["source", "tune_args"])


def variables_by_key(environment: Mapping[str, str], plan: Any) -> dict[str, str]:
    """The variable that sets each dotted key of `plan`, tables before their keys. An empty one sets nothing."""
    found = {
        _key(match[1].split("__"), plan): variable
        for variable, value in sorted(environment.items())
        if value and (match := _SETTING.fullmatch(variable)) and not _SERVICE_LINK.fullmatch(variable)
    }
    return dict(sorted(found.items()))


def _key(parts: list[str], table: Any) -> str:
    """A variable cannot spell every name, so `NORTH_MAST` also finds the plan's `North-mast`."""
    names: list[str] = []
    for part in parts:
        table = table if isinstance(table, Mapping) else {}
        alike = (name for name in map(str, table) if name.upper().replace("-", "_") == part)
        plain = part.lower() if part.isupper() and names not in _DRIVER_NAMES else part
        names.append(plain if plain in table else next(alike, plain))
        table = table.get(names[-1])
    return ".".join(names)
