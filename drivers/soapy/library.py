"""Find and load the SoapySDR library, and declare the part of its C API that is used."""

import ctypes
import ctypes.util
import functools
import os
from collections.abc import Iterator, Mapping
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from typing import Any, Self

from chanbank.config.errors import SourceError

LIBRARY_VARIABLE = "CHANBANK_SOAPY_LIBRARY"
RECEIVE = 1
_SONAMES = ("libSoapySDR.so.0.8", "libSoapySDR.so.0.8-3", "libSoapySDR.so.0.8-2", "libSoapySDR.0.8.dylib")
_INSTALL = "on Debian or Ubuntu, run: sudo apt install libsoapysdr0.8"


def decoded(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")


def one_line(text: str) -> str:
    return " ".join(text.split())


class CRange(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class CKeywords(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    @classmethod
    def of(cls, keywords: Mapping[str, str]) -> Self:
        """Python owns the result's memory, so the library must not clear it."""
        array = c_char_p * len(keywords)
        return cls(len(keywords), array(*map(str.encode, keywords)), array(*map(str.encode, keywords.values())))

    def as_dict(self) -> dict[str, str]:
        return {decoded(self.keys[index]): decoded(self.values[index]) for index in range(self.size)}


class CArgumentInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", CRange),
        ("option_count", c_size_t),
        ("options", POINTER(c_char_p)),
        ("option_names", POINTER(c_char_p)),
    )


_STRINGS, _KEYWORDS, _LENGTH = POINTER(c_char_p), POINTER(CKeywords), POINTER(c_size_t)
_RANGES, _INFOS = POINTER(CRange), POINTER(CArgumentInfo)
_DEVICE, _CHANNEL, _STREAM = (c_void_p,), (c_void_p, c_int, c_size_t), (c_void_p, c_void_p)
# Text that the caller must free is declared as a bare address, since c_char_p would lose the pointer.
_OWNED_TEXT = c_void_p

_PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "_errToStr": (c_char_p, c_int),
    "_free": (None, c_void_p),
    "_listModules": (_STRINGS, _LENGTH),
    "_registerLogHandler": (None, c_void_p),
    "ArgInfoList_clear": (None, _INFOS, c_size_t),
    "Kwargs_clear": (None, _KEYWORDS),
    "Kwargs_fromString": (CKeywords, c_char_p),
    "KwargsList_clear": (None, _KEYWORDS, c_size_t),
    "Strings_clear": (None, POINTER(_STRINGS), c_size_t),
    "Device_lastStatus": (c_int,),
    "Device_lastError": (c_char_p,),
    "Device_enumerate": (_KEYWORDS, _KEYWORDS, _LENGTH),
    "Device_make": (c_void_p, _KEYWORDS),
    "Device_unmake": (c_int, *_DEVICE),
    "Device_getDriverKey": (_OWNED_TEXT, *_DEVICE),
    "Device_getHardwareKey": (_OWNED_TEXT, *_DEVICE),
    "Device_getNumChannels": (c_size_t, *_DEVICE, c_int),
    "Device_listClockSources": (_STRINGS, *_DEVICE, _LENGTH),
    "Device_setClockSource": (c_int, *_DEVICE, c_char_p),
    "Device_getClockSource": (_OWNED_TEXT, *_DEVICE),
    "Device_listTimeSources": (_STRINGS, *_DEVICE, _LENGTH),
    "Device_setTimeSource": (c_int, *_DEVICE, c_char_p),
    "Device_getTimeSource": (_OWNED_TEXT, *_DEVICE),
    "Device_getSettingInfo": (_INFOS, *_DEVICE, _LENGTH),
    "Device_writeSetting": (c_int, *_DEVICE, c_char_p, c_char_p),
    "Device_readSetting": (_OWNED_TEXT, *_DEVICE, c_char_p),
    "Device_getChannelSettingInfo": (_INFOS, *_CHANNEL, _LENGTH),
    "Device_writeChannelSetting": (c_int, *_CHANNEL, c_char_p, c_char_p),
    "Device_readChannelSetting": (_OWNED_TEXT, *_CHANNEL, c_char_p),
    "Device_listAntennas": (_STRINGS, *_CHANNEL, _LENGTH),
    "Device_setAntenna": (c_int, *_CHANNEL, c_char_p),
    "Device_getAntenna": (_OWNED_TEXT, *_CHANNEL),
    "Device_hasFrequencyCorrection": (c_bool, *_CHANNEL),
    "Device_setFrequencyCorrection": (c_int, *_CHANNEL, c_double),
    "Device_getFrequencyCorrection": (c_double, *_CHANNEL),
    "Device_hasGainMode": (c_bool, *_CHANNEL),
    "Device_setGainMode": (c_int, *_CHANNEL, c_bool),
    "Device_getGainMode": (c_bool, *_CHANNEL),
    "Device_getGainRange": (CRange, *_CHANNEL),
    "Device_setGain": (c_int, *_CHANNEL, c_double),
    "Device_getGain": (c_double, *_CHANNEL),
    "Device_listGains": (_STRINGS, *_CHANNEL, _LENGTH),
    "Device_getGainElementRange": (CRange, *_CHANNEL, c_char_p),
    "Device_setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "Device_getGainElement": (c_double, *_CHANNEL, c_char_p),
    "Device_listFrequencies": (_STRINGS, *_CHANNEL, _LENGTH),
    "Device_getFrequencyRange": (_RANGES, *_CHANNEL, _LENGTH),
    "Device_getFrequencyArgsInfo": (_INFOS, *_CHANNEL, _LENGTH),
    "Device_setFrequency": (c_int, *_CHANNEL, c_double, _KEYWORDS),
    "Device_getFrequency": (c_double, *_CHANNEL),
    "Device_getFrequencyComponent": (c_double, *_CHANNEL, c_char_p),
    "Device_getSampleRateRange": (_RANGES, *_CHANNEL, _LENGTH),
    "Device_setSampleRate": (c_int, *_CHANNEL, c_double),
    "Device_getSampleRate": (c_double, *_CHANNEL),
    "Device_getBandwidthRange": (_RANGES, *_CHANNEL, _LENGTH),
    "Device_setBandwidth": (c_int, *_CHANNEL, c_double),
    "Device_getBandwidth": (c_double, *_CHANNEL),
    "Device_getStreamFormats": (_STRINGS, *_CHANNEL, _LENGTH),
    "Device_getNativeStreamFormat": (_OWNED_TEXT, *_CHANNEL, POINTER(c_double)),
    "Device_getStreamArgsInfo": (_INFOS, *_CHANNEL, _LENGTH),
    "Device_setupStream": (c_void_p, *_DEVICE, c_int, c_char_p, _LENGTH, c_size_t, _KEYWORDS),
    "Device_getStreamMTU": (c_size_t, *_STREAM),
    "Device_activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "Device_deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "Device_closeStream": (c_int, *_STREAM),
    "Device_readStream": (c_int, *_STREAM, c_void_p, c_size_t, c_void_p, c_void_p, c_long),
}


@functools.cache
def library() -> ctypes.CDLL:
    """The process's one copy of the library. Its driver modules load at the first search or open."""
    return load(os.environ.get(LIBRARY_VARIABLE))


def load(path: str | None) -> ctypes.CDLL:
    """Load the library at `path`, or else the system's."""
    problem = "the SoapySDR library is not installed"
    for name in [path] if path else _system_names():
        try:
            loaded = ctypes.CDLL(name)
            loaded.SoapySDR_getABIVersion.restype = c_char_p
            version = decoded(loaded.SoapySDR_getABIVersion())
            # setupStream's arguments changed in 0.8, and a wrong guess would corrupt memory.
            if version.partition("-")[0] == "0.8":
                return _declared(loaded)
            problem = f"{name} is SoapySDR {version}, but 0.8 is needed"
        except (OSError, AttributeError) as error:
            if path:
                problem = f"cannot load SoapySDR from {LIBRARY_VARIABLE}: {one_line(str(error))}"
    raise SourceError(f"{problem}; {_INSTALL}")


def _system_names() -> Iterator[str]:
    if found := ctypes.util.find_library("SoapySDR"):
        yield found
    yield from _SONAMES


def _declared(loaded: ctypes.CDLL) -> ctypes.CDLL:
    for name, (result, *arguments) in _PROTOTYPES.items():
        function = getattr(loaded, f"SoapySDR{name}")
        function.restype, function.argtypes = result, arguments
    return loaded
