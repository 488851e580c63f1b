"""Write settings to a radio in an order that drivers honour, and read them back."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.source import SourceSettings
from chanbank.config.units import from_double, hertz
from chanbank.drivers.soapy.capabilities import Capabilities, ask, extent, nearest
from chanbank.drivers.soapy.changes import UNSET, Change, Readback, asked
from chanbank.drivers.soapy.checks import check_names, check_ranges
from chanbank.drivers.soapy.device import Calls, Device, DriverError
from chanbank.drivers.soapy.gains import Gains
from chanbank.drivers.soapy.log import logger
from chanbank.drivers.soapy.options import DriverSettings
from chanbank.drivers.soapy.rates import same_rate, write_rate

_CORRECTION_STAGE = "CORR"
"""Drivers such as RTL-SDR's list their ppm among the tuning stages. SoapySDR 0.8 then treats it as hertz:
tuning sets it to zero, and the frequency read back includes it."""


class Controls:
    """The controls of one receive channel. A value that is taken out of the plan returns to the radio's own."""

    def __init__(self, device: Device, channel: Calls, args: Mapping[str, str]) -> None:
        self._device, self._channel = device, channel
        radio = self.capabilities = Capabilities.of(device, channel)
        self._gains, self.options = Gains(channel, radio), DriverSettings(device, channel, radio)
        self._scale = Fraction(1)
        """True frequency over the frequency that the driver believes in."""
        self._chooses_filter = True
        """The driver does, until a width is first written."""
        with _blamed_on("args"):
            self.options.take_args(args)
        # A driver may start on values that its radio does not have, as SoapyAirspy does on 3 MS/s and 0 Hz.
        found = self.read_back(UNSET)
        self.initial = dataclasses.replace(
            found,
            rate=found.rate and nearest(found.rate, radio.rates),
            center=found.center or nearest(0, radio.frequencies),
        )

    def read_back(self, settings: SourceSettings) -> Readback:
        device, channel, radio = self._device, self._channel, self.capabilities
        ppm = ask(0.0, channel.number, "getFrequencyCorrection") if radio.has_correction else 0.0
        return Readback(
            rate=ask(0.0, channel.number, "getSampleRate"),
            center=float(Fraction(self._read_center()) * self._scale),
            ppm=float((10**6 + Fraction(ppm)) * self._scale - 10**6),
            gain=self._gains.overall(),
            gains=self._gains.elements(),
            agc=self._gains.automatic if radio.has_agc else None,
            antenna=ask("", channel.text, "getAntenna") or None,
            bandwidth=self._read_bandwidth(),
            clock_source=ask("", device.text, "getClockSource") or None,
            time_source=ask("", device.text, "getTimeSource") or None,
            settings=self.options.read(settings.settings),
        )

    def restarts(self, old: SourceSettings, new: SourceSettings) -> bool:
        """Whether the stream must stop for this change, as it must when the centre or the rate moves."""
        change = self._change(old, new, self.initial)
        by_tuning = self.capabilities.has_tuner and not self.capabilities.has_correction
        return change.afresh or change.touches("rate", "center", "tune_args") or (by_tuning and change.touches("ppm"))

    def apply(self, old: SourceSettings, new: SourceSettings) -> None:
        """Write what differs. A PlanError leaves the radio part way, for `undo`."""
        change = self._change(old, new, self.initial)
        check_names(new, self.capabilities)
        for field, write in self._mode_steps():
            with _blamed_on(field):
                write(change)
        if change.touches("clock_source", "settings", "antenna"):
            self._survey()
        check_ranges(new, UNSET if change.afresh else old, self.capabilities, self.options.from_args)
        for field, write in self._tuning_steps(new):
            with _blamed_on(field):
                write(change)
        if change.afresh or change.touches("rate", "center"):
            self._survey()

    def renew(self, settings: SourceSettings) -> None:
        """Call after the stream starts. A HackRF forgets its amplifier and its bias tee whenever it is idle."""
        try:
            self.options.renew(settings.settings)
            self._gains.write(Change(settings, settings, self.initial, afresh=True))
        except DriverError as error:
            raise SourceError(f"the radio refused its settings once it was streaming: {error}") from None

    def undo(self, old: SourceSettings, failed: SourceSettings, before: Readback) -> None:
        """Return to `old` after `apply(old, failed)` went wrong. `before` was read back under `old`."""
        change = self._change(failed, old, before)
        refusals = []
        for field, write in (*self._mode_steps(), *self._tuning_steps(old)):
            try:
                write(change)
            except (DriverError, PlanError) as error:
                refusals.append(f"{field}: {error}")
        self._survey()
        # A control that refuses every write has not moved, and needs no undoing.
        if refusals and self.read_back(old) != before:
            raise SourceError(f"the radio refused a change, and then its earlier settings ({refusals[0]})")

    def tuning(self, settings: SourceSettings, state: Readback) -> tuple[Fraction, Fraction]:
        """The exact rate and true centre that `state` stands for."""
        if state.rate <= 0:
            raise SourceError("the driver reports no sample rate; give source.rate, or check source.args")
        rate = asked(settings, "rate") or from_double(self.initial.rate)
        if not same_rate(state.rate, float(rate)):
            rate = from_double(state.rate)
        wanted = self.wanted_center(settings)
        # Tuners step in whole hertz at best, and no ppm figure is known more finely than that.
        tolerance = 0.01 if self._scale == 1 else 1
        if not self.capabilities.has_tuner or abs(state.center - wanted) <= tolerance:
            return rate, wanted
        return rate, from_double(state.center)

    def wanted_center(self, settings: SourceSettings) -> Fraction:
        return from_double(self.initial.center) if settings.center is None else hertz(settings.center)

    def _change(self, old: SourceSettings, new: SourceSettings, fallback: Readback) -> Change:
        keys = self.capabilities.quirks.restarting_settings
        resets = any(old.settings.get(key) != new.settings.get(key) for key in keys)
        return Change(old, new, fallback, afresh=old is UNSET or resets)

    def _survey(self) -> None:
        self.capabilities = Capabilities.of(self._device, self._channel, self.capabilities)

    def _mode_steps(self) -> list[tuple[str, Callable[[Change], None]]]:
        """These come first, since they can change what the rest may be."""
        return [
            ("clock_source", lambda change: _write_name(change, "clock_source", self._device, "setClockSource")),
            ("time_source", lambda change: _write_name(change, "time_source", self._device, "setTimeSource")),
            ("settings", lambda change: self.options.write(change.old.settings, change.new.settings)),
            ("antenna", lambda change: _write_name(change, "antenna", self._channel, "setAntenna")),
        ]

    def _tuning_steps(self, settings: SourceSettings) -> list[tuple[str, Callable[[Change], None]]]:
        gain_field = "gain" if settings.gain is not None else "gains" if settings.gains else "agc"
        return [
            ("rate", self._write_rate),
            ("ppm", self._write_correction),
            ("center", self._write_center),
            ("bandwidth", self._write_bandwidth),
            (gain_field, self._gains.write),
        ]

    def _write_rate(self, change: Change) -> None:
        if (change.afresh or change.touches("rate")) and (rate := change.target("rate")):
            write_rate(self._channel, Fraction(rate), self.capabilities)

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
        if not (moved or change.afresh) or not self.capabilities.has_tuner:
            return
        center = Fraction(change.target("center"))
        if center or change.new.center is not None or self.capabilities.frequencies:
            spared = {_CORRECTION_STAGE: "IGNORE"} if _CORRECTION_STAGE in self.capabilities.tuning_stages else {}
            self._channel.call("setFrequency", float(center / self._scale), spared | change.new.tune_args)

    def _write_bandwidth(self, change: Change) -> None:
        """Many drivers choose a filter whenever the rate is set. Where one does not say, or has stopped, we do."""
        if not (change.afresh or change.touches("bandwidth", "rate")):
            return
        filters, width = self.capabilities.bandwidths, asked(change.new, "bandwidth")
        if width is None:
            if self._chooses_filter and (self._read_bandwidth() or not filters):
                return
            width = nearest(self._channel.number("getSampleRate"), [extent(filters)] if filters else [])
        self._channel.call("setBandwidth", float(width))
        self._chooses_filter = False

    def _read_bandwidth(self) -> float | None:
        width = ask(0.0, self._channel.number, "getBandwidth")
        return width if width > 0 else None

    def _read_center(self) -> float:
        center, stages = ask(0.0, self._channel.number, "getFrequency"), self.capabilities.tuning_stages
        if _CORRECTION_STAGE not in stages:
            return center
        parts = {name: ask(0.0, self._channel.number, "getFrequencyComponent", name) for name in stages}
        return center - parts[_CORRECTION_STAGE] if abs(center - sum(parts.values())) < 1e-3 else center


def _write_name(change: Change, field: str, calls: Calls, setter: str) -> None:
    if change.touches(field) and (name := change.target(field)):
        calls.call(setter, name)


@contextlib.contextmanager
def _blamed_on(field: str) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise PlanError(f"the driver refused it: {error}", f"source.{field}") from None
