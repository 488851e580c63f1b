"""What every table of a plan has in common: its field types, and its errors."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from chanbank.config.errors import PlanError
from chanbank.config.hints import key_hint
from chanbank.config.scalars import plain
from chanbank.config.text import printable
from chanbank.config.units import Written, as_written, hertz

NAME_PATTERN = r"[A-Za-z0-9_-]{1,64}"
_LONGEST_QUOTE = 80


def _positive(value: Written) -> Written:
    if hertz(value) <= 0:
        raise ValueError("must be above 0")
    return value


def check_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(f"{name[:80]!r} is not a name: use 1 to 64 letters, digits, - and _")
    return name


def check_channel_id(channel: str) -> str:
    if not re.fullmatch(rf"{NAME_PATTERN}(/(0|[1-9][0-9]{{0,10}}))?", channel):
        raise ValueError(f"{channel[:80]!r} is not a channel id, such as band/7 or door")
    return channel


Frequency = Annotated[Written, PlainValidator(as_written, json_schema_input_type=Written)]
Width = Annotated[Frequency, AfterValidator(_positive)]
Name = Annotated[str, AfterValidator(check_name)]
ChannelId = Annotated[str, AfterValidator(check_channel_id)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Whole = Annotated[int, Field(strict=True)]
Switch = Annotated[bool, Field(strict=True)]


def _with_plain_numbers(value: Any) -> Any:
    """One level is enough, since a table inside does the same."""
    if type(value) is dict:
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if type(value) in (list, tuple) else plain(value)


class Table(BaseModel):
    """A frozen table that remembers which keys were written, and refuses unknown ones."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = cls.model_fields
        for key in data:
            if key not in known:
                hint = key_hint(str(key)[:_LONGEST_QUOTE], cls)
                raise PlanError(f"unknown key; {hint}" if hint else "unknown key", printable(key, _LONGEST_QUOTE))
        return {key: _with_plain_numbers(value) for key, value in data.items() if value is not None}

    @classmethod
    def parse(cls, data: object, place: str = "") -> Self:
        """Validate `data`, found at the dotted path `place`, or raise a PlanError for its first fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise first_fault(error.errors()[0], place) from None

    def written(self) -> dict[str, Any]:
        """The table as the user wrote it, with defaults left out."""
        return self.model_dump(exclude_unset=True)


def first_fault(detail: Mapping[str, Any], place: str = "") -> PlanError:
    """Turn one of pydantic's error details into one line."""
    path = [place, *(printable(part, _LONGEST_QUOTE) for part in detail["loc"] if part != "[key]")]
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, PlanError):
        path.append(cause.field)
        reason = cause.reason
    elif isinstance(cause, Exception):
        reason = str(cause)
    elif detail["type"] == "missing":
        reason = "is required"
    elif detail["type"] in ("model_type", "dict_type", "model_attributes_type"):
        reason = "must be a table of keys and values"
    else:
        given = printable(repr(detail["input"]), _LONGEST_QUOTE)
        reason = f"{detail['msg'].replace('Input should', 'must')}, not {given}"
    return PlanError(reason, ".".join(part for part in path if part))
