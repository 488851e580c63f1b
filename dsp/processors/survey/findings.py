"""What a survey finds. Frequencies are radio frequencies, and times are sample indices of the source's run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class FrequencyAxis:
    """Bin k lies at `first` + k x `bin_width` Hz, upright whatever the zone."""

    first: float
    bin_width: float
    bins: int
    noise_bandwidth: float
    """Of one bin, in Hz."""


@dataclass(frozen=True)
class Sighting:
    """Everything that was seen over some time. Arrays are float32[bins]; a tone of amplitude A has power A^2."""

    axis: FrequencyAxis
    samples: int
    """How many source samples were looked at. With none, the arrays mean nothing."""
    mean: NDArray[np.float32]
    peak: NDArray[np.float32]
    occupancy: NDArray[np.float32]
    """The share of that time, 0 to 1, for which the bin stood above the floor."""


@dataclass(frozen=True, slots=True)
class Burst:
    """One transmission. While it is open, it is given again with the same `number` and better figures."""

    number: int
    start: int
    stop: int
    """While it is open, how far it has been seen."""
    center: float
    bandwidth: float
    """Holds 99% of its power above the noise."""
    power_db: float
    """Its mean power, in dB of full scale."""
    snr_db: float
    """Above the noise in its own width."""
    open: bool = False
    cut: bool = False
    """Its start or its end was not seen: the source, or the survey, began, ended or had a gap."""
