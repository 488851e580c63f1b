"""The links that turn a channel into sound. Sample n lies at n / rate."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving.detectors import detect_envelope, discriminate
from chanbank.dsp.processors.flow import FlowLink, filtering, real_filter
from chanbank.dsp.stages.geometry import Geometry

CARRIER_SECONDS = 0.05
SIDEBAND_EDGE = 150
"""Hz from the centre, beyond which one sideband is flat and the other is stopped."""
_CARRIER_CELL_SECONDS = 0.001
_ATTENUATION_DB, _SHAPING_DB = 75, 52
# Taps for each sample at the lower rate, between which a cubic is exact enough.
_TAP_DENSITY = 16
_LONGEST_DIRECT = 8192
_SHAPES = {"nfm": (300, 3000, 45, 5000, 1000), "wfm": (0, 15_000, 500, 75_000, 0)}
"""The flat band and the width of its slopes; then the deviation that gives half of full scale, and at which tone."""


def _kaiser(transition: float, attenuation_db: float) -> NDArray[np.float64]:
    half = math.ceil((attenuation_db - 7.95) / (14.36 * transition) / 2)
    return np.kaiser(2 * half + 1, 0.1102 * (attenuation_db - 8.7))


def windowed_lowpass(cutoff: float, transition: float, attenuation_db: float = _ATTENUATION_DB) -> NDArray[np.float64]:
    """Kaiser taps, odd in number. Frequencies are in cycles per sample."""
    window = _kaiser(transition, attenuation_db)
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * (np.arange(len(window)) - len(window) // 2)) * window)


def resampling(
    rate: Fraction,
    new_rate: Fraction,
    band: tuple[float, float] | None = None,
    attenuation_db: float = _ATTENUATION_DB,
    real: bool = True,
) -> FlowLink:
    """`band` is where it is flat to and where it is stopped from: 0.4 and 0.5 of the lower rate by default."""
    step = rate / new_rate
    phases = min(step.denominator, math.ceil(_TAP_DENSITY / max(1.0, float(step))))
    flat, stopped = np.divide(band or np.multiply((0.4, 0.5), float(min(rate, new_rate))), float(rate * phases))
    return filtering(
        phases * windowed_lowpass((flat + stopped) / 2, stopped - flat, attenuation_db), step, phases, real
    )


def discriminator() -> FlowLink:
    """y[n] = arg(x[n] conj(x[n - 1])) / pi, so that 1 is half the rate above the centre."""

    def apply(window: Samples, out: Samples, _: int) -> None:
        discriminate(np.ascontiguousarray(window).view(np.float32), out)

    return FlowLink(Geometry(Fraction(1), 1, 2), apply, gives_real=True)


def envelope_detector(rate: Fraction, normalised: bool) -> FlowLink:
    """y[n] = |x[n]| - c[n], over 2 c[n] if `normalised`. The carrier c is a mean of |x| over CARRIER_SECONDS about n.

    Where the carrier comes or goes, a much shorter mean is taken away, or it would thump.
    """
    cell = max(1, round(rate * _CARRIER_CELL_SECONDS))
    reach = max(1, round(rate * CARRIER_SECONDS / 2 / cell))

    def apply(window: Samples, out: Samples, start: int) -> None:
        detect_envelope(np.ascontiguousarray(window), start % cell, cell, reach, normalised, out)

    return FlowLink(Geometry(Fraction(1), (reach + 1) * cell, 2 * (reach + 1) * cell + 1), apply, gives_real=True)


def _finite(window: Samples, out: Samples, _: int) -> None:
    out[:] = np.where(np.isfinite(window), window, 0)


def beat(rate: Fraction, note: float) -> FlowLink:
    """y[n] = x[n] exp(2 pi j note n / rate)."""
    top, bottom = (Fraction(note) / rate).limit_denominator(2**24).as_integer_ratio()

    def apply(window: Samples, out: Samples, start: int) -> None:
        angles = (start % bottom + np.arange(out.shape[1])) * top % bottom * (2 * np.pi / bottom)
        # In real parts: NumPy's complex product may round differently at the end of a block.
        cosine, sine = np.cos(angles), np.sin(angles)
        out.real, out.imag = window.real * cosine - window.imag * sine, window.real * sine + window.imag * cosine

    return FlowLink(Geometry(Fraction(1), 0, 1), apply)


def sideband(rate: Fraction, upper: bool) -> FlowLink:
    """The real part of what lies above the centre, or below it: (I -+ Hilbert(Q)) / 2. A tone keeps its amplitude."""
    taps = windowed_lowpass(0.25, min(0.1, float(2 * SIDEBAND_EDGE / rate)))
    half = len(taps) // 2
    taps *= np.sin((0.5 if upper else -0.5) * np.pi * np.arange(-half, half + 1))
    geometry, direct, *_ = real_filter(taps)

    def apply(window: Samples, out: Samples, start: int) -> None:
        count = out.shape[1]
        if len(taps) <= _LONGEST_DIRECT:
            direct(window.imag, out, start)
        else:
            size, first = 1 << (window.shape[1] - 1).bit_length(), geometry.before + half
            out[:] = np.fft.irfft(np.fft.rfft(window.imag, size) * np.fft.rfft(taps, size))[:, first : first + count]
        out[:] = window.real[:, geometry.before : geometry.before + count] / 2 - out

    return FlowLink(geometry, apply, gives_real=True)


def detection(
    mode: str, rate: Fraction, audio_rate: Fraction, normalised: bool = True, note: float = 0
) -> list[FlowLink]:
    """From the channel to the audio's rate. For every kind of FM, that is the flat discriminator."""
    resampler = [resampling(rate, audio_rate, real=mode not in ("usb", "lsb", "cw"))] if rate != audio_rate else []
    if mode.endswith("fm"):
        return [discriminator(), *resampler]
    if mode == "am":
        return [envelope_detector(rate, normalised), *resampler]
    mixer = [beat(audio_rate, note)] if note else []
    return [FlowLink(Geometry(Fraction(1), 0, 1), _finite), *resampler, *mixer, sideband(audio_rate, mode != "lsb")]


def shaping(mode: str, rate: Fraction, audio_rate: Fraction, deemphasis_seconds: float) -> list[FlowLink]:
    """H(f) = band(f) / (1 + 2 pi j f tau). It also undoes the discriminator's droop and half sample of delay."""
    if mode not in _SHAPES:
        return []
    low, high, slope, deviation, reference = _SHAPES[mode]
    window = _kaiser(slope / float(audio_rate), _SHAPING_DB)
    size = 64 << len(window).bit_length()
    frequencies = np.fft.rfftfreq(size, 1 / float(audio_rate))
    band = (frequencies >= low - slope / 2) & (frequencies <= high + slope / 2)
    cycles = np.minimum(0.5, frequencies / float(rate))
    response = (
        band * np.exp(1j * np.pi * cycles) / np.sinc(cycles) / (1 + 2j * np.pi * frequencies * deemphasis_seconds)
    )
    gain = float(rate) / 4 / deviation * abs(1 + 2j * np.pi * reference * deemphasis_seconds)
    return [real_filter(gain * np.roll(np.fft.irfft(response), len(window) // 2)[: len(window)] * window)]
