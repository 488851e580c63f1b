"""The backward half of a convolution: each row takes its band of each spectrum, weighs it and transforms it back.

A band goes in last bin first, which makes the forward transform serve as the inverse.
"""

from typing import Any

import numba
import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.butterflies import POINT
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.lanes import transform_lanes
from chanbank.dsp.kernels.large import place_row, transform_large
from chanbank.dsp.kernels.mixing import TABLE, TABLE_PITCH, phasor_at
from chanbank.dsp.kernels.spectra import band_of
from chanbank.dsp.kernels.vectors import BYTES, LANES, LINE, PAIRS

SHAPE = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("spectrum_bins", "spectrum_pitch", "frame", "hop", "lead", "reach", "size", "columns", "bins", "pitch"),
            *("weights", "untangling", "function", "plan", "order", "transform_bytes"),
        )
    ]
)
"""`frame` to `reach` are in source samples. The transform has `size` points, in rows of `columns` if it is long."""
ROW = np.dtype(
    [
        ("turns", np.complex64, TABLE_PITCH),
        *((name, np.complex128) for name in ("gain", "stride", "untangling")),
        ("high", np.uint64),
        ("low", np.uint64),
        ("first_bin", np.int64),
        ("spare", np.int64, 7),
    ]
)
"""The mixer's table, gain, turn over TABLE outputs and word, and what `band_of` needs. It fills whole cache lines."""
_ROW_BYTES = ROW.itemsize


