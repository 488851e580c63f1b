"""Write settings to a radio in an order that drivers honour, and read them back."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.source import SourceSettings
from chanbank.config.units import from_double, hertz, show
from chanbank.drivers.soapy.capabilities import Capabilities, ask
from chanbank.drivers.soapy.checks import check_names, check_ranges, extent, offered_rate
from chanbank.drivers.soapy.device import Calls, Device, DriverError
from chanbank.drivers.soapy.log import logger

_CORRECTION_STAGE = "CORR"
"""Drivers such as RTL-SDR's list their ppm among the tuning stages. SoapySDR 0.8 then treats it as hertz:
tuning sets it to zero, and the frequency read back includes it."""

UNSET = SourceSettings(kind="soapy")
"""The settings of a radio that has just been opened."""


@dataclass(frozen=True)
class State:
    """A radio's values as read back, under the plan's names. None is a control that it lacks."""

    rate: float
    center: float
    ppm: float
    gain: float | None
    gains: dict[str, float]
    agc: bool | None
    antenna: str | None
    bandwidth: float | None
    clock_source: str | None
    time_source: str | None
    settings: dict[str, str]


@dataclass(frozen=True)
class Change:
    old: SourceSettings
    new: SourceSettings
    fallback: State
    """Gives the values that `new` leaves out."""

    @property
    def opening(self) -> bool:
        """Until the first write, some drivers report values that the hardware was never given."""
        return self.old is UNSET

    def touches(self, *fields: str) -> bool:
        return any(_value(self.old, field) != _value(self.new, field) for field in fields)

    def target(self, field: str) -> Any:
        value = _value(self.new, field)
        return getattr(self.fallback, field) if value is None else value


def _value(settings: SourceSettings, field: str) -> Any:
    value = getattr(settings, field)
    return hertz(value) if value is not None and field in ("rate", "center", "bandwidth") else value


def _sets_gain(settings: SourceSettings) -> bool:
    return settings.gain is not None or bool(settings.gains)


class Controls:
    """The controls of one receive channel. A value that is taken out of the plan returns to the radio's own."""

    def __init__(self, device: Device, channel: Calls) -> None:
        self._device, self._channel = device, channel
        self.capabilities = Capabilities.of(device, channel)
        self._scale = Fraction(1)
        """True frequency over the frequency that the driver believes in."""
        self.initial = self._read_state(())

    def read_back(self, settings: SourceSettings) -> State:
        return self._read_state(settings.settings)

    def retunes(self, old: SourceSettings, new: SourceSettings) -> bool:
        """Whether this change moves the centre or the rate, so that the stream must stop for it."""
        change = Change(old, new, self.initial)
        by_tuning = self.capabilities.has_tuner and not self.capabilities.has_correction
        return change.touches("rate", "center", "tune_args") or (by_tuning and change.touches("ppm"))

    def apply(self, old: SourceSettings, new: SourceSettings) -> None:
        """Write what differs. A PlanError leaves the radio part way, for `undo`."""
        change = Change(old, new, self.initial)
        check_names(new, self.capabilities)
        self._remember_settings(new)
        for field, write in self._mode_steps():
            with _blamed_on(field):
                write(change)
        if change.touches("clock_source", "settings", "antenna"):
            self.capabilities = Capabilities.of(self._device, self._channel)
        check_ranges(new, old, self.capabilities)
        for field, write in self._tuning_steps():
            with _blamed_on(field):
                write(change)
        if change.touches("rate", "center"):
            self.capabilities = Capabilities.of(self._device, self._channel)

    def undo(self, old: SourceSettings, failed: SourceSettings, before: State) -> None:
        """Return to `old` after `apply(old, failed)` went wrong. `before` was read back under `old`."""
        change = Change(failed, old, dataclasses.replace(before, settings=self.initial.settings | before.settings))
        refusals = []
        for field, write in (*self._mode_steps(), *self._tuning_steps()):
            try:
                write(change)
            except (DriverError, PlanError) as error:
                refusals.append(f"{field}: {error}")
        self.capabilities = Capabilities.of(self._device, self._channel)
        # A control that refuses every write has not moved, and needs no undoing.
        if refusals and self.read_back(old) != before:
            raise SourceError(f"the radio refused a change, and then its earlier settings ({refusals[0]})")

    def tuning(self, settings: SourceSettings, state: State) -> tuple[Fraction, Fraction]:
        """The exact rate and true centre that `state` stands for."""
        if state.rate <= 0:
            raise SourceError("the driver reports no sample rate; give source.rate, or check source.args")
        asked = _value(settings, "rate")
        rate = asked if asked is not None and float(asked) == state.rate else from_double(state.rate)
        wanted = self.wanted_center(settings)
        # Tuners step in whole hertz at best, and no ppm figure is known more finely than that.
        tolerance = 0.01 if self._scale == 1 else 1
        if not self.capabilities.has_tuner or abs(state.center - wanted) <= tolerance:
            return rate, wanted
        return rate, from_double(state.center)

    def wanted_center(self, settings: SourceSettings) -> Fraction:
        return from_double(self.initial.center) if settings.center is None else hertz(settings.center)

    def _mode_steps(self) -> list[tuple[str, Callable[[Change], None]]]:
        """These come first, since they can change what the rest may be."""
        return [
            ("clock_source", lambda change: _write_name(change, "clock_source", self._device, "setClockSource")),
            ("time_source", lambda change: _write_name(change, "time_source", self._device, "setTimeSource")),
            ("settings", self._write_settings),
            ("antenna", lambda change: _write_name(change, "antenna", self._channel, "setAntenna")),
        ]

    def _tuning_steps(self) -> list[tuple[str, Callable[[Change], None]]]:
        return [
            ("rate", self._write_rate),
            ("ppm", self._write_correction),
            ("center", self._write_center),
            ("bandwidth", self._write_bandwidth),
            ("agc", self._write_agc),
            ("gain", self._write_gain),
            ("gains", self._write_gain_elements),
        ]

    def _remember_settings(self, settings: SourceSettings) -> None:
        for key in settings.settings.keys() - self.initial.settings.keys():
            option = self.capabilities.settings.get(key)
            self.initial.settings[key] = self._read_setting(key) or (option.default if option else "")
            if not option:
                known = ", ".join(self.capabilities.settings) or "none"
                logger.warning("the driver may ignore the setting %r; it lists %s", key, known)

    def _write_settings(self, change: Change) -> None:
        old, new = change.old.settings, change.new.settings
        restored = {key: own for key in old if key not in new and (own := change.fallback.settings.get(key))}
        for key, value in (restored | new).items():
            if value == old.get(key):
                continue
            if self._is_channel_setting(key):
                self._channel.call("writeChannelSetting", key, value)
            else:
                self._device.call("writeSetting", key, value)

    def _write_rate(self, change: Change) -> None:
        if (change.opening or change.touches("rate")) and (rate := change.target("rate")):
            if change.new.rate is not None:
                rate = offered_rate(rate, self.capabilities)
            self._channel.call("setSampleRate", float(rate))

    def _write_correction(self, change: Change) -> None:
        if not change.touches("ppm"):
            return
        ppm, applied = change.target("ppm"), 0.0
        if self.capabilities.has_correction:
            self._channel.call("setFrequencyCorrection", ppm)
            applied = ask(ppm, self._channel.number, "getFrequencyCorrection")
            # Tuning makes up for a driver that keeps whole ppm only. A larger difference is more
            # likely a missing getter, and making up for that would correct twice.
            if abs(applied - ppm) >= 1:
                logger.warning("asked the driver to correct %g ppm, but it reports %g", ppm, applied)
                applied = ppm
        self._scale = (10**6 + Fraction(ppm)) / (10**6 + Fraction(applied))

    def _write_center(self, change: Change) -> None:
        # A change of rate moves the digital part of some radios' tuning.
        moved = change.touches("center", "tune_args", "ppm") or (change.touches("rate") and change.new.center)
        if not (moved or change.opening) or not self.capabilities.has_tuner:
            return
        center = Fraction(change.target("center"))
        if center or change.new.center is not None:
            spared = {_CORRECTION_STAGE: "IGNORE"} if _CORRECTION_STAGE in self.capabilities.tuning_stages else {}
            self._channel.call("setFrequency", float(center / self._scale), spared | change.new.tune_args)

    def _write_bandwidth(self, change: Change) -> None:
        if change.new.bandwidth is not None:
            # Many drivers choose a filter of their own whenever the rate is set.
            if change.touches("bandwidth", "rate"):
                self._channel.call("setBandwidth", float(change.target("bandwidth")))
        elif change.touches("bandwidth"):
            width = change.fallback.bandwidth or 0.0
            rate = self._channel.number("getSampleRate")
            if width and rate > change.fallback.rate and self.capabilities.bandwidths:
                width = min(max(width, rate), extent(self.capabilities.bandwidths).high)
            self._channel.call("setBandwidth", width)

    def _write_agc(self, change: Change) -> None:
        if self.capabilities.has_agc and change.touches("agc", "gain", "gains"):
            # The mode read back is no guide: some drivers report "manual" until it is first written.
            if _sets_gain(change.new):
                if not _sets_gain(change.old):
                    self._channel.call("setGainMode", False)
            else:
                self._channel.call("setGainMode", bool(change.target("agc")))

    def _write_gain(self, change: Change) -> None:
        dropped = change.old.gains.keys() - change.new.gains.keys()
        if change.new.gain is not None:
            if change.touches("gain", "agc") or dropped:
                self._channel.call("setGain", change.new.gain)
        elif (change.touches("gain") or dropped) and not ask(False, self._channel.call, "getGainMode"):
            own = change.fallback
            for name in own.gains.keys() - change.new.gains.keys():
                self._channel.call("setGainElement", name, own.gains[name])
            if not own.gains and own.gain is not None:
                self._channel.call("setGain", own.gain)

    def _write_gain_elements(self, change: Change) -> None:
        # The overall gain is spread over the elements, so each write of it undoes these.
        spread = change.touches("gain", "agc") or change.old.gains.keys() - change.new.gains.keys()
        for name, gain in change.new.gains.items():
            if spread or gain != change.old.gains.get(name):
                self._channel.call("setGainElement", name, gain)

    def _is_channel_setting(self, key: str) -> bool:
        return self.capabilities.settings.get(key) in self.capabilities.channel_settings

    def _read_setting(self, key: str) -> str:
        if self._is_channel_setting(key):
            return ask("", self._channel.text, "readChannelSetting", key)
        return ask("", self._device.text, "readSetting", key)

    def _read_center(self) -> float:
        center, stages = ask(0.0, self._channel.number, "getFrequency"), self.capabilities.tuning_stages
        if _CORRECTION_STAGE not in stages:
            return center
        parts = {name: ask(0.0, self._channel.number, "getFrequencyComponent", name) for name in stages}
        return center - parts[_CORRECTION_STAGE] if abs(center - sum(parts.values())) < 1e-3 else center

    def _read_state(self, setting_keys: Iterable[str]) -> State:
        device, channel, radio = self._device, self._channel, self.capabilities
        ppm = ask(0.0, channel.number, "getFrequencyCorrection") if radio.has_correction else 0.0
        return State(
            rate=ask(0.0, channel.number, "getSampleRate"),
            center=float(Fraction(self._read_center()) * self._scale),
            ppm=float((10**6 + Fraction(ppm)) * self._scale - 10**6),
            gain=ask(None, channel.number, "getGain"),
            gains={name: ask(0.0, channel.number, "getGainElement", name) for name in radio.gains},
            agc=ask(None, channel.call, "getGainMode") if radio.has_agc else None,
            antenna=ask("", channel.text, "getAntenna") or None,
            bandwidth=ask(0.0, channel.number, "getBandwidth") or None,
            clock_source=ask("", device.text, "getClockSource") or None,
            time_source=ask("", device.text, "getTimeSource") or None,
            settings={key: self._read_setting(key) for key in setting_keys},
        )


def warn_of_differences(old: SourceSettings, new: SourceSettings, state: State) -> None:
    """Say where the radio did something other than what a changed setting asked."""
    change = Change(old, new, state)
    for field, unit, tolerance in (("rate", "S/s", 0), ("center", "Hz", 1), ("gain", "dB", 1)):
        asked, got = _value(new, field), getattr(state, field)
        if asked is None or got is None or not change.touches(field):
            continue
        # Elements override the overall gain, and a radio without a tuner reports no centre.
        excused = (field == "gain" and new.gains) or (field == "center" and not got)
        if abs(got - float(asked)) > tolerance and not excused:
            logger.warning("source.%s: asked for %s, and the radio chose %s", field, show(asked, unit), show(got, unit))


def _write_name(change: Change, field: str, calls: Calls, setter: str) -> None:
    if change.touches(field) and (name := change.target(field)):
        calls.call(setter, name)


@contextlib.contextmanager
def _blamed_on(field: str) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise PlanError(f"the driver refused it: {error}", f"source.{field}") from None
