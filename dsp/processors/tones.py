"""Hearing the tone (CTCSS) or the code (DCS) below a channel's speech."""

import functools
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.audio import AudioSettings
from chanbank.config.tones import CTCSS_TONES, DCS_RATE, dcs_names, dcs_stream, rotations, standard_tone
from chanbank.dsp.kernels.arrays import Samples, aligned
from chanbank.dsp.kernels.receiving import tones as kernels
from chanbank.dsp.processors.demodulation import resampling
from chanbank.dsp.processors.flow import Flow, Rows

RATE = kernels.BIT * DCS_RATE
CELL_SECONDS = float(kernels.CELL / RATE)
_BAND, _ATTENUATION_DB = (255, 300), 52


def tone_number(settings: AudioSettings) -> int:
    """The kernel's number for the tone or code that opens the squelch, or 0."""
    if settings.dcs:
        return kernels.FIRST_CODE + list(dcs_names()).index(dcs_stream(settings.dcs))
    return 1 + CTCSS_TONES.index(standard_tone(settings.ctcss)) if settings.ctcss else 0


def tone_name(number: int, settings: AudioSettings) -> dict[str, float | str]:
    """As a key of an event. A code is spelt as in `settings`, if it is that one."""
    if number < kernels.FIRST_CODE:
        return {"ctcss": CTCSS_TONES[number - 1]} if number else {}
    spelt = settings.dcs if number == tone_number(settings) else None
    return {"dcs": spelt or list(dcs_names().values())[number - kernels.FIRST_CODE]}


@functools.cache
def _tables() -> tuple[NDArray[np.float32], NDArray[np.float64], NDArray[np.int64]]:
    # A coded call ends with a tone at the bit rate, which must not be taken for its neighbours.
    notes = np.array([*CTCSS_TONES, float(DCS_RATE)])
    angles = np.outer(np.arange(kernels.WINDOW), notes) * (2 * np.pi / float(RATE))
    waves = aligned((kernels.WINDOW, kernels.COLUMNS), np.float32)
    waves[:] = 0
    waves.view(np.complex64)[:, : angles.shape[1]] = np.exp(1j * angles)
    codes = np.zeros((4096, 2), np.int64)
    for number, stream in enumerate(dcs_names(), kernels.FIRST_CODE):
        for word in rotations(stream):
            codes[word & 0xFFF] = word, number
    return waves, notes, codes


class ToneFinder:
    """Looks at the last 0.24 s of the discriminator's output every 30 ms, while the squelch hears a carrier."""

    def __init__(self, rate: Fraction, audio_rate: Fraction, window: int, lag: float) -> None:
        """The squelch judges `window` samples at a time, and its marks are final after `lag` seconds."""
        self._flow = Flow([resampling(audio_rate, RATE, _BAND, _ATTENUATION_DB)])
        self._hertz, self._windows_per_second, self._lag = np.float32(rate / 2), float(rate) / window, lag
        self._back = kernels.CONFIRMING_CELLS + max(0, int(lag / CELL_SECONDS) - 4)
        self.first_after = (self._flow.reach.ahead + 1) / float(audio_rate) + CELL_SECONDS
        self.final_after = self.first_after + (self._back - 1) * CELL_SECONDS
        """The seconds until a moment has a mark, and until that cannot change."""
        self._tables = _tables()

    def blank(self, rows: int) -> list[NDArray[np.generic]]:
        """What it keeps of the signal."""
        return [np.zeros((rows, kernels.WINDOW - 1), np.float32), *self._flow.blank(rows)]

    def listen(
        self,
        past: list[Samples],
        states: NDArray[np.float64],
        marks: tuple[NDArray[np.float32], NDArray[np.int16]],
        wanted: NDArray[np.int64],
        places: NDArray[np.int64],
        rows: Rows,
        flat: Samples,
        index: int,
    ) -> None:
        """Take the discriminator's output at the audio's rate. `marks` are the squelch's, and those to fill in."""
        low, index = self._flow.push(past[1:], rows, flat, index)
        signal = np.concatenate([past[0][rows], low * self._hertz], axis=1)
        past[0][rows] = signal[:, low.shape[1] :]
        cells = range(index // kernels.CELL, (index + low.shape[1]) // kernels.CELL)
        if cells:
            ends = np.arange(cells.start + 1, cells.stop + 1) * CELL_SECONDS
            windows = np.floor((ends - self._lag) * self._windows_per_second).astype(np.int64)
            signal = np.ascontiguousarray(signal[:, kernels.CELL - 1 - index % kernels.CELL :])
            kernels.name_tones(
                signal, places, cells.start, windows, marks[0], *self._tables, wanted, self._back, states, marks[1]
            )
