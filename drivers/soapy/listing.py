"""List the attached radios and what each can do."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from chanbank.config.errors import SourceError
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.advice import check_kernel, explain_absence, open_device
from chanbank.drivers.soapy.capabilities import Capabilities, ask, show_ranges
from chanbank.drivers.soapy.device import (
    Device,
    Option,
    Range,
    find_devices,
    format_args,
    installed_modules,
    parse_args,
)
from chanbank.drivers.soapy.formats import native_format, offered_formats
from chanbank.drivers.soapy.usb import attached_radios

_IDENTITY = ("driver", "remote", "remote:driver", "serial")
_UNBOUNDED = 1e15
"""Stands for an infinite limit, which JSON cannot hold."""


def list_devices(args: str = "") -> list[dict[str, Any]]:
    """Each radio that matches `args`, ready for JSON. One that will not open has an `error` and no `channels`."""
    wanted = parse_args(args)
    try:
        check_kernel(wanted)
    except SourceError as error:
        return [{"args": format_args(wanted), "label": "The search was not made", "error": str(error)}]
    found = find_devices(wanted)
    serials = [entry.get("serial") for entry in found]
    devices = [_probe(wanted, entry, serials.count(entry.get("serial")) == 1) for entry in found]
    # Some drivers cannot search, and for the rest a failed open tells what is wrong.
    expected = {wanted["driver"]} if "driver" in wanted else {radio.driver for radio in attached_radios() if not wanted}
    for driver in sorted(expected - {entry.get("driver") for entry in found}):
        devices.append(_probe(wanted | {"driver": driver}, {}, unique_serial=False))
    log.forward()
    return devices


def describe_devices(devices: Sequence[Mapping[str, Any]]) -> str:
    """The result of `list_devices`, for people."""
    if not devices:
        return f"No radio was found: {explain_absence(attached_radios(), installed_modules())}."
    return "\n\n".join("\n".join(_device_lines(device)) for device in devices)


def _probe(wanted: dict[str, str], found: dict[str, str], unique_serial: bool) -> dict[str, Any]:
    keys = _IDENTITY if unique_serial and found.get("serial") else ("driver", *found)
    args = {key: found[key] for key in keys if key in found and key != "label" and "," not in found[key]} | wanted
    entry: dict[str, Any] = {"args": format_args(args), "label": found.get("label") or args["driver"]}
    try:
        device = open_device(args)
        try:
            channels = [_probe_channel(device, number) for number in range(device.channel_count())]
            return entry | {"hardware": ask("", device.text, "getHardwareKey"), "channels": channels}
        finally:
            device.close()
    except SourceError as error:
        return entry | {"error": str(error)}


def _probe_channel(device: Device, number: int) -> dict[str, Any]:
    channel = device.channel(number)
    radio = Capabilities.of(device, channel)
    native, full_scale = native_format(channel)
    return {
        "channel": number,
        "rates": [_pair(item) for item in radio.rates],
        "frequencies": [_pair(item) for item in radio.frequencies],
        "bandwidths": [_pair(item) for item in radio.bandwidths],
        "gain": _pair(radio.gain),
        "gains": {name: _pair(item) for name, item in radio.gains.items()},
        "agc": radio.has_agc,
        "ppm": radio.has_correction,
        "antennas": list(radio.antennas),
        "formats": list(offered_formats(channel)),
        "native_format": native,
        "full_scale": full_scale if math.isfinite(full_scale) else None,
        "clock_sources": list(radio.clock_sources),
        "time_sources": list(radio.time_sources),
        "settings": _options(radio.settings.values()),
        "stream_args": _options(ask((), channel.options, "getStreamArgsInfo")),
        "tune_args": _options(ask((), channel.options, "getFrequencyArgsInfo")),
    }


def _pair(limits: Range) -> list[float]:
    return [max(-_UNBOUNDED, limits.low), min(_UNBOUNDED, limits.high)]


def _options(options: Iterable[Option]) -> list[dict[str, Any]]:
    return [dataclasses.asdict(option) | {"choices": list(option.choices)} for option in options]


def _device_lines(device: Mapping[str, Any]) -> Iterator[str]:
    yield device["label"]
    yield f'  args = "{device["args"]}"'
    if "error" in device:
        yield f"  {device['error']}"
    for channel in device.get("channels", ()):
        yield f"  channel {channel['channel']}"
        yield from (f"    {name:<13} {text}" for name, text in _channel_rows(channel) if text)


def _channel_rows(channel: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "rate", show_ranges(channel["rates"], "S/s")
    yield "center", show_ranges(channel["frequencies"], "Hz")
    yield "bandwidth", show_ranges(channel["bandwidths"], "Hz")
    yield "gain", show_ranges([channel["gain"]], "dB") if any(channel["gain"]) else ""
    yield "gains", ", ".join(f"{name} {show_ranges([pair], 'dB')}" for name, pair in channel["gains"].items())
    yield "agc", "yes" if channel["agc"] else "no"
    yield "ppm", "corrected by the driver" if channel["ppm"] else "corrected by tuning"
    yield "antenna", ", ".join(channel["antennas"])
    yield "clock_source", ", ".join(channel["clock_sources"])
    yield "time_source", ", ".join(channel["time_sources"])
    yield "formats", ", ".join(name + " (native)" * (name == channel["native_format"]) for name in channel["formats"])
    for field in ("settings", "stream_args", "tune_args"):
        for index, option in enumerate(channel[field]):
            values = " | ".join(option["choices"]) or option["type"]
            default = f", default {option['default']}" if option["default"] else ""
            yield "" if index else field, f"{option['key']} ({values}{default}) {option['description']}".rstrip()
