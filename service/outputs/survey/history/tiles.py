"""One spectrum as bytes, of which any part can be read, at several widths of bin.

Layer 0 has every bin, and each further layer has one cell for `FOLD` of the last. A layer is cut into tiles of `TILE`
cells. The bytes are the offset of each tile and of the end, as little-endian uint32, and then the tiles. A tile is a
zlib stream of uint16 codes [mean, peak, occupancy][cells]: all their low bytes, then all their high ones.
"""

import functools
import itertools
import sqlite3
import struct
import zlib

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.float64]
"""[mean, peak, occupancy][cells]: two powers and a share."""

FOLD, TILE = 8, 1024
_FEWEST_TO_FOLD = 257
# A power's code counts tenths of a dB from -300 dB.
_LEAST_POWER, _CODES_PER_DECADE = 1e-30, 100
_POWERS = _LEAST_POWER * 10 ** (np.arange(6001) / _CODES_PER_DECADE)
# A share's code is its root, so that one short burst in a day is not rounded away.
_WHOLE = 4095
_SHARES = (np.arange(_WHOLE + 1) / _WHOLE) ** 2
_VALUES, _TABLES = np.concatenate([_POWERS, _SHARES]), np.array([[0], [0], [len(_POWERS)]], np.uint16)


class TileError(Exception):
    """The bytes are not as they were written."""


@functools.lru_cache(64)
def layer_sizes(bins: int) -> tuple[int, ...]:
    return (bins, *layer_sizes(-(-bins // FOLD))) if bins >= _FEWEST_TO_FOLD else (bins,)


def bins_in(bins: int, layer: int, cells: range) -> NDArray[np.int64]:
    """How many bins each of those cells stands for. A layer's last may have fewer than the others."""
    size: int = FOLD**layer
    return np.minimum(size, bins - size * np.arange(cells.start, cells.stop))


def fold(cells: Cells, starts: NDArray[np.int64], weights: NDArray[np.int64]) -> Cells:
    """One cell for each group of neighbours: the weighted means, and the highest peak."""
    if len(starts) == len(weights):
        return cells
    folded = np.empty((3, len(starts)))
    folded[::2] = np.add.reduceat(cells[::2] * weights, starts, axis=1) / np.add.reduceat(weights, starts)
    folded[1] = np.maximum.reduceat(cells[1], starts)
    return folded


def pack(cells: Cells) -> bytes:
    bins, tiles = cells.shape[1], []
    for layer, size in enumerate(layer_sizes(bins)):
        if layer:
            below = range(cells.shape[1])
            cells = fold(cells, np.arange(0, len(below), FOLD), bins_in(bins, layer - 1, below))
        codes = _codes(cells)
        planes = np.stack([codes.astype(np.uint8), (codes >> 8).astype(np.uint8)])
        tiles += [_deflate(planes[:, :, start : start + TILE].tobytes()) for start in range(0, size, TILE)]
    offsets = itertools.accumulate(map(len, tiles), initial=4 * (len(tiles) + 1))
    return b"".join([struct.pack(f"<{len(tiles) + 1}I", *offsets), *tiles])


def unpack(blob: sqlite3.Blob, bins: int, layer: int, cells: range) -> Cells:
    """It reads only the tiles that hold those cells."""
    before = sum(-(-size // TILE) for size in layer_sizes(bins)[:layer])
    first, stop = cells.start // TILE, -(-cells.stop // TILE)
    try:
        offsets = struct.unpack(f"<{stop - first + 1}I", _read(blob, 4 * (before + first), 4 * (before + stop + 1)))
        tiles = [zlib.decompress(_read(blob, start, end)) for start, end in itertools.pairwise(offsets)]
        planes = np.concatenate([np.frombuffer(tile, np.uint8).reshape(2, 3, -1) for tile in tiles], axis=2)
        low, high = planes[:, :, cells.start - first * TILE :][:, :, : len(cells)]
        values: Cells = _VALUES.take((high * np.uint16(256) + low + _TABLES).reshape(3, len(cells)))
    except (struct.error, zlib.error, ValueError, IndexError, OverflowError) as error:
        raise TileError(str(error)) from None
    return values


def _read(blob: sqlite3.Blob, start: int, stop: int) -> bytes:
    blob.seek(start)
    return blob.read(stop - start)


def _codes(cells: Cells) -> NDArray[np.uint16]:
    codes = np.empty(cells.shape, np.uint16)
    powers = cells[:2].clip(_POWERS[0], _POWERS[-1]).astype(np.float32)
    codes[:2] = np.rint(_CODES_PER_DECADE * (np.log10(powers) - np.float32(np.log10(_LEAST_POWER))))
    codes[2] = np.maximum(np.rint(_WHOLE * np.sqrt(cells[2].clip(0, 1))), cells[2] > 0)
    return codes


def _deflate(data: bytes) -> bytes:
    # Noise has no repeats to search for, only runs of one byte.
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflater.compress(data) + deflater.flush()
