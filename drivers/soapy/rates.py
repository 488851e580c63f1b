"""Choosing a sample rate that a radio really runs at. Some drivers echo any request, and some list too few."""

import contextlib
from collections.abc import Sequence
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.units import from_double, show
from chanbank.drivers.soapy.capabilities import Capabilities, ask, nearest, show_ranges
from chanbank.drivers.soapy.device import Calls, DriverError, Range

RATE_TOLERANCE = 0.1
"""A rate within this share of one that the radio offers is moved there."""


def same_rate(one: float, other: float) -> bool:
    """To within 1 ppm, which is finer than a crystal keeps to. An odd rate would make every filter dearer."""
    return abs(one - other) <= 1e-6 * other


def expected_rate(rate: Fraction, radio: Capabilities) -> Fraction:
    """What `write_rate` should give, as far as can be told without the radio. Raises PlanError for a refusal."""
    return rate if _worth_asking(radio) else _offered(rate, radio.rates)


def write_rate(channel: Calls, rate: Fraction, radio: Capabilities) -> None:
    """A rate that is not on the driver's list is believed if it is there after it has been asked for.

    So a USRP, which picks a new clock and lists that clock's divisions, is told from a driver that echoes.
    """
    offers = radio.rates
    if _worth_asking(radio) and not same_rate(nearest(float(rate), offers), float(rate)):
        with contextlib.suppress(DriverError):
            channel.call("setSampleRate", float(rate))
        offers = ask(offers, channel.ranges, "getSampleRateRange")
    channel.call("setSampleRate", float(_offered(rate, offers)))


def _worth_asking(radio: Capabilities) -> bool:
    """A range is a limit, but a list of single rates may be only examples."""
    return not radio.quirks.only_listed_rates and all(low == high for low, high in radio.rates)


def _offered(rate: Fraction, offers: Sequence[Range]) -> Fraction:
    wanted = float(rate)
    closest = nearest(wanted, offers)
    if abs(closest - wanted) > RATE_TOLERANCE * wanted:
        choices = f"the nearest is {show(closest, 'S/s')}, of {show_ranges(offers, 'S/s')}"
        raise PlanError(f"this radio cannot run at {show(rate, 'S/s')}; {choices}", "source.rate")
    return rate if closest == wanted else from_double(closest)
