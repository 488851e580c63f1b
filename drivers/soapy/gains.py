"""A radio's gain: automatic or not, overall, and of each element."""

import itertools
import math

from chanbank.config.source import SourceSettings
from chanbank.drivers.soapy.capabilities import Capabilities, ask
from chanbank.drivers.soapy.changes import Change
from chanbank.drivers.soapy.device import Calls, Range


class Gains:
    """Until it is written, what a driver reports may be a default that the hardware never got, or not even that."""

    def __init__(self, channel: Calls, radio: Capabilities) -> None:
        self._channel, self._radio, self._steps = channel, radio, radio.quirks.gain_steps
        self.automatic = radio.has_agc and bool(ask(False, channel.call, "getGainMode"))
        """As last written. SoapyUHD always reports manual."""
        self._own_automatic = self.automatic or (radio.has_agc and radio.quirks.starts_with_agc)
        self._own = {name: _plausible(self._reported(name), limits) for name, limits in radio.gains.items()}
        self._own_overall = None if self._own else self.overall()

    def elements(self) -> dict[str, float]:
        return {name: self._element(name) for name in self._radio.gains}

    def overall(self) -> float | None:
        if self._steps:
            return round(sum(self.elements().values()), 1)
        gain = ask(None, self._channel.number, "getGain")
        return None if gain is None else self._driver_sense(gain)

    def write(self, change: Change) -> None:
        old, new = change.old, change.new
        if not (change.afresh or change.touches("agc", "gain", "gains")):
            return
        automatic = self._wants_automatic(new)
        switching = self._radio.has_agc and (change.afresh or automatic != self.automatic)
        if automatic:
            # AGC may not reach every element. These go first, since a gain turns an RTL-SDR's AGC off.
            if not self.automatic:
                self._write_own(new)
            if switching:
                self._write_mode(True)
            return
        if switching:
            self._write_mode(False)
        # The overall gain is spread over the elements, so each write of it undoes theirs.
        spread = switching or change.afresh or change.touches("gain") or old.gains.keys() - new.gains.keys()
        if spread and new.gain is None:
            self._write_own(new)
        elif spread and new.gain is not None:
            self._write_overall(new.gain)
        for name, gain in new.gains.items():
            if spread or gain != old.gains.get(name):
                self._write_element(name, gain)

    def _wants_automatic(self, settings: SourceSettings) -> bool:
        if settings.gain is not None or settings.gains:
            return False
        return self._own_automatic if settings.agc is None else settings.agc

    def _write_mode(self, automatic: bool) -> None:
        self._channel.call("setGainMode", automatic)
        self.automatic = automatic

    def _write_own(self, settings: SourceSettings) -> None:
        for name, gain in self._own.items():
            if name not in settings.gains:
                self._write_element(name, gain)
        if self._own_overall is not None:
            self._write_overall(self._own_overall)

    def _write_overall(self, gain: float) -> None:
        """The driver spreads it. Of the real steps that come closest to it, those most like that spread are taken."""
        self._channel.call("setGain", self._driver_sense(gain))
        spread = [self._reported(name) for name in self._steps]
        choices = itertools.product(*self._steps.values())
        best = min(choices, key=lambda steps: (abs(sum(steps) - gain), math.dist(steps, spread)))
        for name, step in zip(self._steps, best, strict=True):
            self._write_element(name, step)

    def _write_element(self, name: str, gain: float) -> None:
        if steps := self._steps.get(name):
            # Drivers take whole dB, and go up from there to a step.
            gain = math.floor(min(steps, key=lambda step: abs(step - gain)))
        self._channel.call("setGainElement", name, gain)

    def _reported(self, name: str) -> float:
        return ask(0.0, self._channel.number, "getGainElement", name)

    def _element(self, name: str) -> float:
        gain, steps = self._reported(name), self._steps.get(name)
        return float(next((step for step in steps if step >= gain), steps[-1])) if steps else gain

    def _driver_sense(self, gain: float) -> float:
        """Either way between ours, where more is louder, and the driver's."""
        return sum(self._radio.gain) - gain if self._radio.quirks.gain_is_reduction else gain


def _plausible(gain: float, limits: Range) -> float:
    """SoapyRTLSDR 0.3.3 reports memory that it never set."""
    return round(gain, 3) if limits.low <= gain <= limits.high or not any(limits) else limits.low
