"""The plan as changed over REST, kept in `state_dir` across restarts."""

import contextlib
import fcntl
import hashlib
import itertools
import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError, UnavailableError
from chanbank.config.lists.airband import named_frequency
from chanbank.config.plan import Plan
from chanbank.config.source import FIXED_KEYS
from chanbank.config.text import read_text, some_of
from chanbank.config.units import hertz

log = logging.getLogger(__name__)

FORMAT = 1
_TABLES = ("source", "banks", "tuners")


class SavedState:
    """Saved state belongs to the plan that the service was started with. If that plan changes, the plan wins."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self._plan, self.path = plan, folder / "state.json"
        self._passed_over: tuple[str, str] | None = None
        self._discarded = ""
        self._base, self._origin = _changeable(plan), _origin_of(plan)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._folder = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            fcntl.flock(self._folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PlanError(f"another chanbank is using {folder}", "server.state_dir") from None
        except OSError as error:
            raise PlanError(f"cannot use {folder}: {error.strerror}", "server.state_dir") from None
        if not os.access(folder, os.W_OK):
            raise PlanError(f"cannot write to {folder}", "server.state_dir")

    def load(self) -> tuple[Plan, int] | None:
        """The saved plan and its revision, if there is one to go on with."""
        if not os.path.lexists(self.path):
            return None
        text = read_text(self.path, ChanbankError)
        try:
            saved = json.loads(text)
            version = _whole(saved["format"])
            if version > FORMAT:
                raise UnavailableError(
                    f"{self.path} is in format {version}, from a newer chanbank; upgrade, or move it"
                )
            self._discarded = _changed_over_rest(saved)
            earlier = None
            if saved["origin"] != self._origin and not (earlier := self._read_earlier(saved["origin"])):
                self.pass_over("superseded", f"the plan has changed since it was saved{self._where(saved)}")
                return None
            tables = {table: saved["plan"][table] for table in _TABLES}
            if earlier:
                tables["tuners"] = self._corrected(tables["tuners"], earlier)
            tables["source"] |= self._plan.source.fixed()
            return Plan.parse(self._plan.written() | tables), _whole(saved["revision"])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            self._set_aside(
                "damaged", f"it cannot be read ({error if isinstance(error, ValueError) else 'a part is missing'})"
            )
            return None

    def save(self, plan: Plan, revision: int) -> None:
        state = {"format": FORMAT, "origin": self._origin, "revision": revision, "plan": _changeable(plan)}
        # These two serve only to explain why it is set aside, and older files lack them.
        text = json.dumps(state | {"base": self._base, "listed": self._plan.listed})
        try:
            replace_file(self.path, text)
        except OSError as error:
            raise UnavailableError(f"the change cannot be saved in state_dir: {error.strerror}") from None

    def pass_over(self, label: str, reason: str) -> None:
        """The saved state will not be used. It stays in place until `settle`, since the start may yet be refused."""
        self._passed_over = label, reason

    def settle(self) -> None:
        """The service has started."""
        if not self._passed_over:
            return
        kept, self._passed_over = self._set_aside(*self._passed_over), None
        if self._discarded:
            remedy = f"stop the service, undo the cause, and rename {kept.name} to {self.path.name}"
            log.warning("discarded what was changed over REST: %s; to get it back, %s", self._discarded, remedy)

    def _read_earlier(self, origin: str) -> Plan | None:
        """The plan as the release that saved the state read it, if nothing but the reading of its lists differs."""
        for load in self._plan.earlier_readings:
            with contextlib.suppress(PlanError):
                if _origin_of(plan := load()) == origin:
                    return plan
        return None

    def _corrected(self, saved: dict[str, Any], earlier: Plan) -> dict[str, Any]:
        """What was changed over REST stays so, and every other tuner is as its list is read now."""
        before, now = earlier.tables["tuners"], self._base["tuners"]
        changed = {name for name in before | saved if before.get(name) != saved.get(name)}
        # A row may have another name now, and must not come back under it.
        gone = {hertz(before[name]["center"]) for name in changed & before.keys() - now.keys()}
        centers = gone | {named_frequency(center) for center in gone}
        twins = {name for name in now.keys() - before.keys() if hertz(now[name]["center"]) in centers}
        log.warning("a channel list is read differently now; its tuners follow that, unless changed over REST")
        kept = {name: tuner for name, tuner in now.items() if name not in changed and name not in twins}
        return kept | {name: tuner for name, tuner in saved.items() if name in changed}

    def _where(self, saved: dict[str, Any]) -> str:
        """How the plan differs from the one that `saved` began with."""
        if "base" not in saved:
            return " (in its file, a channel list, a flag or a variable)"
        lists = [*saved.get("listed", {}).items(), *self._plan.listed.items()]
        files = {f"tuners.{name}": path for path, names in lists for name in names}
        found: dict[str | None, list[str]] = {}
        for place in _differences(saved["base"], self._base) or ["source"]:
            found.setdefault(files.get(place), []).append(place)
        parts = (some_of(each) + (f" (from the channel list {path})" if path else "") for path, each in found.items())
        return f", at {' and '.join(parts)}"

    def _set_aside(self, label: str, reason: str) -> Path:
        names = (self.path.with_name(f"state.{label}-{number}.json") for number in itertools.count(1))
        target = next(name for name in names if not os.path.lexists(name))
        try:
            self.path.rename(target)
            os.fsync(self._folder)
        except OSError as error:
            raise ChanbankError(f"cannot set {self.path} aside: {error.strerror}") from None
        log.warning("starting from the plan, and keeping the saved state as %s: %s", target, reason)
        return target


def replace_file(path: Path, line: str) -> None:
    """When this returns, the line is on the disk. At any moment the file is the old one or the new one."""
    temporary = path.with_name(f".{path.name}.new")
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        with temporary.open("w") as file:
            file.write(line + "\n")
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
        os.fsync(folder)
    finally:
        os.close(folder)


def changes_between(one: Plan, other: Plan) -> list[str]:
    return _differences(_changeable(one), _changeable(other))


def _origin_of(plan: Plan) -> str:
    fixed = plan.source.fixed()
    if fixed.get("path"):
        fixed["path"] = os.path.abspath(fixed["path"])
    return hashlib.sha256(json.dumps([_changeable(plan), fixed], sort_keys=True).encode()).hexdigest()


def _changeable(plan: Plan) -> dict[str, Any]:
    return {"source": plan.source.model_dump(exclude_unset=True, exclude=set(FIXED_KEYS)), **plan.tables}


def _changed_over_rest(saved: dict[str, Any]) -> str:
    if "base" not in saved:
        return f"everything up to revision {saved['revision']}"
    return some_of(_differences(saved["base"], saved["plan"]))


def _differences(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """The source's keys, banks and tuners that are not the same in both."""
    names = ((table, name) for table in _TABLES for name in one[table] | other[table])
    return [f"{table}.{name}" for table, name in names if one[table].get(name) != other[table].get(name)]


def _whole(value: Any) -> int:
    if type(value) is not int or not 1 <= value < 2**32:
        raise ValueError(f"{str(value)[:20]} is not a whole number above 0")
    return value
