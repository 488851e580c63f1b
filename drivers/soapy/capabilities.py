"""What one receive channel says it can do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from chanbank.config.units import show
from chanbank.drivers.soapy.device import Calls, DriverError, Option, Range

Answer = TypeVar("Answer")
Default = TypeVar("Default")
_MOST_SHOWN = 24


def ask(otherwise: Default, query: Callable[..., Answer], *arguments: Any) -> Answer | Default:
    """Drivers throw, or answer NaN, for what they do not have."""
    try:
        answer = query(*arguments)
    except DriverError:
        return otherwise
    return otherwise if isinstance(answer, float) and not math.isfinite(answer) else answer


@dataclass(frozen=True)
class Capabilities:
    """A copy that any thread may read. An empty list means that the driver does not say."""

    rates: tuple[Range, ...]
    frequencies: tuple[Range, ...]
    bandwidths: tuple[Range, ...]
    tuning_stages: tuple[str, ...]
    has_tuner: bool
    has_agc: bool
    has_correction: bool
    gain: Range
    gains: dict[str, Range]
    antennas: tuple[str, ...]
    clock_sources: tuple[str, ...]
    time_sources: tuple[str, ...]
    device_settings: tuple[Option, ...]
    channel_settings: tuple[Option, ...]

    @classmethod
    def of(cls, device: Calls, channel: Calls) -> Self:
        frequencies = ask((), channel.ranges, "getFrequencyRange")
        stages = ask((), channel.names, "listFrequencies")
        center = ask(0.0, channel.number, "getFrequency")
        return cls(
            rates=ask((), channel.ranges, "getSampleRateRange"),
            frequencies=frequencies,
            bandwidths=ask((), channel.ranges, "getBandwidthRange"),
            tuning_stages=stages,
            has_tuner=bool(frequencies or stages or center),
            has_agc=ask(False, channel.call, "hasGainMode"),
            has_correction=ask(False, channel.call, "hasFrequencyCorrection"),
            gain=ask(Range(0, 0), channel.range, "getGainRange"),
            gains={
                name: ask(Range(0, 0), channel.range, "getGainElementRange", name)
                for name in ask((), channel.names, "listGains")
            },
            antennas=ask((), channel.names, "listAntennas"),
            clock_sources=ask((), device.names, "listClockSources"),
            time_sources=ask((), device.names, "listTimeSources"),
            device_settings=ask((), device.options, "getSettingInfo"),
            channel_settings=ask((), channel.options, "getChannelSettingInfo"),
        )

    @property
    def settings(self) -> dict[str, Option]:
        return {option.key: option for option in (*self.channel_settings, *self.device_settings)}


def show_ranges(ranges: Sequence[Sequence[float]], unit: str) -> str:
    """Ranges for people, such as "225 kS/s to 300 kS/s, 2.4 MS/s"."""
    if len(ranges) > _MOST_SHOWN:
        return f"{show(ranges[0][0], unit)} to {show(ranges[-1][1], unit)} in {len(ranges)} steps"
    return ", ".join(show(low, unit) + ("" if low == high else f" to {show(high, unit)}") for low, high in ranges)
