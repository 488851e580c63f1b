"""A driver's own settings, such as a bias tee."""

from collections.abc import Iterable, Mapping

from chanbank.drivers.soapy.capabilities import Capabilities, ask
from chanbank.drivers.soapy.device import Calls
from chanbank.drivers.soapy.log import logger

# One driver takes all but "true" as off, and another all but "false" as on.
_SWITCH_WORDS = dict.fromkeys(("1", "true", "on", "yes"), "true") | dict.fromkeys(("0", "false", "off", "no"), "false")


class DriverSettings:
    """One that is taken out of the plan returns to what it was at the opening, device arguments included."""

    def __init__(self, device: Calls, channel: Calls, radio: Capabilities) -> None:
        self._device, self._channel, self._radio = device, channel, radio
        self._own: dict[str, str] = {}
        self.from_args: dict[str, str] = {}

    def take_args(self, args: Mapping[str, str]) -> None:
        """Most drivers take their settings from the device arguments too. Write those that this one passed over."""
        for name, value in args.items():
            key = name.removeprefix("remote:")
            if key in self._radio.settings and (present := self._read(key)):
                self.from_args[key] = self._spelt(key, value)
                if present != self.from_args[key]:
                    self._write(key, value)

    def write(self, old: Mapping[str, str], new: Mapping[str, str]) -> None:
        for key in new.keys() - self._own.keys():
            option = self._radio.settings.get(key)
            self._own[key] = self.from_args.get(key) or self._read(key) or (option.default if option else "")
            if option and key not in self.from_args and self._spelt(key, option.default) == "false":
                # SoapyHackRF reads its bias tee from memory that it never set.
                self._own[key] = "false"
            if not option:
                known = ", ".join(self._radio.settings) or "none"
                logger.warning("the driver may ignore the setting %r; it lists %s", key, known)
        restored = {key: own for key in old if key not in new and (own := self._own.get(key))}
        for key, value in (restored | dict(new)).items():
            if value != old.get(key):
                self._write(key, value)

    def renew(self, keys: Iterable[str]) -> None:
        """Turn on again the switches that should be on. Others may be actions, such as loading firmware."""
        for key in {*keys, *self.from_args} - {*self._radio.quirks.restarting_settings}:
            if self._is_switch(key) and self._read(key) == "true":
                self._write(key, "true")

    def read(self, keys: Iterable[str]) -> dict[str, str]:
        return {key: self._read(key) for key in (*self.from_args, *keys)}

    def _is_switch(self, key: str) -> bool:
        return key in self._radio.settings and self._radio.settings[key].type == "bool"

    def _spelt(self, key: str, value: str) -> str:
        return _SWITCH_WORDS.get(value.lower(), value) if self._is_switch(key) else value

    def _is_channel_setting(self, key: str) -> bool:
        return self._radio.settings.get(key) in self._radio.channel_settings

    def _write(self, key: str, value: str) -> None:
        if self._is_channel_setting(key):
            self._channel.call("writeChannelSetting", key, self._spelt(key, value))
        else:
            self._device.call("writeSetting", key, self._spelt(key, value))

    def _read(self, key: str) -> str:
        if self._is_channel_setting(key):
            return ask("", self._channel.text, "readChannelSetting", key)
        return ask("", self._device.text, "readSetting", key)
