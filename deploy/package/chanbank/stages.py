"""The stages that chanbank's routes are made of, for building a receiver by hand."""

from chanbank.dsp.filters.taps import half_band_taps, lowpass_taps, reconstruction_taps
from chanbank.dsp.stages.analysis import AnalysisBank
from chanbank.dsp.stages.mixer import Mixer
from chanbank.dsp.stages.real import BandSelector, HilbertDemodulator
from chanbank.dsp.stages.resampler import Resampler
from chanbank.dsp.stages.synthesis import SynthesisBank

__all__ = [
    "AnalysisBank",
    "BandSelector",
    "HilbertDemodulator",
    "Mixer",
    "Resampler",
    "SynthesisBank",
    "half_band_taps",
    "lowpass_taps",
    "reconstruction_taps",
]
