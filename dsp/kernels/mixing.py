"""The mixer's oscillator: exact anchors, each times a short table."""

import math
from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.vectors import PAIRS

TABLE = 64
TABLE_PITCH = TABLE + 8
_ANCHOR = 16 * TABLE
_COSINE, _SINE = (tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(7, -1, -1)) for odd in (0, 1))


@inlined
def phasor_at(index: int, high: Any, low: Any) -> complex:
    """By series for a quarter of the angle, which is within 1e-13 and several times quicker than the C library."""
    angle = -math.pi / 2 * 2.0**-64 * np.int64(v.fraction_of_product(index, high, low))
    square, cosine, sine = angle * angle, 0.0, 0.0
    for term in range(len(_COSINE)):
        cosine, sine = cosine * square + _COSINE[term], sine * square + _SINE[term]
    quarter = complex(cosine, sine * angle)
    half = quarter * quarter
    return half * half


@inlined
def _mix_piece(x: int, real: bool, table: int, phasor: complex, out: int, count: int) -> None:
    turn = v.pair(phasor.real, phasor.imag)
    whole = count - count % PAIRS
    for n in range(0, whole, PAIRS):
        wave = v.complex_multiply(v.load(table + 8 * n), turn)
        mixed = v.multiply(wave, v.load_twice(x + 4 * n)) if real else v.complex_multiply(wave, v.load(x + 8 * n))
        v.store(out + 8 * n, mixed)
    rest = count - whole
    if rest:
        wave = v.complex_multiply(v.load(table + 8 * whole), turn)
        if real:
            mixed = v.multiply(wave, v.twice(v.load_some(x + 4 * whole, rest)))
        else:
            mixed = v.complex_multiply(wave, v.load_some(x + 8 * whole, 2 * rest))
        v.store_some(out + 8 * whole, mixed, 2 * rest)


@kernel("void(u8[:, ::1], c8[:, ::1])")
def fill_tables(words: Any, tables: Any) -> None:
    for row in range(len(words)):
        step, phasor = phasor_at(1, words[row, 0], words[row, 1]), 1 + 0j
        for n in range(TABLE_PITCH):
            tables[row, n] = phasor
            phasor *= step


@kernel("void(i8, i8, i8[::1], b1, u8[:, ::1], c16[::1], c8[:, ::1], i8, i8, i8, i8)")
def mix(
    x: int,
    pitch: int,
    sources: Any,
    real: bool,
    words: Any,
    gains: Any,
    tables: Any,
    start: int,
    out: int,
    out_pitch: int,
    count: int,
) -> None:
    """Multiply row r by gains[r] exp(-2 pi j words[r] n). Anchors lie at fixed n, so blocks may fall anywhere."""
    size = 4 if real else 8
    for row in range(len(sources)):
        source, target, table = x + sources[row] * pitch, out + row * out_pitch, np.int64(tables[row].ctypes.data)
        high, low = words[row, 0], words[row, 1]
        step = phasor_at(TABLE, high, low)
        for anchor in range(-(start % _ANCHOR), count, _ANCHOR):
            phasor = gains[row] * phasor_at(start + anchor, high, low)
            for piece in range(anchor, min(anchor + _ANCHOR, count), TABLE):
                first = max(piece, 0)
                length = min(piece + TABLE, count) - first
                if length > 0:
                    waves = table + 8 * (first - piece)
                    _mix_piece(source + size * first, real, waves, phasor, target + 8 * first, length)
                phasor *= step
