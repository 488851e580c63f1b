"""Telling when a plan has channels that the radio's analogue filter cuts off."""

import logging
from fractions import Fraction

from chanbank.config.units import show
from chanbank.service.layout.layout import Layout

log = logging.getLogger(__name__)


class Coverage:
    """It only warns: the next wider filter may let in aliases, and that trade is the user's to make."""

    def __init__(self) -> None:
        self._warned: tuple[Fraction, int] | None = None

    def check(self, layout: Layout, passband: Fraction | None) -> None:
        span = layout.span
        if not passband or span.real or passband >= span.rate:
            self._warned = None
            return
        outside, farthest = 0, Fraction(0)
        filtered = span.center - passband / 2, span.center + passband / 2
        for group in (route.group for route in layout.planned.values()):
            outside += group.count - len(group.members_fitting(*filtered, group.bandwidth))
            reach = max(abs(group.middle(member) - span.center) for member in (0, group.count - 1))
            farthest = max(farthest, reach + group.bandwidth / 2)
        if outside and self._warned != (passband, outside):
            log.warning(
                "%s outside the radio's analogue filter of %s, and will be weak; set source.bandwidth to the first "
                "width from %s up that `chanbank devices` lists",
                "1 channel reaches" if outside == 1 else f"{outside:,} channels reach",
                show(passband),
                show(min(2 * farthest, span.rate)),
            )
        self._warned = passband, outside
