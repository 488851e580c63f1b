"""The floor and the spurs of a band that has not been seen before, and may be full of signals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.processors.survey.measuring import spread

_WIDEST_HERTZ, _WIDEST_SHARE = 640_000, 0.7
_HUMP = 2.8
_PARTS = 16
_LINE_BINS = 5
_LOUDEST_SPUR, _LOUDEST_WANDERING = 1e4, 300
_DYNAMIC_RANGE = 1e-12


def smooth(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """The mean of each value and those within `reach` of it."""
    padded = np.concatenate([values[reach:0:-1], values, values[-2 : -2 - reach : -1]])
    return np.convolve(padded, np.full(2 * reach + 1, 1 / (2 * reach + 1), values.dtype), "valid")


def _opened(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    """Without the humps that are narrower than `width`. Slopes stay, up to the band's edges."""
    values = np.pad(values, width - 1, constant_values=np.inf)
    for pick in (np.minimum, np.maximum):
        done = 1
        while done < width:
            step = min(done, width - done)
            values, done = pick(values[:-step], values[step:]), done + step
    return values


def _widened(marks: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    return smooth(marks.astype(np.float64), reach) > 0


class FirstFloor:
    """From the first cells. Whatever stands well above both of its sides is a signal, or a spur."""

    def __init__(self, cells: NDArray[np.float32], bin_width: float, zero_bin: int, dof: float) -> None:
        self.zero_bin, bins = zero_bin, cells.shape[1]
        parts = np.stack([part.mean(axis=0) for part in np.array_split(cells, min(_PARTS, -(-len(cells) // 4)))])
        # The median of a gamma distribution lies a third of a degree of freedom below its mean.
        steady = np.median(parts, axis=0).astype(np.float64) / (1 - len(parts) / (3 * dof * len(cells) + len(parts)))
        self.least = max(1e-30, _DYNAMIC_RANGE * float(parts.max()))
        steady, error = np.maximum(steady, self.least), 1.25 / np.sqrt(dof * len(cells))
        near = smooth(steady, 2)
        widest = max(3 * _LINE_BINS, int(min(_WIDEST_HERTZ / bin_width, _WIDEST_SHARE * bins)))
        lines = steady > _opened(near, 3 * _LINE_BINS) * (1 + 7 * error)
        # The window wraps a line around the band's ends, and a real source's DC line lies at one.
        lines[np.clip(zero_bin, 0, bins - 1)] |= zero_bin in (0, bins)
        taken = _widened(lines | (near > _HUMP * _opened(near, widest)), 2)
        quiet = np.flatnonzero(~taken) if not taken.all() else np.array([steady.argmin()])
        self.shape = smooth(np.exp(np.interp(np.arange(bins), quiet, np.log(steady[quiet]))), 4)
        if 0 < zero_bin < bins:
            # A complex band's two ends meet, and the window spreads the higher one's floor over the lower.
            ends = np.arange(-_LINE_BINS, _LINE_BINS)
            self.shape[ends] = np.clip(steady[ends], self.shape[ends], self.shape[ends].max())
        self.spurs = np.zeros(bins)
        found = [line for line in self._lines(steady, error) if self._is_spur(cells, parts, *line, dof)]
        self.lines = np.array(found, np.int64).reshape(-1, 3)
        """Each spur's first bin, the one after its last, and its highest."""
        for low, high, _ in found:
            level = parts[:, low:high].max(axis=0) if low <= zero_bin <= high else steady[low:high]
            self.spurs[low:high] = np.maximum(level - self.shape[low:high], self.least)

    def _lines(self, steady: NDArray[np.float64], error: float) -> list[tuple[int, int, int]]:
        above = _widened(steady > self.shape * (1 + 6 * error), 1)
        edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2).tolist()
        return [(low, high, low + int(steady[low:high].argmax())) for low, high in edges if high - low <= 20]

    def _is_spur(
        self, cells: NDArray[np.float32], parts: NDArray[np.float32], low: int, high: int, peak: int, dof: float
    ) -> bool:
        """A line with no modulation that is not very strong, or one at DC."""
        noise, own = self.shape[low:high], np.median(parts[:, low:high], axis=0) - self.shape[low:high]
        if abs(peak - self.zero_bin) <= 1 and self.zero_bin in (0, len(self.shape)):
            return True
        snr, count = max(float(own.sum() / noise.mean()), 0.1), dof * len(cells)
        around = slice(max(low, peak - 3) - low, min(high, peak + 4) - low)
        middle, variance = spread(own[around])
        doubt = 40 / (snr * np.sqrt(count))
        powers = cells[:, low:high][:, around].sum(axis=1) / noise.mean()
        # By quartiles, since a burst may pass over it.
        deviation = float(np.diff(np.quantile(powers, [0.25, 0.75]))[0]) / 1.35
        wavering = (deviation**2 - 3 * (2 * snr + 7) / dof) / snr**2
        narrow, bare = own[around].sum() > (0.9 - doubt) * own.sum(), variance < 0.03 + doubt and wavering < 0.003
        if abs(low + around.start + middle - self.zero_bin) < 0.5 + doubt:
            # A radio's DC line wanders, and is wider than a tone.
            return bool(narrow and (bare or (variance < 0.7 + doubt and snr < _LOUDEST_WANDERING)))
        return bool(narrow and bare and snr < _LOUDEST_SPUR)
