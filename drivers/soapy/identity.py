"""Finding the same radio again after it has been away."""

import time

from chanbank.config.errors import SourceError
from chanbank.drivers.reopening import RestartError
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.advice import candidates, check_kernel, obstacle, open_device
from chanbank.drivers.soapy.device import Device, DriverError, find_devices, parse_args
from chanbank.drivers.soapy.trial import Outcome, try_in_a_new_process
from chanbank.drivers.soapy.usb import attached_radios

# Whatever else discovery gives, such as an index or a USB address, may differ after a replug.
# An RSPduo is listed once for each of its modes.
_LASTING = ("driver", "serial", "manufacturer", "product", "mode")
_FIRST_TRIAL_SECONDS, _TRIAL_SECONDS = 3, 20


class Identity:
    """The first opening takes the radio that the arguments name. Later ones take only that radio, by its serial."""

    def __init__(self, args: str) -> None:
        self._args = parse_args(args)
        self._known: dict[str, str] | None = None
        self._twins = 1
        self._trial_at: float | None = None

    def open(self) -> Device:
        check_kernel(self._args)
        if self._known is None:
            # Before opening, since some drivers do not list a radio that is in use.
            known, twins = self._survey()
            device = open_device(self._args)
            self._known, self._twins = known, twins
            if twins > 1:
                log.logger.warning("%d radios have the serial %s; give each its own", twins, known["serial"])
            return device
        try:
            device = self._reopen(self._known)
        except SourceError:
            if not self._is_there_for_others(self._known):
                raise
            device = self._last_try(self._known)
        self._trial_at = None
        return device

    def _is_there_for_others(self, known: dict[str, str]) -> bool:
        """SoapyPlutoSDR keeps its first search for good, and libusb in a container may miss a replug."""
        self._trial_at = self._trial_at or time.monotonic() + _FIRST_TRIAL_SECONDS
        if time.monotonic() < self._trial_at or self._twins > 1:
            return False
        self._trial_at = time.monotonic() + _TRIAL_SECONDS
        return try_in_a_new_process(self._by_serial(known) if known else self._args) is Outcome.OPENS

    def _last_try(self, known: dict[str, str]) -> Device:
        try:
            return self._reopen(known)
        except SourceError:
            raise RestartError("the radio is back, but its driver finds it only in a new process") from None

    def _reopen(self, known: dict[str, str]) -> Device:
        if not known:
            return open_device(self._args)
        serial, args = known["serial"], self._by_serial(known)
        present = self._count(known)
        if not present:
            cause = obstacle(candidates(args, attached_radios()))
            raise SourceError(
                f"the radio with serial {serial} is {'out of reach: ' + cause if cause else 'not attached'}"
            )
        if present < self._twins:
            raise SourceError(
                f"{self._twins} radios shared the serial {serial} and one is missing, so those left may not be ours"
            )
        if present > 1:
            log.logger.warning("%d radios have the serial %s, and this may be another of them", present, serial)
        return open_device(self._args | args if present > 1 else args)

    def _survey(self) -> tuple[dict[str, str], int]:
        """What lasts of the radio that the arguments name, and how many radios that describes."""
        ours = next(iter(self._find(self._args)), {})
        if not ours.get("serial"):
            return {}, 1
        known = {key: ours[key] for key in _LASTING if key in ours}
        return known, max(1, self._count(known))

    def _by_serial(self, known: dict[str, str]) -> dict[str, str]:
        """A query that finds the radio wherever it is plugged in, and so its twins too."""
        args = {key: value for key, value in self._args.items() if key not in ("index", "label")}
        return {"driver": known.get("driver", "")} | args | {"serial": known["serial"]}

    def _count(self, known: dict[str, str]) -> int:
        return sum(known.items() <= radio.items() for radio in self._find(self._by_serial(known)))

    def _find(self, args: dict[str, str]) -> list[dict[str, str]]:
        try:
            return find_devices(args)
        except DriverError:
            return []
