"""The [server.decoders] tables."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from chanbank.config.errors import PlanError
from chanbank.config.model import Number, Table, check_channel_id
from chanbank.config.source import Decibels

EVERY_CHANNEL = "*"
PLACEHOLDER = re.compile(r"\{(channel|rate|center|center_mhz|file)\}")
_LONGEST_COMMAND = 2**16
_SHORTEST_TIMEOUT, _SLOTS_TO_TIME_OUT = 30, 3


def _channels(value: object) -> object:
    if value == EVERY_CHANNEL:
        return [value]
    if not (isinstance(value, list | tuple) and value):
        raise ValueError('must be "*" or a list of channels and banks, such as ["door", "band/7"]')
    return value


def _channel(channel: str) -> str:
    return channel if channel == EVERY_CHANNEL else check_channel_id(channel)


def _command(value: object) -> object:
    """No message quotes it, since it may hold a password."""
    if not (isinstance(value, list | tuple) and value):
        raise ValueError('must be a list such as ["rtl_433", "-F", "json"], since no shell splits it')
    for number, word in enumerate(value, 1):
        if not isinstance(word, str) or "\0" in word:
            raise ValueError(f"word {number} must be text in quotes, with no NUL in it")
    if not value[0] or PLACEHOLDER.search(value[0]):
        raise ValueError("must begin with the name of a program, with no placeholder in it")
    if sum(len(word.encode(errors="replace")) + 1 for word in value) > _LONGEST_COMMAND:
        raise ValueError(f"is longer than {_LONGEST_COMMAND:,} bytes")
    return value


def _gain(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """A union's own error would name both of its sides."""
    try:
        return check(value)
    except ValueError:
        raise ValueError('must be "auto" or a number from -200 to 200') from None


def _beginnings(value: object) -> object:
    if not (isinstance(value, list | tuple) and all(isinstance(each, str) and each for each in value)):
        raise ValueError('must be a list of what lines begin with, such as ["<DecodeFinished>"], none of them empty')
    return value


def _file_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII) or not name.strip(".") or name.endswith(".wav"):
        raise ValueError("must be a plain file name such as direwolf.conf, with no folder, and no WAV file")
    return name


class DecoderSettings(Table):
    """A program that is fed channels, and whose lines become events."""

    channels: Annotated[
        list[Annotated[str, AfterValidator(_channel)]], BeforeValidator(_channels), Field(max_length=4096)
    ]
    """Ids, names of banks, or "*". Each channel gets a process of its own."""
    command: Annotated[list[str], BeforeValidator(_command), Field(repr=False)]
    """The program and its arguments, with {channel}, {rate}, {center}, {center_mhz} and {file} filled in."""
    format: Literal["cf32", "cs16", "cs8", "cu8", "audio"] = "cf32"
    gain_db: Annotated[Decibels | Literal["auto"], WrapValidator(_gain)] = 0
    slot_seconds: Annotated[Number, Field(ge=0.1, le=86_400)] | None = None
    """Run once for each slot of UTC of this length, on a WAV file."""
    timeout_seconds: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """How long the program may take over one slot. By default three slots, and at least 30 s."""
    ignore: Annotated[list[str], BeforeValidator(_beginnings), Field(max_length=256)] = Field(default_factory=list)
    """Lines that begin so are no events."""
    files: Annotated[dict[Annotated[str, AfterValidator(_file_name)], str], Field(max_length=64, repr=False)] = Field(
        default_factory=dict
    )
    """Text files to put in each process's working folder, by name."""

    @property
    def takes_audio(self) -> bool:
        return self.format == "audio"

    @property
    def encoding_name(self) -> str:
        return "rs16" if self.takes_audio else self.format

    @property
    def slot_timeout(self) -> float:
        return self.timeout_seconds or max(_SHORTEST_TIMEOUT, _SLOTS_TO_TIME_OUT * (self.slot_seconds or 0))

    def covers(self, channel: str) -> bool:
        """`channels` includes this channel of the plan."""
        return not {EVERY_CHANNEL, channel, channel.partition("/")[0]}.isdisjoint(self.channels)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_file = any("{file}" in word for word in self.command)
        if has_file and not self.slot_seconds:
            raise PlanError("is required when `command` has {file}", "slot_seconds")
        if self.slot_seconds and not has_file:
            raise PlanError("needs {file}, since with `slot_seconds` the program gets a file and no input", "command")
        if self.timeout_seconds and not self.slot_seconds:
            raise PlanError("applies only with `slot_seconds`", "timeout_seconds")
        if self.slot_seconds and self.format == "cs8":
            raise PlanError("a slot is a WAV file, which cannot hold cs8; use cu8, cs16, cf32 or audio", "format")
        return self
