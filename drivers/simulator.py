"""A simulated band. Each sample depends only on the settings and its index, however reads fall."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Span, at_antenna, span_of
from chanbank.config.source import Signal, SourceSettings
from chanbank.config.tones import DCS_BITS, DCS_RATE, dcs_word
from chanbank.config.units import hertz
from chanbank.drivers.source import Read, Source
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.stages.mixer import Mixer, word_of
from chanbank.dsp.stages.stage import run_on

DEFAULT_RATE = 2_400_000
_PIECE = 2**16
_NOISE_SAMPLES = 2**19
_LONGEST_PERIOD = 2**18
_RAMP_SECONDS = 0.0002
_SQUELCH_DEVIATION = 500
_MIXED_BAND: tuple[tuple[Fraction, dict[str, Any]], ...] = (
    (Fraction(-5), {"kind": "fm", "level_db": -22, "deviation": 5000}),
    (Fraction(-3), {"kind": "am", "level_db": -30, "audio": 600}),
    (Fraction(-1) + Fraction(1, 15), {"level_db": -20}),
    (Fraction(2), {"kind": "fm", "level_db": -26, "audio": 800, "period_seconds": 2}),
    (Fraction(4) - Fraction(1, 6), {"level_db": -45}),
    (Fraction(6), {"level_db": -24, "period_seconds": 0.5, "duty": 0.2}),
)
"""Each place is in sixteenths of the span, from its middle."""


def simulated_span(settings: SourceSettings) -> Span:
    """Its signals are made at the antenna, so there is no conversion to undo in its samples."""
    radio = settings.at_radio()
    span = span_of(radio, hertz(radio.rate or DEFAULT_RATE), hertz(radio.center or 0), radio.real)
    return at_antenna(span, settings.converter)


class Simulator(Source):
    live = False

    def __init__(self, settings: SourceSettings) -> None:
        self.span, self._index = simulated_span(settings), 0
        low, high = self.span.bands[0]
        # Placed once, so that they keep their radio frequencies through a retune.
        self._mixed_band = [
            Signal(frequency=str((low + high) / 2 + place * (high - low) / 16), **fields)
            for place, fields in _MIXED_BAND
        ]
        self.configure(settings)

    def preview(self, settings: SourceSettings) -> Span:
        return simulated_span(settings)

    def configure(self, settings: SourceSettings) -> None:
        span = simulated_span(settings)
        if span != self.span:
            self.span, self._index = span, 0
        signals = self._mixed_band if settings.signals is None else settings.signals
        self._steady, self._transmitters = _summed(
            _Transmitter(signal, span) for signal in signals if span.holds(hertz(signal.frequency))
        )
        self._seed = settings.seed
        self._noise = (
            np.random.default_rng(self._seed).standard_normal(2 * _NOISE_SAMPLES, np.float32).view(np.complex64)
        )
        self._noise *= 10 ** (settings.noise_db / 20) * (1 if span.real else math.sqrt(0.5))

    def read(self, out: NDArray[Any]) -> Read:
        filled = 0
        while filled < len(out):
            filled += self._fill_piece(out[filled:])
        return Read(filled)

    def close(self) -> None:
        self._transmitters = []

    def _fill_piece(self, out: NDArray[Any]) -> int:
        piece, offset = divmod(self._index, _PIECE)
        count = min(len(out), _PIECE - offset)
        # Each piece of noise comes from its own place in the table, so that the band has no lines from repeating.
        place = np.random.default_rng([self._seed, piece]).integers(_NOISE_SAMPLES - _PIECE) + offset
        phase = self._index % (len(self._steady) - _PIECE)
        band = self._noise[place : place + count] + self._steady[phase : phase + count]
        for transmitter in self._transmitters:
            transmitter.add_to(band, self._index)
        out[:count] = band.real if self.span.real else band
        self._index += count
        return count


class _Transmitter:
    """One period of the modulation, mixed up to the carrier."""

    def __init__(self, signal: Signal, span: Span) -> None:
        self._signal, self._rate = signal, float(span.rate)
        audio = (hertz(signal.audio) / span.rate).limit_denominator(_LONGEST_PERIOD)
        self._period = 1 if signal.kind == "tone" else audio.denominator
        angle = 2 * np.pi * float(audio) * np.arange(self._period + _PIECE)
        if signal.kind == "fm":
            envelope = np.exp(1j * float(hertz(signal.deviation) / hertz(signal.audio)) * np.sin(angle))
        else:
            envelope = 1 + np.cos(angle) * (signal.depth if signal.kind == "am" else 0)
        self._envelope = envelope.astype(np.complex64)[np.newaxis]
        turns = (span.center - hertz(signal.frequency)) / span.rate
        self._mix = Mixer()._bind(np.zeros(1, np.int64), [(word_of(turns), 10 ** (signal.level_db / 20))])
        self._toned = signal.kind == "fm" and bool(signal.ctcss or signal.dcs)
        self.cycle = None if self._toned or signal.period_seconds else math.lcm(self._period, turns.denominator)
        """It repeats after so many samples, carrier and all."""

    def add_to(self, band: Samples, index: int) -> None:
        keying = self._keying(index, len(band))
        if keying is None:
            return
        wave = np.empty((1, len(band)), np.complex64)
        run_on(self._mix, self._envelope[:, index % self._period :], wave, index)
        if self._toned:
            angle, turn = self._squelch_phase(np.arange(index, index + len(band), dtype=float)), np.empty_like(wave)
            turn.real, turn.imag = np.cos(angle), np.sin(angle)
            wave *= turn
        band += wave[0] if isinstance(keying, int) else wave[0] * keying

    def _squelch_phase(self, indices: NDArray[np.float64]) -> NDArray[np.float32]:
        """In radians: 2 pi times the integral of the deviation that the tone or the code gives."""
        tone = self._signal.ctcss
        turns = indices * ((tone or float(DCS_RATE / DCS_BITS)) / self._rate)
        turns -= np.floor(turns)
        if tone:
            return np.asarray(_SQUELCH_DEVIATION / tone * np.sin(2 * np.pi * turns.astype(np.float32)), np.float32)
        bits = dcs_word(str(self._signal.dcs)) >> np.arange(DCS_BITS) & 1
        ends = np.cumsum(np.append(0, bits - bits.mean())) * 4 * np.pi * _SQUELCH_DEVIATION / float(DCS_RATE)
        return np.asarray(np.interp(turns, np.linspace(0, 1, DCS_BITS + 1), ends), np.float32)

    def _keying(self, index: int, count: int) -> NDArray[np.float32] | int | None:
        """The gain of each sample: 1 if all are on, None if all are off. Bursts ramp, so as not to splatter."""
        period, duty = self._signal.period_seconds, self._signal.duty
        if period is None or duty == 1:
            return 1
        first = index / self._rate % period
        last = first + count / self._rate
        if first >= period * duty and last <= period:
            return None
        if first >= _RAMP_SECONDS and last <= period * duty - _RAMP_SECONDS:
            return 1
        times = (index + np.arange(count)) / self._rate % period
        ramp = np.clip(np.minimum(times, period * duty - times) / _RAMP_SECONDS, 0, 1).astype(np.float32)
        return ramp * ramp * (3 - 2 * ramp)


def _summed(transmitters: Iterable[_Transmitter]) -> tuple[Samples, list[_Transmitter]]:
    """Those that repeat together, added up once for one cycle and a piece, so that they cost nothing; and the rest."""
    total, others = np.zeros(1, np.complex64), []
    for transmitter in transmitters:
        if transmitter.cycle is None or (cycle := math.lcm(len(total), transmitter.cycle)) > _LONGEST_PERIOD:
            others.append(transmitter)
            continue
        total = np.tile(total, cycle // len(total))
        for index in range(0, cycle, _PIECE):
            transmitter.add_to(total[index : index + _PIECE], index)
    return np.pad(total, (0, _PIECE), "wrap"), others
