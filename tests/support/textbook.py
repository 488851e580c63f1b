"""Demodulators as a textbook gives them: on the whole signal, in double precision, with ideal filters."""

import numpy as np


def through(wave, rate, response):
    return np.fft.ifft(np.fft.fft(wave) * response(np.fft.fftfreq(len(wave), 1 / rate)))


def band(low, high):
    return lambda frequencies: (low <= abs(frequencies)) & (abs(frequencies) <= high)


def demodulate(mode, samples, rate, top):
    """Audio at the channel's own rate, up to `top` Hz. Its level is arbitrary."""
    x = samples.astype(complex)
    if mode == "am":
        return through(abs(x), rate, band(50, top)).real
    if mode in ("usb", "lsb", "cw"):
        x *= np.exp(2j * np.pi * 700 * np.arange(len(x)) / rate) if mode == "cw" else 1
        return through(x, rate, lambda f: (f * (-1 if mode == "lsb" else 1) > 0) & (abs(f) <= top)).real
    steps = np.diff(np.unwrap(np.angle(x)), prepend=np.angle(x[0]))
    if mode == "fm":
        return through(steps, rate, band(0, top)).real
    # The phase's derivative is its steps without the droop of a difference.
    low, seconds = {"nfm": (300, 750e-6), "wfm": (0, 75e-6)}[mode]
    return through(steps, rate, lambda f: band(low, top)(f) / np.sinc(f / rate) / (1 + 2j * np.pi * f * seconds)).real


def fit(audio, rate, frequency, start=0):
    """The complex amplitude of a tone, as a cosine from sample 0, and what is left without it."""
    angles = 2 * np.pi * frequency * (start + np.arange(len(audio))) / rate
    basis = np.stack([np.cos(angles), -np.sin(angles), np.ones(len(audio))], 1)
    weights = np.linalg.lstsq(basis, audio)[0]
    return complex(*weights[:2]), audio - basis @ weights


def sinad_db(audio, rate, frequency):
    """Signal, noise and distortion over noise and distortion, leaving out 0.2 s at each end."""
    inner = audio[int(0.2 * rate) : -int(0.2 * rate)]
    return 10 * np.log10(inner.var() / fit(inner, rate, frequency)[1].var())
