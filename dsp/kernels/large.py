"""One long FFT as two rounds of short ones, each of which fits the cache and fills the lanes."""

import functools
from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.arrays import address, aligned_copy
from chanbank.dsp.kernels.butterflies import POINT, merge_from_rows, merge_into_rows
from chanbank.dsp.kernels.compiling import entry_point, inlined, kernel
from chanbank.dsp.kernels.lanes import lane_transform, transform_lanes
from chanbank.dsp.kernels.vectors import BYTES, LANES, SAMPLE_IN_LANE

LEAST_SIDE = 16
"""The widest vector, so that every host can make the same transforms."""


class LargeTransform:
    """X[k] = sum over n of x[n] exp(-2 pi j k n / size), with x read as `rows` rows of `columns`.

    The columns are transformed, turned by exp(-2 pi j row column / size), and then the rows are transformed.
    """

    def __init__(self, rows: int, columns: int) -> None:
        assert min(rows, columns) >= LEAST_SIDE
        self._down, self._across = down, across = lane_transform(rows, 1), lane_transform(columns, 2)
        # Each turn is the product of two, from tables that are far smaller than the signal.
        in_lanes, size = _strips(columns)[:, None] + SAMPLE_IN_LANE, rows * columns
        fine = np.exp(-2j * np.pi * in_lanes[:, :, None] * SAMPLE_IN_LANE / size)
        self._fine = aligned_copy(np.stack([fine.real, fine.imag], axis=2), np.float32)
        coarse = np.exp(-2j * np.pi * in_lanes[:, None, :] * _strips(rows)[:, None] / size)
        self._coarse, self._offsets = aligned_copy(coarse, np.complex64), np.argsort(across.slots) * 8 * rows
        tables = address(self._fine), address(self._coarse), address(self._offsets)
        self._plan = np.array([*down.native, *across.native, *tables, *down.edges, *across.edges])
        self.order = down.slots // POINT
        """Where in the table of rows each row's address goes."""
        self.native = _RUN, address(self._plan), address(self.order), max(down.native[-1], 2 * across.native[-1])
        """Its function, its plan, `order` and the bytes of scratch that it needs."""


def _strips(size: int) -> Any:
    """Where each vector starts. The last overlaps the one before, to end with the row."""
    return np.minimum(np.arange(0, size, LANES), size - LANES)


@inlined
def _five(plan: int) -> Any:
    first, second = v.load_whole(plan), v.load_whole(plan + 8)
    return first, second, v.load_whole(plan + 16), v.load_whole(plan + 24), v.load_whole(plan + 32)


@inlined
def _transpose_and_turn(points: int, fine: int, coarse: int, out: int, pitch: int) -> None:
    """LANES points become LANES rows of `out`."""
    for four in range(0, LANES, 4):
        reals, imaginaries = v.load_columns(points + 4 * four, POINT), v.load_columns(points + BYTES + 4 * four, POINT)
        for n in range(4):
            turn, whole = fine + (four + n) * POINT, coarse + 8 * (four + n)
            turns = v.multiply_parts(v.load(turn), v.load(turn + BYTES), v.load_spread(whole), v.load_spread(whole + 4))
            real, imaginary = v.multiply_parts(reals[n], imaginaries[n], turns[0], turns[1])
            v.store_parts(out + (four // 2 + SAMPLE_IN_LANE[n]) * pitch, real, imaginary)


@kernel("void(i8, i8, i8, i8, i8)")
def _run(plan: int, table: int, out: int, work: int, ahead: int) -> None:
    down, across = _five(plan), _five(plan + 40)
    fine, coarse, offsets, first_down, first = _five(plan + 80)
    last, twiddles, rows, columns = v.load_whole(plan + 120), v.load_whole(plan + 128), down[3], across[3]
    for strip in range(0, columns, LANES):
        column = min(strip, columns - LANES)
        target = out + 8 * column * rows
        merge_from_rows(first_down, table, 8 * column, work, rows // first_down, target)
        transform_lanes(down, work)
        for group in range(0, rows, LANES):
            row = min(group, rows - LANES)
            _transpose_and_turn(work + row * POINT, fine + strip * POINT, coarse, target + 8 * row, 8 * rows)
            coarse += 8 * LANES
    # The second round is in place, so its last strip is read before the one that it overlaps is written.
    for group in range(-LANES, rows, LANES):
        row = min(group, rows - LANES) if group >= 0 else rows - LANES
        points = work + across[4] * (row == rows - LANES)
        if group + LANES < rows:
            merge_from_rows(first, offsets, out + 8 * row, points, columns // first, ahead)
            ahead += columns * POINT
        if group >= 0:
            transform_lanes(across, points)
            merge_into_rows(last, points, columns // last, twiddles, out + 8 * row, 8 * rows)


_RUN = entry_point(_run)


@inlined
def place_row(native: Any, table: int, row: int, start: int) -> None:
    v.store_whole(table + 8 * v.load_whole(native[2] + 8 * row), start)


@inlined
def transform_large(native: Any, table: int, out: int, scratch: int, ahead: int) -> None:
    """`place_row` fills the `table`. Meanwhile, as many bytes as the rows hold are fetched from `ahead` on."""
    v.call_kernel(native[0], (native[1], table, out, scratch, ahead))


large_transform = functools.lru_cache(maxsize=64)(LargeTransform)
