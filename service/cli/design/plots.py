"""Line charts as SVG, one above another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from chanbank.dsp.filters.remez import Floats

_WIDTH, _HEIGHT = 900, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 870, 44, 288
# Told apart with any common kind of colour blindness.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9")
_LIMIT_COLOUR = "#b2182b"


@dataclass(frozen=True)
class Line:
    """`x` ascends. A NaN in `y` lifts the pen."""

    label: str
    x: ArrayLike
    y: ArrayLike
    is_limit: bool = False
    dots: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    y_range: tuple[float, float] | None = None
    logarithmic: bool = False
    """Of the x axis."""


@dataclass(frozen=True)
class PixelAxis:
    low: float
    high: float
    start: int
    end: int
    logarithmic: bool = False

    def place(self, values: ArrayLike) -> Floats:
        """Pixels. What lies beyond the axis is drawn at its end."""
        scale = np.log if self.logarithmic else np.asarray
        return np.asarray(np.interp(scale(values), scale([self.low, self.high]), [self.start, self.end]))

    def ticks(self) -> list[float]:
        if self.logarithmic and self.high > 8 * self.low:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            ticks = [digit * 10.0**power for power in powers for digit in ((1, 2, 5) if len(powers) < 7 else (1,))]
            return [tick for tick in ticks if self.low <= tick <= self.high]
        rough = (self.high - self.low) / 9
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(digit * unit for digit in (1, 2, 5, 10) if digit * unit >= rough)
        return [index * step for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def draw(charts: Sequence[Chart]) -> str:
    height = _HEIGHT * len(charts)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" viewBox="0 0 {_WIDTH} {height}" '
        'font-family="sans-serif" font-size="12">',
        f'<rect width="{_WIDTH}" height="{height}" fill="white"/>',
    ]
    for index, chart in enumerate(charts):
        parts += [f'<g transform="translate(0 {index * _HEIGHT})">', *_chart(chart), "</g>"]
    return "\n".join([*parts, "</svg>\n"])


def _chart(chart: Chart) -> Iterator[str]:
    across = PixelAxis(*_extent([line.x for line in chart.lines], 0), _LEFT, _RIGHT, chart.logarithmic)
    up = PixelAxis(*(chart.y_range or _extent([line.y for line in chart.lines], 0.08)), _BOTTOM, _TOP)
    for tick in across.ticks():
        yield f'<path d="M{across.place(tick):.1f} {_TOP}V{_BOTTOM}" stroke="#e2e2e2"/>'
        yield _text(float(across.place(tick)), _BOTTOM + 17, f"{tick:g}")
    for tick in up.ticks():
        yield f'<path d="M{_LEFT} {up.place(tick):.1f}H{_RIGHT}" stroke="#e2e2e2"/>'
        yield _text(_LEFT - 7, float(up.place(tick)) + 4, f"{tick:g}", "end")
    yield f'<path d="M{_LEFT} {_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}Z" fill="none" stroke="#777"/>'
    yield f'<g font-weight="bold" font-size="14">{_text(_LEFT, _TOP - 12, chart.title, "start")}</g>'
    yield _text((_LEFT + _RIGHT) / 2, _BOTTOM + 37, chart.x_label)
    yield f'<g transform="translate(18 {(_TOP + _BOTTOM) / 2}) rotate(-90)">{_text(0, 0, chart.y_label)}</g>'
    legend = _RIGHT - sum(_legend_width(line) for line in chart.lines)
    for index, line in enumerate(chart.lines):
        colour = _LIMIT_COLOUR if line.is_limit else _COLOURS[index % len(_COLOURS)]
        pen = f'fill="none" stroke="{colour}" stroke-width="1.4"' + (' stroke-dasharray="6 3"' * line.is_limit)
        x, y = across.place(line.x), up.place(line.y)
        yield f'<path d="{_path(*_crests(x, y))}" {pen}/>'
        if line.dots:
            dots = zip(x[np.isfinite(y)], y[np.isfinite(y)], strict=True)
            yield from (f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3" fill="{colour}"/>' for a, b in dots)
        if line.label:
            yield f'<path d="M{legend + 10} {_TOP - 16}h18" {pen}/>{_text(legend + 33, _TOP - 12, line.label, "start")}'
            legend += _legend_width(line)


def _legend_width(line: Line) -> int:
    return 35 + 7 * len(line.label) if line.label else 0


def _extent(series: Sequence[ArrayLike], margin: float) -> tuple[float, float]:
    values = np.concatenate([np.zeros(0), *(np.asarray(each, float) for each in series)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0, 1)
    spare = margin * (high - low) if high > low else abs(low) / 10 or 1
    return low - spare, high + spare


def _crests(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of a long line, only the highest point in each column of pixels: lobes too fine to see become their envelope."""
    if len(x) <= 2 * _WIDTH or np.isnan(y).any():
        return x, y
    starts = np.flatnonzero(np.diff(np.floor(x), prepend=-1))
    return x[starts], np.minimum.reduceat(y, starts)


def _path(x: Floats, y: Floats) -> str:
    lifted = np.concatenate([[True], np.isnan(y)])
    points = zip(x, y, lifted, strict=False)
    return "".join(f"{'M' if fresh else 'L'}{a:.1f} {b:.1f}" for a, b, fresh in points if not math.isnan(b))


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#222">{escape(words)}</text>'
