"""The tuner that cuts out a burst. Its widths come from a short ladder, so that few filters are ever designed."""

import math
from fractions import Fraction

from chanbank.config.plan import Plan, Tuner
from chanbank.config.resolve import Span
from chanbank.dsp.graph.route import Route
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.layout.layout import Layout, sketch

_LOWEST_RATE = Fraction(31_250)
"""Each rate is twice the last, which gives the 250k, 500k and 1M that decoders are used to."""
# At most a half, since a decoder needs several samples for a symbol. Three, since spare width lets neighbours in.
_PASSBAND_SHARES = Fraction(8, 25), Fraction(2, 5), Fraction(1, 2)
_MARGIN, _OPEN_MARGIN = 1.1, 1.5
_WIDEST_SHARE = Fraction(9, 10)
_NAME = "burst"


def rung_for(bandwidth: float, resolution: float, band: Fraction, source_rate: Fraction) -> tuple[Fraction, Fraction]:
    """The passband and the rate for a signal of this width, in a `band` so wide."""
    wanted = _MARGIN * bandwidth + 3 * resolution
    rate = _LOWEST_RATE * 2 ** max(0, math.ceil(math.log2(2 * wanted / _LOWEST_RATE)))
    width = rate * next((share for share in _PASSBAND_SHARES if rate * share >= wanted), _PASSBAND_SHARES[-1])
    return min(width, _WIDEST_SHARE * band), min(rate, source_rate)


def tuner_for(burst: Burst, span: Span, resolution: Fraction) -> Tuner:
    center = Fraction(round(burst.center))
    low, high = min(span.bands, key=lambda band: max(band[0] - center, center - band[1]))
    # The figures of an open burst may yet change.
    width, rate = rung_for(
        burst.bandwidth * (_OPEN_MARGIN if burst.open else 1), float(resolution), high - low, span.rate
    )
    # Past the band's edge lies its other end, or a mirror image. So there the passband slides inwards.
    middle = min(max(center, low + width / 2), high - width / 2)
    if not low <= center <= high or 2 * abs(middle - center) + width >= rate:
        center = middle
    edges = {"low": middle - center - width / 2, "high": middle - center + width / 2}
    fields = {"center": center, "rate": rate} | ({"bandwidth": width} if middle == center else edges)
    return Tuner.parse({key: str(value) for key, value in fields.items()})


def passes(route: Route, burst: Burst) -> bool:
    return abs(burst.center - float(route.group.middle(0))) + burst.bandwidth / 2 <= route.group.bandwidth / 2


class Ladder:
    """It keeps each rung's filters, which serve at any centre."""

    def __init__(self, resolution: Fraction) -> None:
        self._resolution = resolution
        self._rungs: dict[tuple[object, object], Layout] = {}

    def route(self, burst: Burst, span: Span) -> Route:
        tuner = tuner_for(burst, span, self._resolution)
        rung = tuner.rate, tuner.bandwidth
        layout = self._rungs[rung] = sketch(Plan(tuners={_NAME: tuner}), span, self._rungs.get(rung)).design()
        return layout.routes[_NAME]
