"""Choose the format in which a driver hands over samples."""

import ctypes
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from chanbank.config.errors import PlanError
from chanbank.drivers.encodings import Encoding
from chanbank.drivers.soapy.capabilities import ask
from chanbank.drivers.soapy.device import Calls

_PREFERRED = ("F32", "S16", "S32", "F64", "S8", "U16", "U8")


def offered_formats(channel: Calls) -> tuple[str, ...]:
    return ask((), channel.names, "getStreamFormats")


def native_format(channel: Calls) -> tuple[str, float]:
    """The name and full scale of the format that the driver need not convert."""
    full_scale = ctypes.c_double()
    return ask("", channel.text, "getNativeStreamFormat", full_scale), full_scale.value


def choose_encodings(channel: Calls, real: bool, zeros: Mapping[str, float]) -> tuple[list[Encoding], str]:
    """The encodings to try, best first, and what the driver misstated about its native one."""
    offered = offered_formats(channel)
    native, full_scale = native_format(channel)
    names = [name if real else f"C{name}" for name in _PREFERRED]
    # Complex floats are what every driver is expected to give, whether or not it lists them.
    listed = offered or (native, "CF32")
    encodings = {name: _full_range(name) for name in names if name in listed}
    encodings |= {name: replace(encodings[name], zero=zero) for name, zero in zeros.items() if name in encodings}
    if not encodings:
        raise PlanError(_refusal(offered, real), "source.real")
    fault = ""
    if native in encodings:
        plain = encodings[native]
        # SoapySDR's floats run from -1 to 1, and an integer's full scale must fit its type.
        if full_scale == 1 if plain.dtype.kind == "f" else 1 < full_scale <= plain.full_scale:
            del encodings[native]
            return [replace(plain, full_scale=full_scale), *encodings.values()], ""
        fault = f"the driver gives {native} a full scale of {full_scale:g}, which cannot be right"
    elif native in names:
        fault = f"the driver calls {native} its native format, but does not offer it"
    return list(encodings.values()), fault


def _full_range(name: str) -> Encoding:
    kind, bits = re.findall(r"([FSU])(\d+)", name)[0]
    dtype = np.dtype(f"{ {'F': 'f', 'S': 'i', 'U': 'u'}[kind] }{int(bits) // 8}")
    full_scale = 1.0 if kind == "F" else 2.0 ** (int(bits) - 1)
    return Encoding(name, dtype, not name.startswith("C"), full_scale, full_scale - 0.5 if kind == "U" else 0.0)


def _refusal(offered: tuple[str, ...], real: bool) -> str:
    formats = f"it offers {', '.join(offered) or 'no list of formats'}"
    if real:
        return f"this driver gives no real samples ({formats}); leave `real` out"
    if set(offered) & set(_PREFERRED):
        return f"this driver gives only real samples ({formats}); set real = true"
    return f"this driver gives no format that chanbank reads ({formats})"
