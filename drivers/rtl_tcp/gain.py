"""A dongle's manual gain, applied to samples that a radio has amplified already."""

import math

import numpy as np

from chanbank.drivers.rtl_sdr import R820T_GAINS
from chanbank.dsp.kernels.arrays import Samples

_TOP_DB = R820T_GAINS[-1] / 10
_CEILING = 0.97
_LITERAL_SHARE = 2 / 3
# Slow, so that the level stands still between one burst and the next.
_RECOVERY_DB_PER_SECOND = 0.25


class ManualGain:
    """A gain is taken literally while it uses up to two thirds of the headroom, in dB.

    The rest of a dongle's range is spread over the last third. So more gain is more level, and none of it clips.
    """

    def __init__(self) -> None:
        self._peak = 0.0

    def gain(self, samples: Samples, rate: float, asked_db: float) -> float:
        """The factor for these samples."""
        recovered = self._peak * 10 ** (-_RECOVERY_DB_PER_SECOND * len(samples) / rate / 20)
        self._peak = max(_peak(samples), recovered)
        headroom = max(0, 20 * math.log10(_CEILING / self._peak)) if self._peak else math.inf
        given, knee = min(asked_db, headroom), _LITERAL_SHARE * headroom
        if headroom < _TOP_DB and knee < asked_db < _TOP_DB:
            given = knee + (headroom - knee) * (asked_db - knee) / (_TOP_DB - knee)
        return 10 ** (given / 20)


def _peak(samples: Samples) -> float:
    """The largest finite I or Q."""
    values = np.ascontiguousarray(samples).view(np.float32)
    peak = max(float(values.max()), -float(values.min()))
    return peak if math.isfinite(peak) else float(np.abs(values[np.isfinite(values)]).max(initial=0))
