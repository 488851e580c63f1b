"""A channel as audio."""

from fractions import Fraction

from chanbank.config.errors import ChanbankError
from chanbank.config.units import from_double, show
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.demodulation import Audio, demodulator_for

_LARGEST_RATIO = 1000


class AudioChain:
    """A demodulator, then a resampler if the rates differ."""

    def __init__(self, mode: str, rate: float, audio_rate: Fraction | None) -> None:
        self._demodulator = demodulator_for(mode, rate)
        self._resampler = None
        if audio_rate and float(audio_rate) != rate:
            if not 1 / _LARGEST_RATIO <= rate / audio_rate <= _LARGEST_RATIO:
                reason = f"must be within {_LARGEST_RATIO:,} times the channel's {show(rate, 'S/s')}"
                raise ChanbankError(f"--audio-rate: {reason}")
            from chanbank.dsp.processors.resampling import AudioResampler

            self._resampler = AudioResampler(from_double(rate), audio_rate)

    def process(self, samples: Samples) -> Audio:
        audio = self._demodulator.process(samples)
        return self._resampler.process(audio) if self._resampler else audio

    def flush(self) -> Audio:
        audio = self._demodulator.flush()
        return self._resampler.process(audio, last=True) if self._resampler else audio
