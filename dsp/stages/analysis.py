"""The polyphase analysis bank."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.dsp.kernels.analysis import analyse
from chanbank.dsp.kernels.arrays import Samples, address, aligned_copy, row_pitch
from chanbank.dsp.kernels.butterflies import POINT
from chanbank.dsp.kernels.folding import PANEL_BYTES
from chanbank.dsp.kernels.lanes import LaneTransform, lane_transform, radices
from chanbank.dsp.kernels.scratch import scratch
from chanbank.dsp.kernels.transform import Transform, transform
from chanbank.dsp.kernels.vectors import LANES, LINE, PAIRS, ROWS
from chanbank.dsp.stages.geometry import Geometry
from chanbank.dsp.stages.stage import Run, Stage, centred_taps, whole_number, window_weights

_TILE_SAMPLES = 4096
_MOST_IN_LANES, _LARGEST_RADIX = 4096, 127


def widened_paths(paths: int, real: bool) -> int:
    """The least multiple of `paths` that fills the widest vector. Its surplus bins are not read."""
    return paths * -(-(16 if real else 8) // paths)


def fits_lanes(size: int, real: bool) -> bool:
    """Whether frames are transformed side by side. FFTW takes those that would not fit the cache, or factor badly."""
    points, odd = divmod(size, 1 + real)
    return (
        not odd
        and points <= _MOST_IN_LANES
        and (factors := radices(points)) is not None
        and max(factors) <= _LARGEST_RADIX
    )


class AnalysisBank(Stage):
    """y[k, n] = sum over m of taps[c + n hop - m] x[m] exp(-2 pi j k m / paths), where c is the middle tap.

    Bin k lies at k / paths cycles per input sample. With `real`, input is float32 and the result is doubled, so
    that a cosine keeps its amplitude.
    """

    def __init__(self, taps: ArrayLike, paths: int, hop: int, *, real: bool = False) -> None:
        prototype = centred_taps(taps)
        paths, hop, real = whole_number("paths", paths), whole_number("hop", hop), bool(real)
        self._paths, self._hop, self._real = paths, hop, real
        self._size = size = widened_paths(paths, real)
        self._in_lanes, item = fits_lanes(size, real), 4 if real else 8
        # A transform in lanes doubles a real frame by itself.
        weights = (
            window_weights(prototype * (1 + (real and not self._in_lanes)), size).astype(np.float32).reshape(-1, size)
        )
        self._geometry = Geometry(Fraction(hop), weights.size - 1 - len(prototype) // 2, weights.size)
        width = LANES if real else PAIRS
        columns = np.minimum(np.arange(0, size, width), size - width)[:, None] + np.arange(width)
        strips = weights[:, columns].transpose(1, 0, 2)
        if not real:
            strips = (
                np.pad(strips, ((0, 0), (0, len(weights) % 2), (0, 0)))
                .reshape(len(strips), -1, 2, width)
                .swapaxes(2, 3)
            )
        self._strips = aligned_copy(np.append(strips, np.zeros(1, np.float32)), np.float32)
        folding = address(self._strips), len(weights), size * item, hop * item, real
        self._transform: LaneTransform | Transform
        if self._in_lanes:
            self._transform = lane_transform(size // (1 + real))
            native, batch, pitch = self._transform.native, LANES, row_pitch(size * item + LINE)
        else:
            self._transform = transform(size, real)
            batch, pitch = self._transform.batch, self._transform.pitch
            native = (*self._transform.native, batch * pitch)
        unit = math.lcm(batch, ROWS * (size // hop if size % hop == 0 and size <= 8 * hop else 1))
        tile = unit * max(1, _TILE_SAMPLES // (size * unit), 32 // unit if size <= 4096 else 1)
        self._constants = folding, native, self._in_lanes, pitch, tile
        self._room = PANEL_BYTES + native[-1] + (tile + 1) * pitch

    def __call__(self, samples: ArrayLike, bins: Sequence[int] | None = None, *, start: int = 0) -> Samples:
        """complex64[..., bin, sample], for input that begins at index `start`. By default, bins 0 to paths - 1."""
        return self._apply(samples, start, range(self._paths) if bins is None else bins)

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[int]) -> Run:
        bins = np.asarray(settings, np.int64) % self._paths * (self._size // self._paths)
        work = []
        for source in np.unique(sources):
            rows = np.flatnonzero(sources == source)
            work.append((int(source), (self._places if self._in_lanes else self._squares)(bins[rows], rows)))
        before, item = self._geometry.before, 4 if self._real else 8

        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            turn, room = (start * self._hop - before) % self._size * item, scratch(self._room)
            for source, wanted in work:
                analyse(*self._constants, window + source * pitch, count, turn, wanted, out, out_pitch, room)

        return run

    def _places(self, bins: NDArray[np.int64], rows: NDArray[np.int64]) -> NDArray[np.int64]:
        points = self._size // (1 + self._real)
        turns = (-1j * np.exp(-2j * np.pi * bins / self._size)).astype(np.complex64)
        return np.column_stack([rows, bins % points * POINT, -bins % points * POINT, turns.view(np.int64)])

    def _squares(self, bins: NDArray[np.int64], rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Group wanted bins by the vector that holds them. A real transform gives upper bins as conjugates."""
        mirrored = (bins > self._size // 2) & self._real
        places = np.where(mirrored, self._size - bins, bins)
        order = np.argsort(bins, kind="stable")
        repeat = np.empty_like(bins)
        repeat[order] = np.arange(len(bins)) - np.searchsorted(bins[order], bins[order])
        _, square = np.unique((2 * repeat + mirrored) * self._size + places // PAIRS, return_inverse=True)
        squares = np.full((square.max() + 1, 2 + PAIRS), -1, np.int64)
        squares[square, 0], squares[square, 1] = places - places % PAIRS, 1 - 2 * mirrored
        squares[square, 2 + places % PAIRS] = rows
        return squares
