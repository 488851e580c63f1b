"""A [[lists]] table of a plan, or the flags that go with `--channels`."""

import re
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from chanbank.config.errors import PlanError
from chanbank.config.plan import ChannelSettings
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


Column = Annotated[Text, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class ChannelList(ChannelSettings):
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


def flag_for(key: str) -> str:
    return {"path": "--channels", "rate": "--channel-rate"}.get(key, f"--{key.replace('_', '-')}")


class ListError(PlanError):
    """A fault in a list's file. `{}` in the `remedy` stands for the option `key`, as a flag or as a plan has it."""

    def __init__(self, reason: str, line: int = 0, remedy: str = "", key: str = "") -> None:
        super().__init__(reason)
        self.line, self.remedy, self.key = line, remedy, key

    def explained(self, path: str, from_flags: bool) -> PlanError:
        option = flag_for(self.key) if from_flags else f"`{self.key}` in [[lists]]"
        place = f"{path}, line {self.line}" if self.line else path
        return PlanError(f"{place}: {self.reason}" + (f"; {self.remedy.replace('{}', option)}" if self.remedy else ""))
