"""Overlap-save convolution: one forward transform of each frame, and a short one back for each channel.

Both transforms take their phase from index 0 and not from the frame's start, so no frame needs a turn of its own and
outputs may fall anywhere in it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import address, aligned, aligned_copy, row_pitch
from chanbank.dsp.kernels.bands import ROW, SHAPE, band_scratch, filter_bands
from chanbank.dsp.kernels.lanes import lane_transform
from chanbank.dsp.kernels.large import LargeTransform, large_transform
from chanbank.dsp.kernels.mixing import TABLE, TABLE_PITCH, fill_tables
from chanbank.dsp.kernels.scratch import scratch
from chanbank.dsp.kernels.spectra import frame_scratch, transform_frames
from chanbank.dsp.stages.frames import BandGeometry, Framing, SpectraGeometry
from chanbank.dsp.stages.mixer import as_arrays
from chanbank.dsp.stages.stage import Run, Stage

BIN_MULTIPLE = 8
"""The complex values in the widest vector."""


class FrameTransform(Stage):
    """X[f, k] = sum over the n of frame f of x[n] exp(-2 pi j k n / size). Real samples are transformed as pairs."""

    _reads_pieces = True

    def __init__(self, framing: Framing) -> None:
        self._framing, self._real, self._geometry = framing, framing.real, SpectraGeometry(framing)
        self._transform = large_transform(framing.rows, framing.columns)

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[Any]) -> Run:
        framing, pitch, native = self._framing, self._framing.pitch, self._transform.native
        shape = framing.rows, framing.columns, framing.hop_rows, framing.real, 8 * pitch
        room = frame_scratch(native, framing.rows, framing.columns)

        def run(pieces: int, _: int, out: int, out_pitch: int, start: int, count: int) -> None:
            transform_frames(self._transform.native, *shape, pieces, start // pitch, count // pitch, out, scratch(room))

        return run


class BandFilter(Stage):
    """y[m] = gain exp(-2 pi j word m) sum over i of weights[i] X[f, first + i] exp(2 pi j (i - last) m / size) / N.

    f is the frame of N samples whose middle holds output m, `last` is the last i, and a row's setting is (first, word,
    gain). `sides` is the inverse transform's size, or its rows and columns if it is long. Real input is doubled.
    """

    def __init__(self, framing: Framing, sides: tuple[int, ...], weights: NDArray[np.float64], reach: int) -> None:
        size, bins, long = math.prod(sides), len(weights), len(sides) > 1
        assert bins % BIN_MULTIPLE == 0
        self._frame = framing.size
        self._geometry = self._bands = BandGeometry(framing, size, reach)
        self._weights = aligned_copy(weights[:: -1 if long else 1] / framing.size, np.float32)
        self._untangling = aligned_copy(
            np.exp(-2j * np.pi * np.arange(bins * framing.real) / framing.size), np.complex64
        )
        self._transform = large_transform(*sides) if long else lane_transform(size)
        if isinstance(self._transform, LargeTransform):
            self._order = self._transform.order
        else:
            self._order = self._transform.slots[(bins - 1 - np.arange(max(size, bins))) % size]
        native = self._transform.native
        self._shape = np.array(
            [
                (
                    *(
                        framing.rows * framing.columns,
                        8 * framing.pitch,
                        framing.size,
                        framing.hop,
                        framing.lead,
                        reach,
                    ),
                    *(size, sides[-1] * long, bins, row_pitch(8 * (max(size, bins) + 2 * BIN_MULTIPLE))),
                    *(address(self._weights), address(self._untangling) * framing.real),
                    *(native[0], native[1], address(self._order), native[-1]),
                )
            ],
            SHAPE,
        )
        self._shape_address = address(self._shape)

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[tuple[int, int, complex]]) -> Run:
        rows, tables = aligned((len(settings),), ROW), np.empty((len(settings), TABLE_PITCH), np.complex64)
        words, rows["gain"] = as_arrays([setting[1:] for setting in settings])
        fill_tables(words, tables)
        rows["turns"], rows["high"], rows["low"], rows["first_bin"] = tables, *words.T, [each[0] for each in settings]
        rows["stride"] = np.exp(-2j * np.pi * (words[:, 0] * np.uint64(TABLE)).view(np.int64) / 2.0**64)
        rows["untangling"] = -1j * np.exp(-2j * np.pi * rows["first_bin"] / self._frame)
        lateness, room = self._bands.lateness, band_scratch(self._shape[0])
        table = address(rows)

        def run(window: int, _: int, out: int, out_pitch: int, start: int, count: int) -> None:
            late, stop = lateness(start), start + count
            filter_bands(
                self._shape_address, table, len(rows), window, late, out, out_pitch, start, stop, scratch(room)
            )

        return run
