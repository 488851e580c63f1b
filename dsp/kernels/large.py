"""One long FFT as two rounds of short ones, each of which fits the cache and fills the lanes."""

import functools
from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.arrays import address, aligned_copy, row_pitch
from chanbank.dsp.kernels.butterflies import POINT, merge_from_rows, merge_into_rows
from chanbank.dsp.kernels.compiling import entry_point, inlined, kernel
from chanbank.dsp.kernels.lanes import lane_transform, transform_lanes
from chanbank.dsp.kernels.vectors import BYTES, LANES, LINE, SAMPLE_IN_LANE

LEAST_SIDE = 16
"""The widest vector, so that every host can make the same transforms."""
_QUARTETS = LANES // 4


class LargeTransform:
    """X[k] = sum over n of x[n] exp(-2 pi j k n / size), with x read as `rows` rows of `columns`.

    The columns are transformed, turned by exp(-2 pi j row column / size), and then the rows are transformed.
    """

    def __init__(self, rows: int, columns: int) -> None:
        assert min(rows, columns) >= LEAST_SIDE
        self._down, self._across = down, across = lane_transform(rows, "first"), lane_transform(columns, "last")
        # Each turn is the product of two, from tables that are far smaller than the signal.
        in_lanes, size = (_strips(columns)[:, None] + SAMPLE_IN_LANE).ravel(), rows * columns
        fine = np.exp(-2j * np.pi * np.outer(in_lanes, SAMPLE_IN_LANE) / size)
        self._fine = aligned_copy(np.stack([fine.real, fine.imag], axis=1), np.float32)
        self._coarse = aligned_copy(np.exp(-2j * np.pi * np.outer(_strips(rows), in_lanes) / size), np.complex64)
        self._slots, pitch = across.slots[in_lanes], row_pitch(down.native[-1])
        tables = address(self._fine), address(self._coarse), address(self._slots)
        self._plan = np.array([*down.native, *across.native, *tables, pitch, down.edge[0], *across.edge])
        self.order = down.slots // POINT
        """Where in the table of rows each row's address goes."""
        self.native = _RUN, address(self._plan), address(self.order), len(_strips(columns)) * pitch + across.native[-1]
        """Its function, its plan, `order` and the bytes of scratch that it needs."""


def _strips(size: int) -> Any:
    """Where each vector starts. The last overlaps the one before, to end with the row."""
    return np.minimum(np.arange(0, size, LANES), size - LANES)


@inlined
def _native_at(plan: int) -> Any:
    return v.load_whole(plan), v.load_whole(plan + 8), v.load_whole(plan + 16), v.load_whole(plan + 24), 0


@inlined
def _transpose_and_turn(strip: int, fine: int, coarse: int, slots: int, work: int) -> None:
    for quartet in range(_QUARTETS):
        reals, imaginaries = (
            v.load_columns(strip + 16 * quartet, POINT),
            v.load_columns(strip + BYTES + 16 * quartet, POINT),
        )
        for n in range(4):
            column = 4 * quartet + n
            turn, whole = fine + column * POINT, coarse + 8 * column
            cosine, sine = v.multiply_parts(
                v.load(turn), v.load(turn + BYTES), v.load_spread(whole), v.load_spread(whole + 4)
            )
            real, imaginary = v.multiply_parts(reals[n], imaginaries[n], cosine, sine)
            point = work + v.load_whole(slots + 8 * column)
            v.store(point, real)
            v.store(point + BYTES, imaginary)


@kernel("void(i8, i8, i8, i8, i8)")
def _run(plan: int, table: int, out: int, scratch: int, ahead: int) -> None:
    down, across = _native_at(plan), _native_at(plan + 40)
    fine, coarse, slots = v.load_whole(plan + 80), v.load_whole(plan + 88), v.load_whole(plan + 96)
    pitch, first, last, twiddles = (
        v.load_whole(plan + 104),
        v.load_whole(plan + 112),
        v.load_whole(plan + 120),
        v.load_whole(plan + 128),
    )
    rows, columns, work = down[3], across[3], scratch
    for column in range(0, columns, LANES):
        merge_from_rows(first, table, 8 * min(column, columns - LANES), work, rows // first, pitch)
        transform_lanes(down, work)
        work += pitch
    for group in range(0, rows, LANES):
        row = min(group, rows - LANES)
        strip = scratch + row * POINT
        for column in range(0, columns, LANES):
            _transpose_and_turn(strip, fine + column * POINT, coarse, slots + 8 * column, work)
            for line in range(0, LANES * POINT, LINE):
                v.prefetch(strip + LANES * POINT + line)
                v.prefetch(ahead + line)
            strip, coarse, ahead = strip + pitch, coarse + 8 * LANES, ahead + LANES * POINT
        transform_lanes(across, work)
        merge_into_rows(last, work, columns // last, twiddles, out + 8 * row, 8 * rows)


_RUN = entry_point(_run)


@inlined
def place_row(native: Any, table: int, row: int, start: int) -> None:
    v.store_whole(table + 8 * v.load_whole(native[2] + 8 * row), start)


@inlined
def transform_large(native: Any, table: int, out: int, scratch: int, ahead: int) -> None:
    """`place_row` fills the `table`. Meanwhile, as many bytes as the rows hold are fetched from `ahead` on."""
    v.call_kernel(native[0], (native[1], table, out, scratch, ahead))


large_transform = functools.lru_cache(maxsize=64)(LargeTransform)
