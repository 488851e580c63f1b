"""Check settings against what a radio advertises. Nothing here calls the device."""

from collections.abc import Collection, Mapping, Sequence

from chanbank.config.errors import PlanError
from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz, show
from chanbank.drivers.soapy.capabilities import Capabilities, extent, show_ranges
from chanbank.drivers.soapy.device import Range
from chanbank.drivers.soapy.rates import expected_rate


def check_names(settings: SourceSettings, radio: Capabilities) -> None:
    """Refuse an antenna, a gain element or the like that the radio does not have."""
    _check_name(settings.clock_source, radio.clock_sources, "clock_source", "clock source")
    _check_name(settings.time_source, radio.time_sources, "time_source", "time source")
    _check_name(settings.antenna, radio.antennas, "antenna", "antenna")
    for name in settings.gains:
        _check_name(name, radio.gains, "gains", "gain element")
    if settings.agc and not radio.has_agc:
        raise PlanError("this radio has no AGC; give `gain` instead", "source.agc")
    for key, value in settings.settings.items():
        option = radio.settings.get(key)
        if option and option.choices and value not in option.choices:
            raise PlanError(f"must be one of {', '.join(option.choices)}, not {value!r}", f"source.settings.{key}")


def check_ranges(
    settings: SourceSettings, previous: SourceSettings, radio: Capabilities, from_args: Mapping[str, str]
) -> None:
    """Refuse a changed number that the radio cannot reach. Drivers would often clip it and say nothing."""
    if settings.rate is not None and settings.rate != previous.rate:
        expected_rate(hertz(settings.rate), radio)
    bypass, highest = radio.quirks.tuner_bypass
    bypassed = {**from_args, **settings.settings}.get(bypass, "0") != "0"
    if bypassed and settings.center is None:
        raise PlanError(f"is required with {bypass}, from 0 to {show(highest)}", "source.center")
    if settings.center is not None and settings.center != previous.center:
        ranges = [Range(0, highest)] if bypassed else radio.frequencies
        _check_within(float(hertz(settings.center)), ranges, "center", "Hz")
    if settings.bandwidth is not None and settings.bandwidth != previous.bandwidth and radio.bandwidths:
        # Between the ends, drivers pick the nearest filter.
        _check_within(float(hertz(settings.bandwidth)), [extent(radio.bandwidths)], "bandwidth", "Hz")
    if settings.gain is not None and settings.gain != previous.gain and any(radio.gain):
        _check_within(settings.gain, [radio.gain], "gain", "dB")
    for name, gain in settings.gains.items():
        if gain != previous.gains.get(name) and any(radio.gains.get(name, ())):
            _check_within(gain, [radio.gains[name]], f"gains.{name}", "dB")


def _check_name(name: str | None, known: Collection[str], field: str, noun: str) -> None:
    if name is not None and name not in known:
        cure = f"use one of {', '.join(known)}" if known else "it lists none, so leave this out"
        raise PlanError(f"this radio has no {noun} {name[:80]!r}; {cure}", f"source.{field}")


def _check_within(value: float, ranges: Sequence[Range], field: str, unit: str) -> None:
    # The margin covers limits that a driver holds as float32, such as 49.6.
    if ranges and not any(low - 1e-4 <= value <= high + 1e-4 for low, high in ranges):
        reason = f"{show(value, unit)} is outside this radio's range, {show_ranges(ranges, unit)}"
        raise PlanError(reason, f"source.{field}")
