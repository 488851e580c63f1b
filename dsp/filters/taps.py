"""Filter design for the library's users. Frequencies are in any one unit, and widths are two-sided."""

from chanbank.config.scalars import plain
from chanbank.dsp.filters import lowpass
from chanbank.dsp.filters.mask import Mask, deviation_of
from chanbank.dsp.filters.remez import Floats


def lowpass_taps(
    rate: float, bandwidth: float, stop_bandwidth: float, ripple_db: float = 0.1, attenuation_db: float = 80
) -> Floats:
    """The shortest symmetric filter at `rate` that meets the mask, with unit gain and a stopband that falls as 1/f."""
    rate, bandwidth, stop_bandwidth = map(plain, (rate, bandwidth, stop_bandwidth))
    if not 0 < bandwidth < stop_bandwidth or rate <= 0:
        raise ValueError("the rate must be above 0, and 0 < bandwidth < stop_bandwidth")
    edges = float(bandwidth / rate / 2), float(stop_bandwidth / rate / 2)
    return lowpass.shortest(Mask(*edges, deviation_of(_positive(ripple_db)), _positive(attenuation_db)), 2).copy()


def half_band_taps(usable: float, attenuation_db: float = 80) -> Floats:
    """Taps for HilbertDemodulator that keep the middle `usable` share of a Nyquist zone flat and free of images."""
    usable, attenuation_db = plain(usable), _positive(attenuation_db)
    if not 0 < usable < 1:
        raise ValueError(f"the usable share must lie between 0 and 1, not {usable}")
    return lowpass.half_band(usable / 4, 10 ** (-attenuation_db / 20), attenuation_db).copy()


def reconstruction_taps(analysis_paths: int, synthesis_paths: int, attenuation_db: float = 80) -> tuple[Floats, Floats]:
    """Prototypes for an AnalysisBank with a hop of half its paths, and a SynthesisBank that joins its channels.

    Neighbours add up to exactly 1 in the first. The second is flat wherever the first passes anything, and stops
    its images. Joined channels are then right to within `attenuation_db`, from a quarter of a spacing below the
    first centre to a quarter above the last.
    """
    analysis_paths, synthesis_paths = plain(analysis_paths), plain(synthesis_paths)
    if min(analysis_paths, synthesis_paths) < 2:
        raise ValueError("a bank needs at least 2 paths")
    # Two channels meet at each seam, and both filters add their error.
    margin_db = _positive(attenuation_db) + 12
    joining = Mask(0.75 / synthesis_paths, 1.25 / synthesis_paths, 10 ** (-margin_db / 20), margin_db)
    return lowpass.nyquist(analysis_paths, margin_db), lowpass.shortest(joining, 2).copy()


def _positive(decibels: float) -> float:
    if not 0 < decibels <= 200:
        raise ValueError(f"ripple and attenuation must be above 0 and at most 200 dB, not {decibels}")
    return float(plain(decibels))
