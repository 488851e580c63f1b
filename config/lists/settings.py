"""A [[lists]] table of a plan, or the flags that go with `--channels`."""

import contextlib
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from chanbank.config.audio import AudioSettings, Mode
from chanbank.config.errors import PlanError
from chanbank.config.hints import found_at
from chanbank.config.plan import CutSettings
from chanbank.config.source import Text
from chanbank.config.units import hertz

UNITS = {"Hz": 1, "kHz": 10**3, "MHz": 10**6, "GHz": 10**9}
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}


def frequency_range(text: str) -> tuple[Fraction, Fraction]:
    ends = re.split(r"\.\.| to ", text)
    if len(ends) != 2 or hertz(ends[0]) > hertz(ends[1]):
        raise ValueError(f"{text[:80]!r} is not LOW..HIGH, such as 144M..146M")
    return hertz(ends[0]), hertz(ends[1])


def _range(text: str) -> str:
    frequency_range(text)
    return text


def _unit(value: Any) -> Any:
    return next((unit for unit in UNITS if unit.lower() == str(value).lower()), value)


def _separator(value: Any) -> Any:
    return next((name for name, mark in SEPARATORS.items() if mark == value), value)


def keys_for(mode: str, audio: Mapping[str, Any]) -> dict[str, Any]:
    """Those that this mode takes, since a list's rows may have any."""
    kept: dict[str, Any] = {}
    for key, value in audio.items():
        with contextlib.suppress(PlanError):
            kept |= {key: AudioSettings.parse({"mode": mode, key: value}).written()[key]}
    return kept


def _audio(value: Any) -> bool | dict[str, Any]:
    if isinstance(value, bool):
        return value
    if not isinstance(value, Mapping):
        raise ValueError('must be true, false, or a table such as { mode = "am" }')
    table = {key: each for key, each in value.items() if each is not None}
    taken = set() if "mode" in table else {key for mode in get_args(Mode) for key in keys_for(mode, table)}
    AudioSettings.parse({"mode": "nfm"} | {key: each for key, each in table.items() if key not in taken})
    return table


Column = Annotated[Text, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


@found_at("[lists]")
class ChannelList(CutSettings):
    """A file, what it does not settle, and defaults for its tuners."""

    path: Annotated[Text, Field(min_length=1)]
    unit: Annotated[Literal["Hz", "kHz", "MHz", "GHz"], BeforeValidator(_unit)] | None = None
    """Of frequencies whose cell gives none."""
    frequency_column: Column | None = None
    """A heading, or a number from 1."""
    name_column: Column | None = None
    decimal: Literal["point", "comma"] | None = None
    separator: Annotated[Literal["tab", "semicolon", "bar", "comma"], BeforeValidator(_separator)] | None = None
    within: Annotated[Text, AfterValidator(_range)] | None = None
    """Keep only the frequencies in LOW..HIGH."""
    airband: Literal["names", "frequencies"] | None = None
    """What values such as 118.605 MHz are: the names of 8.33 kHz channels, or exact."""
    disabled: Literal["keep", "omit"] | None = None
    """What becomes of rows that the list marks as skipped or off."""
    audio: Annotated[bool | dict[str, Any], PlainValidator(_audio)] = False
    """Give each tuner `audio` and a `label` from its row. A table's keys come before the row's."""

    @property
    def audio_keys(self) -> dict[str, Any] | None:
        """None, unless audio is asked for."""
        return self.audio if isinstance(self.audio, dict) else {} if self.audio else None


def flag_for(key: str) -> str:
    own = {"path": "--channels", "rate": "--channel-rate", "audio": "--channel-audio", "audio.mode": "--channel-mode"}
    return own.get(key, f"--{key.replace('_', '-')}")


class ListError(PlanError):
    """A fault in a list's file. `{}` in the `remedy` stands for the option `key`, as a flag or as a plan has it."""

    def __init__(self, reason: str, line: int = 0, remedy: str = "", key: str = "") -> None:
        super().__init__(reason)
        self.line, self.remedy, self.key = line, remedy, key

    def explained(self, path: str, from_flags: bool) -> PlanError:
        option = flag_for(self.key) if from_flags else f"`{self.key}` in [[lists]]"
        place = f"{path}, line {self.line}" if self.line else path
        return PlanError(f"{place}: {self.reason}" + (f"; {self.remedy.replace('{}', option)}" if self.remedy else ""))
