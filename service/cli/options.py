"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from fractions import Fraction
from typing import Annotated, Any

from typer import Option

from chanbank.config.errors import PlanError
from chanbank.config.units import hertz

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class ListFlags:
    channels: Annotated[
        str | None, _flag("FILE", "A list of frequencies, to add as tuners: CSV, or another program's bookmarks.")
    ] = None
    bandwidth: Annotated[str | None, _flag("HZ", "The width of each listed tuner.")] = None
    channel_rate: Annotated[str | None, _flag("HZ", "The rate of each listed tuner.")] = None
    unit: Annotated[str | None, _flag("Hz|kHz|MHz|GHz", "The unit of the list's frequencies.")] = None
    frequency_column: Annotated[str | None, _flag("COLUMN", "Their column: a heading, or a number from 1.")] = None
    name_column: Annotated[str | None, _flag("COLUMN", "The column of the list's names.")] = None
    decimal: Annotated[str | None, _flag("point|comma", "The list's decimal mark.")] = None
    separator: Annotated[str | None, _flag("comma|semicolon|tab|bar", "What parts the list's cells.")] = None
    within: Annotated[str | None, _flag("LOW..HIGH", "Keep only the listed frequencies in this range.")] = None
    airband: Annotated[
        str | None,
        _flag("names|frequencies", "What listed values such as 118.605 are: 8.33 kHz channel names, or exact."),
    ] = None
    disabled: Annotated[str | None, _flag("keep|omit", "What to do with rows that the list marks as off.")] = None
    channel_audio: Annotated[
        bool, Option("--channel-audio", help="Give each listed tuner audio, by the list's mode and tone columns.")
    ] = False
    channel_mode: Annotated[
        str | None, _flag("MODE", "Give each listed or cut channel audio in this mode, such as am or nfm.")
    ] = None

    def table(self) -> dict[str, Any]:
        """Those that were given, under the keys of a [[lists]] table."""
        keys = {"channels": "path", "channel_rate": "rate"}
        given = asdict(self)
        asked, mode = given.pop("channel_audio"), given.pop("channel_mode")
        given["audio"] = (asked or None) if mode is None else {"mode": mode}
        return {keys.get(name, name): value for name, value in given.items() if value is not None}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass among a command's parameters as its fields. A flag's first declaration counts."""
    own = inspect.signature(command).parameters
    kinds: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    groups = {name: inspect.signature(kind).parameters for name, kind in kinds.items()}
    flat: dict[str, inspect.Parameter] = {}
    for name, each in own.items():
        for field in groups.get(name, {name: each}).values():
            flat.setdefault(field.name, field.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        made = {name: kinds[name](**{key: values[key] for key in fields}) for name, fields in groups.items()}
        command(**made, **{name: values[name] for name in own if name not in groups})

    gathered.__dict__["__signature__"] = inspect.Signature(list(flat.values()))
    gathered.__annotations__ = {name: each.annotation for name, each in flat.items()}
    return gathered


def hertz_of(flag: str, text: str) -> Fraction:
    try:
        return hertz(text)
    except ValueError as error:
        raise PlanError(str(error), flag) from None


def width_of(flag: str, text: str | None) -> Fraction | None:
    value = None if text is None else hertz_of(flag, text)
    if value is not None and value <= 0:
        raise PlanError("must be above 0", flag)
    return value
