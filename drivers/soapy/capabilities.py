"""What one receive channel says it can do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from chanbank.config.units import show
from chanbank.drivers.soapy.device import Calls, DriverError, Option, Range
from chanbank.drivers.soapy.quirks import Quirks, quirks_of

Reported = TypeVar("Reported")
Default = TypeVar("Default")
_MOST_SHOWN = 24


def ask(otherwise: Default, query: Callable[..., Reported], *arguments: Any) -> Reported | Default:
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
    quirks: Quirks

    @classmethod
    def of(cls, device: Calls, channel: Calls, earlier: Self | None = None) -> Self:
        """What cannot change is taken from `earlier`. A bladeRF's driver finds out about AGC by turning it on."""
        keys = (ask("", device.text, name) for name in ("getDriverKey", "getHardwareKey"))
        quirks = earlier.quirks if earlier else quirks_of(*keys)
        frequencies = ask((), channel.ranges, "getFrequencyRange")
        stages = ask((), channel.names, "listFrequencies")
        center = ask(0.0, channel.number, "getFrequency")
        return cls(
            rates=_with(ask((), channel.ranges, "getSampleRateRange"), quirks.rates),
            frequencies=frequencies,
            bandwidths=_with(ask((), channel.ranges, "getBandwidthRange"), quirks.bandwidths),
            tuning_stages=stages,
            has_tuner=bool(frequencies or stages or center),
            has_agc=earlier.has_agc if earlier else ask(False, channel.call, "hasGainMode"),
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
            quirks=quirks,
        )

    @property
    def settings(self) -> dict[str, Option]:
        return {option.key: option for option in (*self.channel_settings, *self.device_settings)}


def _with(listed: Sequence[Range], unlisted: Sequence[tuple[float, float]]) -> tuple[Range, ...]:
    apart = [each for each in listed if not any(low <= each.low and each.high <= high for low, high in unlisted)]
    return tuple(sorted([*apart, *map(Range._make, unlisted)]))


def nearest(value: float, ranges: Sequence[Range]) -> float:
    """The closest value within the ranges. With none, any value will do."""
    options = (min(max(value, low), high) for low, high in ranges)
    return min(options, key=lambda option: abs(option - value), default=value)


def extent(ranges: Sequence[Range]) -> Range:
    return Range(min(low for low, _ in ranges), max(high for _, high in ranges))


def show_ranges(ranges: Sequence[Sequence[float]], unit: str) -> str:
    """Ranges for people, such as "225 kS/s to 300 kS/s, 2.4 MS/s"."""
    if len(ranges) > _MOST_SHOWN:
        return f"{show(ranges[0][0], unit)} to {show(ranges[-1][1], unit)} in {len(ranges)} steps"
    return ", ".join(show(low, unit) + ("" if low == high else f" to {show(high, unit)}") for low, high in ranges)
