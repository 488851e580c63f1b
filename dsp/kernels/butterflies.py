"""The passes of an FFT that has a transform of its own in each vector lane, written out as LLVM code.

In each, `twiddles` is complex64[span, radix - 1]: exp(-2 pi j k n / (span radix)), for n from 1.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.emitting import FLOATS, I64, INT, VOID, operation
from chanbank.dsp.kernels.vectors import BYTES, LANES, LINE

RADICES = (2, 3, 4, 5, 7, 8, 11, 13)
EDGE_RADICES = (5, 8, 4, 1)
"""Those of a pass that also reads or writes rows of complex samples, best first."""
POINT = 2 * BYTES
"""The bytes of one sample of every lane: a vector of real parts, then one of imaginary parts."""


class _Point(NamedTuple):
    real: Any
    imaginary: Any
    twiddle: Any = None
    """The address of a factor that is yet to be applied."""


def _constant(value: float) -> Any:
    return ir.Constant(FLOATS, [value] * LANES)


def _beyond(builder: Any, address: Any, count: Any, size: Any = 1) -> Any:
    count, size = (I64(value) if isinstance(value, int) else value for value in (count, size))
    return builder.add(address, builder.mul(count, size))


def _twiddle(builder: Any, point: _Point) -> tuple[Any, Any]:
    return v.load_spread(builder, point.twiddle), v.load_spread(builder, _beyond(builder, point.twiddle, 4))


def _both_ways(builder: Any, first: _Point, second: _Point, quarter: bool = False) -> tuple[_Point, _Point]:
    """first + second and first - second, where with `quarter` the second is first multiplied by -j."""
    a, b = v.multiply_parts(builder, *first[:2], *_twiddle(builder, first)) if first.twiddle else first[:2]
    c, d = second[:2]
    if second.twiddle:
        # The difference is twice the first less the sum, which saves two instructions of eight.
        (cosine, sine), fused = _twiddle(builder, second), v.multiply_add
        real = fused(builder, builder.fneg(d), sine, fused(builder, c, cosine, a))
        imaginary = fused(builder, c, sine, fused(builder, d, cosine, b))
        rest = (fused(builder, own, _constant(2), builder.fneg(both)) for own, both in ((a, real), (b, imaginary)))
        return _Point(real, imaginary), _Point(*rest)
    if quarter:
        return _Point(builder.fadd(a, d), builder.fsub(b, c)), _Point(builder.fsub(a, d), builder.fadd(b, c))
    return _Point(builder.fadd(a, c), builder.fadd(b, d)), _Point(builder.fsub(a, c), builder.fsub(b, d))


def _add_scaled(builder: Any, total: _Point, point: _Point, weight: float) -> _Point:
    return _Point(*(v.multiply_add(builder, point[part], _constant(weight), total[part]) for part in (0, 1)))


def _odd_transform(builder: Any, points: list[_Point]) -> Iterator[tuple[int, _Point]]:
    """Bins k and -k share the products of each x[n] + x[-n] with a cosine, and each x[n] - x[-n] with a sine."""
    size, total = len(points), points[0]
    pairs = [_both_ways(builder, points[n], points[-n]) for n in range(1, size // 2 + 1)]
    for both, _ in pairs:
        total = _both_ways(builder, total, both)[0]
    yield 0, total
    for k in range(1, size // 2 + 1):
        turns = [cmath.exp(2j * math.pi * k * n / size) for n in range(1, size // 2 + 1)]
        # The largest sine is applied last, as a factor of them all.
        largest = max(range(len(turns)), key=lambda n: abs(turns[n].imag))
        even, odd, scale = points[0], pairs[largest][1], turns[largest].imag
        for n, (both, apart) in enumerate(pairs):
            even = _add_scaled(builder, even, both, turns[n].real)
            odd = odd if n == largest else _add_scaled(builder, odd, apart, turns[n].imag / scale)
        turned = _Point(odd.imaginary, builder.fneg(odd.real))
        yield k, _add_scaled(builder, even, turned, scale)
        yield size - k, _add_scaled(builder, even, turned, -scale)


def _transform(builder: Any, points: list[_Point]) -> Iterator[tuple[int, _Point]]:
    """Each bin of an odd number of points, or of 2, 4 or 8, as soon as it is known."""
    size = len(points)
    if size % 2:
        yield from _odd_transform(builder, points)
        return
    evens, odds = dict(_transform(builder, points[::2])), dict(_transform(builder, points[1::2]))
    for k, even in evens.items():
        if 4 * k % size == 0:
            bins = _both_ways(builder, even, odds[k], quarter=k > 0)
        else:
            # An eighth of a turn back is (1 - j) / sqrt(2), and three eighths is -(1 + j) / sqrt(2).
            weight, turned = (2 - k) * math.sqrt(0.5), _both_ways(builder, odds[k], odds[k], quarter=True)[k // 2]
            bins = _add_scaled(builder, even, turned, weight), _add_scaled(builder, even, turned, -weight)
        yield from zip((k, k + size // 2), bins, strict=True)


def _bins(builder: Any, radix: int, first: Any, stride: Any, twiddles: Any) -> Iterator[tuple[int, _Point]]:
    points = []
    for n in range(radix):
        place, twiddle = _beyond(builder, first, n, stride), twiddles and n and _beyond(builder, twiddles, n - 1, 8)
        points.append(_Point(v.load(builder, place), v.load(builder, _beyond(builder, place, BYTES)), twiddle))
    return _transform(builder, points)


def _store(builder: Any, first: Any, stride: Any, bins: Iterator[tuple[int, _Point]]) -> None:
    for k, point in bins:
        place = _beyond(builder, first, k, stride)
        v.store(builder, place, point.real)
        v.store(builder, _beyond(builder, place, BYTES), point.imaginary)


def _each(builder: Any, radix: Any, radices: tuple[int, ...], count: Any) -> Iterator[tuple[int, Any]]:
    """A loop to `count` for each of the `radices`, of which only that of `radix` runs."""
    for size in radices:
        with builder.if_then(builder.icmp_signed("==", radix, I64(size))), cgutils.for_range(builder, count) as loop:
            yield size, loop.index


@operation(VOID, INT, INT, INT, INT, INT)
def merge(builder: Any, radix: Any, points: Any, span: Any, blocks: Any, twiddles: Any) -> None:
    """In each of `blocks`, merge `radix` transforms of `span` points into one, in place."""
    stride = builder.mul(span, I64(POINT))
    for size, block in _each(builder, radix, RADICES, blocks):
        first = _beyond(builder, points, block, builder.mul(stride, I64(size)))
        _store(builder, first, stride, _bins(builder, size, first, stride, None))
        with cgutils.for_range(builder, span, start=I64(1)) as k:
            place, own = _beyond(builder, first, k.index, POINT), _beyond(builder, twiddles, k.index, 8 * (size - 1))
            _store(builder, place, stride, _bins(builder, size, place, stride, own))


@operation(VOID, INT, INT, INT, INT, INT, INT)
def merge_from_rows(builder: Any, radix: Any, table: Any, offset: Any, points: Any, blocks: Any, ahead: Any) -> None:
    """The first pass, on the samples `offset` into each row of `table`. It prefetches as much from `ahead`."""
    for size, block in _each(builder, radix, EDGE_RADICES, blocks):
        first, rows = _beyond(builder, points, block, size * POINT), _beyond(builder, table, block, 8 * size)
        places = [builder.add(v.load_whole(builder, _beyond(builder, rows, n, 8)), offset) for n in range(size)]
        for n, place in enumerate(places):
            for line in range(0, POINT, LINE):
                v.prefetch(builder, _beyond(builder, place, 2 * POINT + line))
                v.prefetch(builder, _beyond(builder, _beyond(builder, ahead, block, size * POINT), n * POINT + line))
        _store(builder, first, POINT, _transform(builder, [_Point(*v.load_parts(builder, place)) for place in places]))


@operation(VOID, INT, INT, INT, INT, INT, INT)
def merge_into_rows(builder: Any, radix: Any, points: Any, span: Any, twiddles: Any, out: Any, pitch: Any) -> None:
    """The last pass. The lanes of bin k become complex samples at `out` + k `pitch`."""
    stride, apart = builder.mul(span, I64(POINT)), builder.mul(span, pitch)
    for size, k in _each(builder, radix, EDGE_RADICES, span):
        own, row = _beyond(builder, twiddles, k, 8 * (size - 1)), _beyond(builder, out, k, pitch)
        for n, point in _bins(builder, size, _beyond(builder, points, k, POINT), stride, own):
            v.store_parts(builder, _beyond(builder, row, n, apart), *point[:2])
