"""Telling, once, when a running plan has channels that cannot be heard as they are meant."""

import logging
from fractions import Fraction

from chanbank.config.units import show
from chanbank.service.layout.cautions import audio_cautions
from chanbank.service.layout.layout import Layout

log = logging.getLogger(__name__)


class Coverage:
    def __init__(self) -> None:
        self._warned: tuple[Fraction, int] | None = None
        self._cautions: list[str] = []

    def check(self, layout: Layout, passband: Fraction | None) -> None:
        """`passband` is the width of the radio's analogue filter, if it is known."""
        self._check_filter(layout, passband)
        groups = {name: layout.routes[name].group for name in layout.audio}
        told, self._cautions = self._cautions, audio_cautions(layout.plan, layout.span, groups) if groups else []
        for caution in self._cautions:
            if caution not in told:
                log.warning("%s", caution)

    def _check_filter(self, layout: Layout, passband: Fraction | None) -> None:
        """It only warns: the next wider filter may let in aliases, and that trade is the user's to make."""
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
