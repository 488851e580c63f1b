"""Finding the same radio again after it has been away."""

from chanbank.config.errors import SourceError
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.advice import open_device
from chanbank.drivers.soapy.device import Device, DriverError, find_devices, parse_args

# Whatever else discovery gives, such as an index or a USB address, may differ after a replug.
_LASTING = ("driver", "serial", "manufacturer", "product")


class Identity:
    """The first opening takes the radio that the arguments name. Later ones take only that radio, by its serial."""

    def __init__(self, args: str) -> None:
        self._args = parse_args(args)
        self._known: dict[str, str] | None = None
        self._twins = 1

    def open(self) -> Device:
        if self._known is None:
            found = self._find(self._args)
            device = open_device(self._args)
            self._remember(found)
            return device
        if not self._known:
            return open_device(self._args)
        serial = self._known["serial"]
        args = {key: value for key, value in self._args.items() if key not in ("index", "label")} | {"serial": serial}
        args.setdefault("driver", self._known.get("driver", ""))
        present = self._count(self._find(args))
        if not present:
            raise SourceError(f"the radio with serial {serial} is not attached")
        if present < self._twins:
            raise SourceError(
                f"{self._twins} radios shared the serial {serial} and one is missing, so those left may not be ours"
            )
        if present > 1:
            log.logger.warning("%d radios have the serial %s, and this may be another of them", present, serial)
        return open_device(self._args | args if present > 1 else args)

    def _remember(self, found: list[dict[str, str]]) -> None:
        ours = found[0] if found else {}
        self._known = {key: ours[key] for key in _LASTING if key in ours} if ours.get("serial") else {}
        if self._known:
            self._twins = self._count(found)
        if self._twins > 1:
            log.logger.warning("%d radios have the serial %s; give each its own", self._twins, ours["serial"])

    def _count(self, found: list[dict[str, str]]) -> int:
        return sum((self._known or {}).items() <= radio.items() for radio in found)

    def _find(self, args: dict[str, str]) -> list[dict[str, str]]:
        try:
            return find_devices(args)
        except DriverError:
            return []
