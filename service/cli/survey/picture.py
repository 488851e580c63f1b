"""A waterfall as a PNG: frequency across, time downwards, and a box around each burst."""

import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.cli.design.plots import PixelAxis
from chanbank.service.cli.survey.lettering import lettered
from chanbank.service.cli.survey.waterfall import Waterfall

_LEFT, _TOP, _HEIGHT = 120, 24, 700
_RIGHT_MARGIN, _BOTTOM_MARGIN = 140, 70
_SHADES = np.array([(4, 4, 24), (50, 16, 105), (150, 44, 128), (240, 96, 92), (254, 190, 130), (252, 253, 200)])
_LEVELS = 48
"""A pixel is a place in the palette: so many shades, and then the plain colours."""
_PAPER, _INK, _UNSEEN, _MARK = range(_LEVELS, _LEVELS + 4)
_PLAIN = (255, 255, 255), (34, 34, 34), (150, 150, 150), (0, 255, 200)
_MOST_NUMBERED = 100
Pixels = NDArray[np.uint8]


def draw(waterfall: Waterfall, bursts: Sequence[Burst], samples: int, rate: float) -> bytes:
    """`samples` is the recording's length, with its gaps. Bursts are numbered from 1, as in the table."""
    first_rows = np.arange(_HEIGHT) * samples // (_HEIGHT * waterfall.row_samples)
    peaks = np.fmax.reduceat(waterfall.peaks[: math.ceil(samples / waterfall.row_samples)], first_rows)
    levels = 10 * np.log10(np.clip(peaks, 1e-20, 1e20))
    seen = levels[peaks > 0]
    floor = float(np.percentile(seen, 10)) if seen.size else -100
    ceiling = max(floor + 20, float(seen.max(initial=floor)))
    right, bottom = _LEFT + peaks.shape[1], _TOP + _HEIGHT
    image = np.full((bottom + _BOTTOM_MARGIN, right + _RIGHT_MARGIN), _PAPER, np.uint8)
    plot = image[_TOP:bottom, _LEFT:right]
    plot[:] = _shaded((levels - floor) / (ceiling - floor))
    image[_TOP:bottom, right + 20 : right + 36] = _shaded(np.linspace(1, 0, _HEIGHT)[:, None])

    across = PixelAxis(waterfall.low / 1e6, waterfall.high / 1e6, 0, peaks.shape[1])
    down = PixelAxis(0, samples / rate, 0, _HEIGHT)
    for number, burst in enumerate(bursts, 1):
        x = across.place([(burst.center + side * burst.bandwidth / 2) / 1e6 for side in (-1, 1)])
        y = down.place([burst.start / rate, burst.stop / rate])
        _box(plot, int(x[0]) - 3, int(y[0]) - 3, int(x[1]) + 3, int(y[1]) + 3)
        if len(bursts) <= _MOST_NUMBERED:
            dots, corner = np.pad(lettered(str(number), 2), 2), (int(x[1]) + 4, int(y[0]) + 4)
            # On the darkest shade, since a strong burst's skirts are bright.
            _write(plot, np.ones_like(dots), *corner, 0, 0)
            _write(plot, dots, *corner, 0, _MARK)

    for place, dots in _ticks(across):
        image[bottom : bottom + 6, _LEFT + place] = _INK
        _write(image, dots, _LEFT + place, bottom + 19, 0.5)
    for place, dots in _ticks(down):
        image[_TOP + place, _LEFT - 6 : _LEFT] = _INK
        _write(image, dots, _LEFT - 10, _TOP + place, 1)
    for place, dots in _ticks(PixelAxis(floor, ceiling, _HEIGHT, 0)):
        image[_TOP + place, right + 36 : right + 42] = _INK
        _write(image, dots, right + 46, _TOP + place, 0)
    _write(image, lettered("Frequency (MHz)", 2), (_LEFT + right) // 2, bottom + 50, 0.5)
    _write(image, np.rot90(lettered("Time (s)", 2)), 10, _TOP + _HEIGHT // 2, 0)
    _write(image, np.rot90(lettered("Peak (dBFS)", 2)), image.shape[1] - 10, _TOP + _HEIGHT // 2, 1)
    return _png(image)


def _shaded(shares: NDArray[np.floating]) -> Pixels:
    return np.where(np.isnan(shares), _UNSEEN, np.clip(shares * _LEVELS, 0, _LEVELS - 1)).astype(np.uint8)


def _ticks(axis: PixelAxis) -> list[tuple[int, NDArray[np.bool_]]]:
    texts = {tick: np.format_float_positional(tick, 9, trim="-") for tick in map(float, axis.ticks())}
    return [(int(axis.place(tick)), lettered(text, 2)) for tick, text in texts.items()]


def _box(image: Pixels, left: int, top: int, right: int, bottom: int) -> None:
    left, top, right, bottom = max(0, left), max(0, top), min(right, image.shape[1] - 1), min(bottom, len(image) - 1)
    image[[top, bottom], left : right + 1] = image[top : bottom + 1, [left, right]] = _MARK


def _write(image: Pixels, dots: NDArray[np.bool_], x: int, y: int, anchor: float, colour: int = _INK) -> None:
    """Centred on row `y`, with the share `anchor` of it left of column `x`. It is moved in from the edges."""
    height, width = dots.shape
    left = min(max(0, x - round(anchor * width)), image.shape[1] - width)
    top = min(max(0, y - height // 2), len(image) - height)
    image[top : top + height, left : left + width][dots] = colour


def _png(image: Pixels) -> bytes:
    shades = [np.interp(np.linspace(0, len(_SHADES) - 1, _LEVELS), range(len(_SHADES)), each) for each in _SHADES.T]
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", *image.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE" + np.vstack([np.transpose(shades), _PLAIN]).astype(np.uint8).tobytes(),
        # Each row begins with the number of its filter, which is none.
        b"IDAT" + zlib.compress(np.pad(image, ((0, 0), (1, 0))).tobytes()),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