def band_scratch(shape: Any) -> int:
    table = 8 * (shape["size"] // shape["columns"] if shape["columns"] else LANES)
    return int(shape["transform_bytes"] + (4 if shape["columns"] else LANES + 2) * shape["pitch"] + table + LINE)


@inlined
def _opening(shape: Any, index: int, late: int) -> tuple[int, int, int, int]:
    """A frame's first output, how late that lies, its place in the transform, and the next frame's first output."""
    return index, late, index % shape.size, index - (late - shape.hop * shape.size) // shape.frame


@inlined
def _following(shape: Any, frame: Any) -> Any:
    return _opening(shape, frame[3], frame[1] + (frame[3] - frame[0]) * shape.frame - shape.hop * shape.size)


@inlined
def _deliver(circle: int, shape: Any, row: Any, turns: int, spectrum: int, frame: Any, wanted: Any, out: int) -> None:
    """Mix one row's outputs of one frame to `out`, the address of the first that is `wanted`.

    A vector may pass the frame's end, since the next frame comes later.
    """
    (index, late, place, following), size = frame, shape.size
    first, limit, out = max(0, wanted[0] - index), wanted[1] - index, out + 8 * (index - wanted[0])
    stop, phasor = min(following - index, limit), row.gain * phasor_at(index, row.high, row.low)
    v.store(circle + 8 * size, v.load(circle))
    for piece in range(0, stop, TABLE):
        turn, start = v.pair(phasor.real, phasor.imag), max(piece, first)
        source = place + start - size if place + start >= size else place + start
        for n in range(start, min(piece + TABLE, stop), PAIRS):
            wave = v.complex_multiply(v.load(turns + 8 * (n - piece)), turn)
            mixed = v.complex_multiply(wave, v.load(circle + 8 * source))
            if n + PAIRS <= limit:
                v.store(out + 8 * n, mixed)
            else:
                v.store_some(out + 8 * n, mixed, 2 * (limit - n))
            source = source + PAIRS - size if source + PAIRS >= size else source + PAIRS
        phasor *= row.stride
    faults = spectrum + 8 * shape.spectrum_bins
    if v.load_whole(faults + 8):
        low = (v.load_whole(faults) - shape.lead - shape.reach) * size - late
        high = (v.load_whole(faults + 8) - shape.lead + shape.reach) * size - late
        for n in range(max(first, low // shape.frame), min(stop, high // shape.frame + 1)):
            v.store_some(out + 8 * n, v.pair(np.nan, np.nan), 2)


@inlined
def _band(shape: Any, row: Any, spectrum: int, own: int, spare: int) -> Any:
    return band_of(
        spectrum, shape.spectrum_bins, row.first_bin, shape.bins, shape.untangling, row.untangling, own, spare
    )


@inlined
def _weigh_lanes(bands: int, bins: int, size: int, weights: int, slots: int, work: int) -> None:
    """Bins that lie `size` apart share a slot, since decimation folds them together."""
    fresh = min(bins, size) // PAIRS * PAIRS
    for k in range(fresh, size):
        for part in range(0, POINT, BYTES):
            v.store(work + v.load_whole(slots + 8 * k) + part, v.pair(0.0, 0.0))
    for k in range(0, fresh, PAIRS):
        square = v.gather_square(bands, 8 * k)
        for n in range(PAIRS):
            weight, point = v.load_spread(weights + 4 * (k + n)), work + v.load_whole(slots + 8 * (k + n))
            v.store(point, v.multiply(square[2 * n], weight))
            v.store(point + BYTES, v.multiply(square[2 * n + 1], weight))
    for k in range(fresh, bins, PAIRS):
        square = v.gather_square(bands, 8 * k)
        for n in range(PAIRS):
            weight, point = v.load_spread(weights + 4 * (k + n)), work + v.load_whole(slots + 8 * (k + n))
            v.store(point, v.multiply_add(square[2 * n], weight, v.load(point)))
            v.store(point + BYTES, v.multiply_add(square[2 * n + 1], weight, v.load(point + BYTES)))


@inlined
def _abreast(shape: Any, rows: Any, spectra: int, frame: Any, out: int, out_pitch: int, wanted: Any, work: int) -> None:
    """Each lane takes one row of one frame."""
    size, pitch, count = shape.size, shape.pitch, len(rows)
    native, circles = (shape.function, shape.plan, 0, size, 0), work + shape.transform_bytes
    bands, row, ahead, ahead_row = circles + (LANES + 2) * pitch, 0, spectra, 0
    items = count * (((wanted[1] - 1 - frame[0]) * shape.frame + frame[1]) // (shape.hop * size) + 1)
    for first in range(0, items, LANES):
        filled, band = min(LANES, items - first), 0
        for lane in range(LANES):
            if lane < filled:
                band = _band(shape, rows[ahead_row], ahead, circles + lane * pitch, circles + LANES * pitch)
                ahead, ahead_row = (
                    (ahead, ahead_row + 1) if ahead_row + 1 < count else (ahead + shape.spectrum_pitch, 0)
                )
            v.store_whole(bands + 8 * lane, band)
        _weigh_lanes(bands, shape.bins, size, shape.weights, shape.order, work)
        transform_lanes(native, work)
        for n in range(0, size, PAIRS):
            v.store_square(circles + 8 * n, pitch, v.load_square(work + n * POINT, BYTES))
        for lane in range(filled):
            turns = np.int64(rows.ctypes.data) + row * _ROW_BYTES
            _deliver(circles + lane * pitch, shape, rows[row], turns, spectra, frame, wanted, out + row * out_pitch)
            row += 1
            if row == count:
                row, spectra, frame = 0, spectra + shape.spectrum_pitch, _following(shape, frame)


@inlined
def _singly(shape: Any, rows: Any, spectrum: int, frame: Any, out: int, out_pitch: int, wanted: Any, work: int) -> None:
    """For transforms so long that one fills the lanes. Its `weights` are last bin first."""
    size, bins, pitch = shape.size, shape.bins, shape.pitch
    native, circle = (shape.function, shape.plan, shape.order, 0), work + shape.transform_bytes
    table = circle + 4 * pitch
    for line in range(size // shape.columns):
        place_row(native, table, line, circle + 8 * line * shape.columns)
    while frame[0] < wanted[1]:
        for row in range(len(rows)):
            last = _band(shape, rows[row], spectrum, circle + pitch, circle + 2 * pitch) + 8 * (bins - PAIRS)
            for k in range(0, bins, PAIRS):
                v.store(
                    circle + 8 * k, v.multiply(v.reverse(v.load(last - 8 * k)), v.load_twice(shape.weights + 4 * k))
                )
            for k in range(bins, max(size, bins + PAIRS), PAIRS):
                v.store(circle + 8 * k, v.pair(0.0, 0.0))
            for fold in range(size, bins, size):
                for k in range(0, min(size, bins - fold), PAIRS):
                    v.store(circle + 8 * k, v.add(v.load(circle + 8 * k), v.load(circle + 8 * (fold + k))))
            transform_large(native, table, circle + pitch, work, work)
            turns = np.int64(rows.ctypes.data) + row * _ROW_BYTES
            _deliver(circle + pitch, shape, rows[row], turns, spectrum, frame, wanted, out + row * out_pitch)
        spectrum, frame = spectrum + shape.spectrum_pitch, _following(shape, frame)


@kernel("void(i8, i8, i8, i8, i8, i8, i8, i8, i8, i8)")
def filter_bands(
    shapes: int,
    table: int,
    count: int,
    spectra: int,
    late: int,
    out: int,
    out_pitch: int,
    start: int,
    stop: int,
    work: int,
) -> None:
    """Outputs `start` to `stop` of the `count` rows in `table`. The first lies `late` into its frame's middle."""
    shape, rows = numba.carray(v.pointer(shapes), 1, SHAPE)[0], numba.carray(v.pointer(table), count, ROW)
    frame = _opening(shape, start - late // shape.frame, late % shape.frame)
    if shape.columns:
        _singly(shape, rows, spectra, frame, out, out_pitch, (start, stop), work)
    else:
        _abreast(shape, rows, spectra, frame, out, out_pitch, (start, stop), work)
