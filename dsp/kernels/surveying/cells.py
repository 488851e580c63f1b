"""Power spectra of frames that overlap by half, and their mean and peak."""

from typing import Any

import numpy as np

from chanbank.dsp.kernels import vectors as v
from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.large import transform_large

PEAK_CELLS = 3
_MOST_POWER = 1e24


@inlined
def _weigh(samples: Any, window: Any, frame: Any) -> None:
    """Real samples are transformed as complex ones, so that one transform serves both."""
    if len(samples) == len(frame):
        for n in range(len(frame)):
            frame[n] = samples[n] * window[n]
    else:
        for n in range(len(samples)):
            frame[2 * n], frame[2 * n + 1] = samples[n] * window[2 * n], 0


@inlined
def _add_powers(spectrum: Any, powers: Any) -> None:
    for k in range(len(powers)):
        powers[k] += spectrum[2 * k] * spectrum[2 * k] + spectrum[2 * k + 1] * spectrum[2 * k + 1]


@kernel("void(UniTuple(i8, 4), i8, i8, i8, f4[::1], i8, i8, i8, i8, b1, f4[:, ::1], b1[::1])")
def power_cells(
    native: Any,
    table: int,
    frame: int,
    spectrum: int,
    window: Any,
    source: int,
    floats: int,
    frames: int,
    first_bin: int,
    inverted: bool,
    cells: Any,
    sound: Any,
) -> None:
    """Each cell is the sum of |X|^2 over `frames` frames of `floats` floats. One that is not finite is not `sound`.

    `table` lists the rows of `frame`, with scratch behind the `spectrum`. Without it, `native` is FFTW's.
    """
    size, bins = len(window) // 2, cells.shape[1]
    hop, work = 4 * (floats // size) * (size // 2), spectrum + (8 * size + v.LINE) // v.LINE * v.LINE
    for cell in range(len(cells)):
        powers = cells[cell]
        powers[:] = 0
        for _ in range(frames):
            _weigh(v.floats_at(source, floats), window, v.floats_at(frame, 2 * size))
            source += hop
            if table:
                transform_large(native, table, spectrum, work, source + hop)
            else:
                v.call_transform(native[0], native[1], frame, spectrum)
            upper = min(bins, size - first_bin)
            _add_powers(v.floats_at(spectrum + 8 * first_bin, 2 * upper), powers[:upper])
            _add_powers(v.floats_at(spectrum, 2 * (bins - upper)), powers[upper:])
        faults = 0
        for k in range(bins):
            faults += not powers[k] < np.float32(_MOST_POWER)
        sound[cell] = faults == 0
        if faults:
            powers[:] = 0
        if inverted:
            for k in range(bins // 2):
                powers[k], powers[bins - 1 - k] = powers[bins - 1 - k], powers[k]


@kernel("void(f4[:, ::1], b1, f4[:, ::1], f8[::1], f4[::1])")
def tally_cells(cells: Any, circular: bool, recent: Any, total: Any, peak: Any) -> None:
    """Add each bin with its two neighbours to `total`, and hold the `peak` of that over three cells.

    `recent` is [3, bins]: the last two cells, and scratch.
    """
    older, old, new = recent[0], recent[1], recent[2]
    for cell in range(len(cells)):
        powers = cells[cell]
        inner = new[1:]
        for k in range(len(powers) - 2):
            inner[k] = powers[k] + powers[k + 1] + powers[k + 2]
        new[0] = powers[0] + powers[1] + powers[-1 if circular else 1]
        new[-1] = powers[-1] + powers[-2] + powers[0 if circular else -2]
        for k in range(len(powers)):
            total[k] += new[k]
        for k in range(len(powers)):
            peak[k] = max(peak[k], older[k] + old[k] + new[k])
            older[k] = old[k]
            old[k] = new[k]
