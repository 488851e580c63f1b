"""An open SoapySDR device, with C's results and failures turned into Python's."""

import contextlib
import ctypes
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

from chanbank.config.errors import SourceError
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.library import RECEIVE, CKeywords, decoded, library, one_line

_OPTION_TYPES = dict(enumerate(("bool", "int", "float", "string")))


class DriverError(SourceError):
    """A driver threw an exception. The message is the driver's own."""


class Range(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class Option:
    """A setting, stream argument or tuning argument that a driver advertises."""

    key: str
    type: str
    default: str
    description: str
    choices: tuple[str, ...]


def parse_args(text: str) -> dict[str, str]:
    """Read `driver=rtlsdr,serial=42` by the library's own rules."""
    keywords = library().SoapySDRKwargs_fromString(text.encode(errors="replace"))
    parsed: dict[str, str] = keywords.as_dict()
    library().SoapySDRKwargs_clear(keywords)
    return parsed


def format_args(args: Mapping[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in args.items())


def find_devices(args: Mapping[str, str]) -> list[dict[str, str]]:
    """The arguments of each device that the drivers find. Without `driver`, every driver searches."""
    log.install()
    length = ctypes.c_size_t()
    found = call("enumerate", args, length)
    devices = [found[index].as_dict() for index in range(length.value)]
    library().SoapySDRKwargsList_clear(found, length)
    return devices


def installed_modules() -> set[str]:
    """The names of the driver modules, such as `rtlsdr` for librtlsdrSupport.so."""
    length = ctypes.c_size_t()
    paths = _strings(library().SoapySDR_listModules(length), length)
    return {PurePath(path).stem.lower().removeprefix("lib").removesuffix("support") for path in paths}


def _strings(items: Any, length: ctypes.c_size_t) -> tuple[str, ...]:
    texts = tuple(decoded(items[index]) for index in range(length.value))
    library().SoapySDRStrings_clear(ctypes.byref(items), length)
    return texts


def call(name: str, *arguments: Any) -> Any:
    """Call SoapySDRDevice_<name>, and raise what the driver threw."""
    result = getattr(library(), f"SoapySDRDevice_{name}")(*map(_for_c, arguments))
    if library().SoapySDRDevice_lastStatus():
        raise DriverError(last_error() or f"{name} failed")
    return result


def last_error() -> str:
    """What the driver threw in this thread's latest call. The next call wipes it."""
    return one_line(decoded(library().SoapySDRDevice_lastError()))


def _for_c(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace")
    return CKeywords.of(value) if isinstance(value, Mapping) else value


class Calls:
    """The C functions that begin with the same arguments: those of a device, or of one of its channels."""

    def __init__(self, *leading: int) -> None:
        self._leading = leading

    def call(self, name: str, *arguments: Any) -> Any:
        if not self._leading:
            raise SourceError("the radio is closed")
        return call(name, *self._leading, *arguments)

    def revoke(self) -> None:
        self._leading = ()

    def number(self, name: str, *arguments: Any) -> float:
        return float(self.call(name, *arguments))

    def text(self, name: str, *arguments: Any) -> str:
        address = self.call(name, *arguments)
        text = decoded(ctypes.c_char_p(address).value)
        library().SoapySDR_free(address)
        return text

    def names(self, name: str) -> tuple[str, ...]:
        length = ctypes.c_size_t()
        return _strings(self.call(name, length), length)

    def range(self, name: str, *arguments: Any) -> Range:
        item = self.call(name, *arguments)
        return Range(item.minimum, item.maximum)

    def ranges(self, name: str) -> tuple[Range, ...]:
        length = ctypes.c_size_t()
        items = self.call(name, length)
        ranges = {Range(item.minimum, item.maximum) for item in items[: length.value]}
        library().SoapySDR_free(items)
        return tuple(sorted(ranges))

    def options(self, name: str) -> tuple[Option, ...]:
        length = ctypes.c_size_t()
        items = self.call(name, length)
        options = tuple(
            Option(
                decoded(item.key),
                _OPTION_TYPES.get(item.type, "string"),
                decoded(item.value),
                one_line(decoded(item.description or item.name)),
                tuple(decoded(item.options[index]) for index in range(item.option_count)),
            )
            for item in items[: length.value]
        )
        library().SoapySDRArgInfoList_clear(items, length)
        return options


class Device(Calls):
    def __init__(self, args: Mapping[str, str]) -> None:
        log.install()
        self.handle: int = call("make", args)
        self._channels: list[Calls] = []
        super().__init__(self.handle)

    def channel_count(self) -> int:
        return int(self.call("getNumChannels", RECEIVE))

    def channel(self, number: int) -> Calls:
        self._channels.append(Calls(self.handle, RECEIVE, number))
        return self._channels[-1]

    def close(self) -> None:
        # An unplugged radio may fail to close, and nothing more can be done for it.
        with contextlib.suppress(SourceError):
            self.call("unmake")
        for calls in (self, *self._channels):
            calls.revoke()
        log.forward()
