"""The end-to-end response of a channel, from the taps that its route runs."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse, Hilbert, Mix, Resample, Select, Step
from chanbank.dsp.sizing.gain import Gain

# On each side. Those beyond hold less than 0.5 dB of the power in all images.
_IMAGES = 12
_OFFSETS_AT_ONCE = 512


def channel_response(route: Route, offsets_hz: ArrayLike, member: int = 0) -> Floats:
    """The RMS amplitude out of channel `member` for a source tone of amplitude 1 at each offset from its centre.

    It has the shape of `offsets_hz`. It includes `gain_db`, and everything that the tone becomes, added in power:
    its aliases, a resampler's images and, on a real source, its negative frequency.
    """
    return ChannelResponse(route, member)(offsets_hz)


def is_real(route: Route) -> bool:
    first = route.steps[0]
    return isinstance(first, Select | Hilbert) or (isinstance(first, Analyse | Mix) and first.real)


class ChannelResponse:
    """`channel_response`, prepared once for many calls."""

    def __init__(self, route: Route, member: int) -> None:
        if not 0 <= member < route.group.count:
            raise ValueError(f"member must be from 0 to {route.group.count - 1}, not {member}")
        self._route = route
        self._center = float((route.offset + member * route.group.spacing) / route.span.rate % 1)
        self._settings = [setting for (setting,) in route.settings([member])]
        self._gains = {step: Gain(step.taps()) for step in route.steps if step.filters}

    def __call__(self, offsets_hz: ArrayLike) -> Floats:
        offsets = np.asarray(offsets_hz, float)
        tones = self._center + offsets.ravel() / float(self._route.span.rate)
        parts = np.array_split(tones, 1 + len(tones) // _OFFSETS_AT_ONCE)
        return np.concatenate([self._follow(part) for part in parts]).reshape(offsets.shape)

    def _follow(self, tones: Floats) -> Floats:
        """Carry spectral lines [line, tone], in cycles per sample, through every step."""
        lines = np.stack([tones, -tones] if is_real(self._route) else [tones])
        amplitudes = np.ones(lines.shape)
        for step, setting in zip(self._route.steps, self._settings, strict=True):
            if isinstance(step, Analyse):
                lines, amplitudes = lines - setting / step.paths, amplitudes * step.gain
            elif isinstance(step, Mix | Select):
                lines, amplitudes = lines - setting[0] / 2**128, amplitudes * abs(setting[1])
            elif isinstance(step, Hilbert):
                lines = lines - setting / 4
            lines = lines - np.round(lines)
            if isinstance(step, Resample):
                images = _images(step)
                lines, amplitudes = np.concatenate([lines + k for k in images]), np.tile(amplitudes, (len(images), 1))
            amplitudes = amplitudes * self._gain(step, lines)
            lines = lines * float(step.ratio)
        return np.asarray(np.sqrt(np.sum(amplitudes**2, axis=0)))

    def _gain(self, step: Step, lines: Floats) -> Floats | float:
        if not isinstance(step, Resample):
            return self._gains[step](lines) if step.filters else 1
        fine = lines / step.phases
        # The transform of the kernel that lays a cubic through four taps.
        between = np.sinc(fine) ** 4 * (1 + 2 / 3 * (np.pi * fine) ** 2) if step.cubic else 1
        return self._gains[step](fine) * between


@functools.lru_cache(maxsize=64)
def _images(step: Resample) -> list[int]:
    """The multiples of the input rate at which a resampler repeats its input."""
    nearest = range(-_IMAGES, _IMAGES + 1)
    if step.cubic:
        return sorted({*nearest, -step.phases, step.phases})
    return list(nearest if step.phases > len(nearest) else range(step.phases))
