"""A radio's values as read back, and the difference between two sets of settings."""

from dataclasses import dataclass
from typing import Any

from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz, show
from chanbank.drivers.soapy.log import logger
from chanbank.drivers.soapy.rates import same_rate

UNSET = SourceSettings(kind="soapy")
"""The settings of a radio that has just been opened."""


@dataclass(frozen=True)
class Readback:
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
    fallback: Readback
    """Gives the values that `new` leaves out."""
    afresh: bool = False
    """The hardware may not be as the driver reports it, so tuning and gains are written whether or not they differ."""

    def touches(self, *fields: str) -> bool:
        return any(asked(self.old, field) != asked(self.new, field) for field in fields)

    def target(self, field: str) -> Any:
        value = asked(self.new, field)
        return getattr(self.fallback, field) if value is None else value


def asked(settings: SourceSettings, field: str) -> Any:
    value = getattr(settings, field)
    return hertz(value) if value is not None and field in ("rate", "center", "bandwidth") else value


def warn_of_differences(old: SourceSettings, new: SourceSettings, state: Readback) -> None:
    """Say where the radio did something other than what a changed setting asked."""
    change = Change(old, new, state)
    for field, unit in (("rate", "S/s"), ("center", "Hz"), ("gain", "dB")):
        wanted, got = asked(new, field), getattr(state, field)
        if wanted is None or got is None or not change.touches(field):
            continue
        # Elements override the overall gain, and a radio without a tuner reports no centre.
        excused = (field == "gain" and new.gains) or (field == "center" and not got)
        if not (excused or (same_rate(got, float(wanted)) if field == "rate" else abs(got - float(wanted)) <= 1)):
            logger.warning(
                "source.%s: asked for %s, and the radio chose %s", field, show(wanted, unit), show(got, unit)
            )
