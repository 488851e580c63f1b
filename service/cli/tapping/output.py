"""Samples to bytes: demodulation, gain and encoding."""

from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from chanbank.drivers.encodings import encoding_named
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.levels import AutomaticGain
from chanbank.service.cli.tapping.meter import Meter

_FILL_SAMPLES = 2**16


@dataclass(frozen=True)
class Form:
    """What the reader wants."""

    format_name: str = "cf32"
    gain_db: float | None = 0
    """None is automatic."""
    demodulation: str | None = None
    audio_rate: Fraction | None = None
    audio: bool = False
    """The service's own audio of the channel, in place of its I/Q."""


class TapWriter:
    """One stretch of a channel at one rate."""

    def __init__(self, file: BinaryIO, form: Form, rate: float) -> None:
        self._file = file
        self._encoding = encoding_named("rs16" if form.demodulation or form.audio else form.format_name)
        self._audio = None
        if form.demodulation:
            from chanbank.service.outputs.audio import AudioChain

            self._audio = AudioChain(form.demodulation, rate, form.audio_rate)
        self._sample_type = np.float32 if form.audio else np.complex64
        self._rate = float(form.audio_rate or rate)
        self._automatic = AutomaticGain() if form.gain_db is None else None
        self._gain = 10 ** ((form.gain_db or 0) / 20)
        if form.audio:
            # Decoding divides by 32,768 and encoding multiplies by 32,767. The service's samples are to pass unchanged.
            self._gain *= 2**15 / (2**15 - 1)
        metered = self._encoding.dtype.kind != "f" and not self._automatic
        self._meter = Meter(self._encoding, self._gain, may_be_silent=form.audio) if metered else None

    def write(self, samples: Samples) -> None:
        self._send(self._audio.process(samples) if self._audio else samples)

    def fill(self, count: int) -> None:
        for start in range(0, count, _FILL_SAMPLES):
            self.write(np.zeros(min(_FILL_SAMPLES, count - start), self._sample_type))

    def finish(self) -> None:
        if self._audio:
            self._send(self._audio.flush())
        if self._meter:
            self._meter.finish()

    def _send(self, samples: Samples) -> None:
        gain = self._automatic.gain(samples, self._rate) if self._automatic else self._gain
        stored, clipped = self._encoding.encode(samples, gain)
        if self._meter:
            self._meter.watch(samples, self._rate, clipped)
        self._file.write(stored.data)
        self._file.flush()
