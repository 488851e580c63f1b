"""Responses drawn against their mask."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from chanbank.dsp.filters.mask import deviation_of
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph.route import Route
from chanbank.dsp.sizing.figures import heard, telling_offsets
from chanbank.dsp.sizing.filters import Filter, Shape
from chanbank.dsp.sizing.gain import Gain, decibels
from chanbank.dsp.sizing.response import ChannelResponse
from chanbank.service.cli.design.plots import Chart, Line

Curve = Callable[[Floats], Floats]

_POINTS = 1601
_FAR_POINTS = 40_000


def filter_charts(designs: Mapping[str, Filter]) -> list[Chart]:
    """The filters share one mask and one number of paths."""

    def curve(design: Filter) -> Curve:
        gain = Gain(design.taps)
        return lambda spacings: gain(spacings / design.paths)

    first = next(iter(designs.values()))
    shape, edge = Shape.of(first.mask, first.paths), first.paths / 2
    far = np.geomspace(min(shape.stop_width, edge) / 2, edge, 8 * _FAR_POINTS)
    curves = {label: curve(design) for label, design in designs.items()}
    return _charts("Response", curves, shape, "the centre, channel spacings", (0, edge), far)


def channel_charts(name: str, route: Route, member: int) -> list[Chart]:
    group, response = route.group, ChannelResponse(route, member)
    unit, scale = ("MHz", 1e6) if group.bandwidth >= 1e6 else ("kHz", 1e3)
    widths = float(group.bandwidth) / scale, float(group.stop_bandwidth) / scale
    low, high = (limit / scale for limit in heard(route, member))
    # The longer side, on a logarithmic axis.
    side, edge = (1, high) if high >= -low else (-1, -low)
    start = min(widths[1], edge) / 2
    telling = side * telling_offsets(route, member) / scale
    far = side * np.union1d(np.geomspace(start, edge, _FAR_POINTS), telling[telling >= start])
    curves: dict[str, Curve] = {"": lambda offsets: response(offsets * scale) / group.gain}
    shape, origin = (
        Shape(*widths, group.ripple_db, group.attenuation_db),
        "passband's middle" if group.shift else "centre",
    )
    return _charts(name, curves, shape, f"the {origin}, {unit}", (low, high), far)


def _charts(
    title: str, curves: Mapping[str, Curve], shape: Shape, origin: str, limits: tuple[float, float], far: Floats
) -> list[Chart]:
    passband, stopband, stopped = shape.width / 2, shape.stop_width / 2, -shape.attenuation_db
    top, bottom = (float(decibels(1 + sign * deviation_of(shape.ripple_db))) for sign in (1, -1))
    floor, labels = stopped - 50, (f"offset from {origin}", "gain, dB")

    def lines(offsets: Floats, across: Floats) -> list[Line]:
        return [Line(label, across, decibels(curve(offsets))) for label, curve in curves.items()]

    def around(reach: float, y_range: tuple[float, float], heading: str) -> Chart:
        x = np.linspace(max(limits[0], -reach), min(limits[1], reach), _POINTS)
        ceiling = Line("mask", x, np.where(np.abs(x) < stopband, top, stopped), is_limit=True)
        least = Line("", x, np.where(np.abs(x) <= passband, bottom, math.nan), is_limit=True)
        return Chart(heading, *labels, [*lines(x, x), ceiling, least], y_range)

    distances = np.abs(far)
    limit = Line("mask", [min(stopband, distances[-1]), distances[-1]], [stopped, stopped], is_limit=True)
    distant = [*lines(far, distances), limit]
    return [
        around(3 * stopband, (floor, 10), title),
        around(min(1.1 * passband, stopband * 0.999), (2 * bottom, 2 * top), "Passband"),
        Chart("Stopband", f"distance from {origin}", labels[1], distant, (floor - 30, stopped + 20), True),
    ]
