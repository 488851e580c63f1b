"""A SoapySDR radio as a source of samples."""

import dataclasses
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError, PlanError, SourceError
from chanbank.config.resolve import Span, span_of
from chanbank.config.source import FIXED_KEYS, SourceSettings
from chanbank.config.units import from_double, hertz
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.capabilities import Capabilities
from chanbank.drivers.soapy.changes import UNSET, Change, Readback, warn_of_differences
from chanbank.drivers.soapy.checks import check_names, check_ranges
from chanbank.drivers.soapy.controls import Controls
from chanbank.drivers.soapy.device import DriverError, parse_args
from chanbank.drivers.soapy.identity import Identity
from chanbank.drivers.soapy.rates import expected_rate
from chanbank.drivers.soapy.stream import Stream
from chanbank.drivers.source import Read, Source


@dataclass(frozen=True)
class _InForce:
    """Replaced whole, so that other threads see values that belong together."""

    settings: SourceSettings
    state: Readback
    span: Span
    capabilities: Capabilities


class SoapySource(Source):
    """Streaming starts at the first read, so that no stale samples queue up while the service prepares.

    `preview` and `readings` use only copies, and may be called from any thread.
    """

    def __init__(self, settings: SourceSettings, identity: Identity | None = None) -> None:
        self._device = (identity or Identity(settings.args)).open()
        try:
            self._check_channel(number := int(settings.channel))
            channel = self._device.channel(number)
            self._controls = Controls(self._device, channel, parse_args(settings.args))
            self._controls.apply(UNSET, settings)
            self._adopt(self._read_back(settings))
            self._stream = Stream(self._device, channel, settings, self._in_force.capabilities.quirks.zeros)
            self._stream.begin_run(float(self.span.rate))
            self._stream.open()
        except BaseException as error:
            self._device.close()
            if isinstance(error, DriverError):
                raise SourceError(f"the radio failed while it was being set up: {error}") from None
            raise
        warn_of_differences(UNSET, settings, self._in_force.state)
        log.forward()

    def preview(self, settings: SourceSettings) -> Span:
        now, own = self._in_force, self._controls.initial
        change = Change(now.settings, settings, own)
        for key in FIXED_KEYS:
            if change.touches(key):
                raise PlanError("cannot change while the radio is open", f"source.{key}")
        check_names(settings, now.capabilities)
        # A driver setting can change the ranges, which only the radio can then tell.
        if not change.touches("settings"):
            check_ranges(settings, now.settings, now.capabilities, self._controls.options.from_args)
        rate, center = now.span.rate, now.span.center
        if change.touches("rate"):
            rate = self._expected_rate(change, now) or rate
        if change.touches("center"):
            center = self._controls.wanted_center(settings)
        return span_of(settings, rate, center, settings.real)

    def configure(self, settings: SourceSettings) -> None:
        """Raises PlanError when the radio is back as it was, and SourceError when it is not."""
        self.preview(settings)
        before, running = self._in_force, self._stream.running
        stopped = self._controls.restarts(before.settings, settings)
        try:
            if stopped:
                self._stream.close()
            self._controls.apply(before.settings, settings)
            after = self._read_back(settings)
            stopped = stopped or after.span != before.span
            if stopped:
                self._restart(settings, running)
        except ChanbankError as error:
            self._roll_back(settings, stopped, running)
            raise error if isinstance(error, PlanError) else PlanError(str(error), "source") from None
        finally:
            log.forward()
        if after.span != before.span:
            self._stream.begin_run(float(after.span.rate))
        self._adopt(after)
        warn_of_differences(before.settings, settings, after.state)

    def read(self, out: NDArray[Any]) -> Read:
        try:
            if not self._stream.running:
                self._start(self._in_force.settings)
            return self._stream.read(out)
        finally:
            self.start_time_ns = self._stream.start_time_ns
            log.forward()

    def readings(self) -> dict[str, Any]:
        """The values read back after the latest change, and the antennas to choose from."""
        values = dataclasses.asdict(self._in_force.state) | {"format": self._stream.encoding.name}
        values["antennas"] = list(self._in_force.capabilities.antennas) or None
        return {key: value for key, value in values.items() if key not in ("rate", "center") and value is not None}

    def passband(self) -> Fraction | None:
        width = self._in_force.state.bandwidth
        return from_double(width) if width else None

    def close(self) -> None:
        self._stream.close()
        self._device.close()

    def _check_channel(self, number: int) -> None:
        count = self._device.channel_count()
        if not count:
            raise SourceError("this device has no receive channel; `chanbank devices` lists what is attached")
        if number >= count:
            raise PlanError(
                f"this radio has {'only channel 0' if count == 1 else f'0 to {count - 1}'}", "source.channel"
            )

    def _expected_rate(self, change: Change, now: _InForce) -> Fraction:
        if change.new.rate is None:
            return from_double(change.fallback.rate)
        try:
            return expected_rate(hertz(change.new.rate), now.capabilities)
        except PlanError:
            # Only a change of driver settings gets this far, and it may bring the rate within reach.
            return hertz(change.new.rate)

    def _read_back(self, settings: SourceSettings) -> _InForce:
        state = self._controls.read_back(settings)
        span = span_of(settings, *self._controls.tuning(settings, state), settings.real)
        return _InForce(settings, state, span, self._controls.capabilities)

    def _adopt(self, values: _InForce) -> None:
        self._in_force, self.span = values, values.span

    def _start(self, settings: SourceSettings) -> None:
        self._stream.start()
        self._controls.renew(settings)

    def _restart(self, settings: SourceSettings, running: bool) -> None:
        self._stream.close()
        self._stream.open()
        if running:
            self._start(settings)
            self._stream.drain()

    def _roll_back(self, failed: SourceSettings, stopped: bool, running: bool) -> None:
        before = self._in_force
        try:
            self._controls.undo(before.settings, failed, before.state)
            if self._read_back(before.settings).span != before.span:
                raise SourceError("the radio refused a change, and did not return to its earlier tuning")
            if stopped:
                self._restart(before.settings, running)
        except ChanbankError as error:
            # Its samples could no longer be labelled, so later reads must fail.
            self._stream.close()
            raise SourceError(str(error)) from None
