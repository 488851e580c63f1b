"""The polyphase analysis bank."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.dsp.kernels.analysis import analyse, scratch_bytes
from chanbank.dsp.kernels.arrays import Samples, address, aligned, aligned_copy
from chanbank.dsp.kernels.transform import transform
from chanbank.dsp.kernels.vectors import LANES, PAIRS, ROWS
from chanbank.dsp.stages.geometry import Geometry
from chanbank.dsp.stages.stage import Run, Stage, centred_taps, whole_number, window_weights

_TILE_SAMPLES = 16384


def widened_paths(paths: int, real: bool) -> int:
    """The least multiple of `paths` that fills the widest vector. Its surplus bins are not read."""
    return paths * -(-(16 if real else 8) // paths)


class AnalysisBank(Stage):
    """y[k, n] = sum over m of taps[c + n hop - m] x[m] exp(-2 pi j k m / paths), where c is the middle tap.

    Bin k lies at k / paths cycles per input sample. With `real`, input is float32 and the result is doubled, so
    that a cosine keeps its amplitude.
    """

    def __init__(self, taps: ArrayLike, paths: int, hop: int, *, real: bool = False) -> None:
        prototype = centred_taps(taps)
        self._paths, self._hop, self._real = whole_number("paths", paths), whole_number("hop", hop), real
        self._size = size = widened_paths(paths, real)
        weights = window_weights(prototype * (2 if real else 1), size).astype(np.float32).reshape(-1, size)
        self._depth = len(weights)
        self._geometry = Geometry(Fraction(hop), weights.size - 1 - len(prototype) // 2, weights.size)
        width = LANES if real else PAIRS
        columns = np.minimum(np.arange(0, size, width), size - width)[:, None] + np.arange(width)
        self._strips = aligned_copy(weights[:, columns].transpose(1, 0, 2), np.float32)
        self._transform = transform(size, real)
        unit = math.lcm(self._transform.batch, ROWS * (size // hop if size % hop == 0 and size <= 8 * hop else 1))
        self._tile = unit * max(1, _TILE_SAMPLES // (size * unit), 16 // unit if size <= 4096 else 1)

    def __call__(self, samples: ArrayLike, bins: Sequence[int] | None = None, *, start: int = 0) -> Samples:
        """complex64[..., bin, sample], for input that begins at index `start`. By default, bins 0 to paths - 1."""
        return self._apply(samples, start, range(self._paths) if bins is None else bins)

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[int]) -> Run:
        bins = np.asarray(settings, np.int64) % self._paths * (self._size // self._paths)
        work = []
        for source in np.unique(sources):
            rows = np.flatnonzero(sources == source)
            work.append((int(source), self._squares(bins[rows], rows)))
        plan, tile, strips = self._transform, self._tile, address(self._strips)

        def run(window: Samples, out: Samples, start: int) -> None:
            size, scratch = window.itemsize, aligned((scratch_bytes(tile, plan.batch, plan.pitch),), np.uint8)
            turn = (start * self._hop - self._geometry.before) % self._size * size
            fold = strips, self._depth, self._size * size, self._hop * size, self._real
            for source, squares in work:
                x, target = address(window) + source * window.strides[0], (address(out), out.strides[0])
                analyse(x, out.shape[1], turn, *fold, plan.native, tile, address(scratch), squares, *target)

        return run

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
