"""The end-to-end response of a channel, from the filters that its route runs."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph.convolving import Pick
from chanbank.dsp.graph.joining import Join
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse, Hilbert, Mix, Resample, Select, Step
from chanbank.dsp.sizing.gain import Gain
from chanbank.dsp.sizing.overlap import Overlap

# On each side. Those beyond hold less than 0.5 dB of the power in all images.
_IMAGES = 12
_OFFSETS_AT_ONCE = 512
# Lines that round to the same one of this many places in the output's band are at one frequency.
_PLACES = 2**24


def channel_response(route: Route, offsets_hz: ArrayLike, member: int = 0) -> Floats:
    """The RMS amplitude out of channel `member` for a source tone of amplitude 1 at each offset from its middle.

    The middle is the passband's. The result has the shape of `offsets_hz`. It includes `gain_db`, and everything that
    the tone becomes, added in power: its aliases and images, what wraps around a convolution's frame and, on a real
    source, its negative frequency.
    """
    return ChannelResponse(route, member)(offsets_hz)


class ChannelResponse:
    """`channel_response`, prepared once for many calls."""

    def __init__(self, route: Route, member: int) -> None:
        if not 0 <= member < route.group.count:
            raise ValueError(f"member must be from 0 to {route.group.count - 1}, not {member}")
        self._route = route
        self._center = float((route.offset + member * route.group.spacing) / route.span.rate % 1)
        self._settings = [setting for (setting,) in route.settings([member])]
        self._gains = {step: Gain(step.taps()) for step in route.steps if step.filters and not isinstance(step, Pick)}
        # A convolution and a recombination are each a route's first two steps, which only make sense together.
        self._pair = route.steps[1] if route.kind in ("convolution", "recombine") else None

    def __call__(self, offsets_hz: ArrayLike) -> Floats:
        offsets = np.asarray(offsets_hz, float)
        tones = self._center + offsets.ravel() / float(self._route.span.rate)
        parts = np.array_split(tones, 1 + len(tones) // _OFFSETS_AT_ONCE)
        powers = [sum(self._power(half) for half in [part, -part][: 1 + self._route.span.real]) for part in parts]
        return np.asarray(np.sqrt(np.concatenate(powers))).reshape(offsets.shape)

    def _power(self, tones: Floats) -> Floats:
        """For complex tones, in cycles per source sample."""
        if isinstance(self._pair, Pick):
            return self._convolved(tones, self._pair)
        return self._joined(tones, self._pair) if isinstance(self._pair, Join) else self._follow(tones, 0)

    def _convolved(self, tones: Floats, pick: Pick) -> Floats:
        first, word, gain = self._settings[1]
        cycles = tones - (first + pick.bins // 2) / pick.framing.size
        bins = (cycles - np.round(cycles)) * pick.framing.size
        others, leaks = self._overlap.leaks(bins)
        shift = (pick.bins // 2 - 1) / pick.size + word / 2**128
        own = self._overlap.gain(bins) ** 2 * self._follow(bins / pick.size - shift, 2)
        return np.asarray(abs(gain) ** 2 * (own + self._weak(others / pick.size - shift, leaks)))

    def _joined(self, tones: Floats, join: Join) -> Floats:
        """Each joined channel has an image every two spacings, and those at one frequency add in amplitude."""
        bank = self._route.steps[0]
        assert isinstance(bank, Analyse)
        cycles = tones - self._settings[0] / bank.paths
        spacings, slots = (cycles - np.round(cycles)) * bank.paths, np.array(join.slots)
        cut, lines = np.zeros((join.paths, len(tones))), (spacings + np.arange(join.paths)[:, None]) / join.paths
        cut[slots] = bank.gain * self._gains[bank].signed((spacings - slots[:, None]) / bank.paths)
        product = np.fft.rfft(cut, axis=0) * np.fft.rfft(self._gains[join].signed(lines), axis=0)
        lines, sums = lines[::2], np.fft.irfft(product, join.paths, axis=0)[::2]
        apart = sums[0] ** 2 * self._follow(lines[0], 2) + self._weak(lines[1:], sums[1:])
        # A decimator may fold several of them onto one frequency, whatever the tone.
        landings, amplitudes = self._carry(lines, sums, 2, images=False)
        places = np.round((landings - landings[0]) * _PLACES).astype(np.int64) % _PLACES
        keys, shared = np.unique(places + _PLACES * np.arange(len(tones)), return_inverse=True)
        together = np.bincount(keys // _PLACES, np.bincount(shared.ravel(), amplitudes.ravel()) ** 2, len(tones))
        return np.asarray(np.maximum(apart - np.sum(amplitudes**2, axis=0), 0) + together)

    def _weak(self, lines: Floats, amplitudes: Floats) -> Floats:
        """The power out for many faint lines from the first two steps. A table of the rest is good enough for them."""
        return np.asarray(np.sum(amplitudes**2 * np.interp(lines - np.round(lines), *self._later), axis=0))

    @functools.cached_property
    def _overlap(self) -> Overlap:
        pick, group = self._pair, self._route.group
        assert isinstance(pick, Pick)
        width = float(group.stop_bandwidth / self._route.span.rate) * pick.framing.size
        return Overlap(pick, [-width / 2, width / 2])

    @functools.cached_property
    def _later(self) -> tuple[Floats, Floats]:
        """Frequencies out of the first two steps, and the power gain of the rest at each."""
        route, group = self._route, self._route.group
        rate = route.span.rate / (route.steps[0].ratio * route.steps[1].ratio)
        slope = np.linspace(float(group.bandwidth / rate), float(group.stop_bandwidth / rate), 32) / 2
        center = self._settings[2][0] / 2**128 if isinstance(self._pair, Join) else 0
        near = center + np.concatenate([slope, -slope])
        lines = np.union1d(near - np.round(near), np.linspace(-0.5, 0.5, 257))
        return lines, self._follow(lines, 2)

    def _follow(self, tones: Floats, start: int) -> Floats:
        """The power out of the steps from `start` on, for tones in cycles per sample of their input."""
        return np.asarray(np.sum(self._carry(tones[None], np.ones((1, len(tones))), start)[1] ** 2, axis=0))

    def _carry(self, lines: Floats, amplitudes: Floats, start: int, images: bool = True) -> tuple[Floats, Floats]:
        """Spectral lines [line, tone] after those steps."""
        for step, setting in zip(self._route.steps[start:], self._settings[start:], strict=True):
            if isinstance(step, Analyse):
                lines, amplitudes = lines - setting / step.paths, amplitudes * step.gain
            elif isinstance(step, Mix | Select):
                lines, amplitudes = lines - setting[0] / 2**128, amplitudes * abs(setting[1])
            elif isinstance(step, Hilbert):
                lines = lines - setting / 4
            lines = lines - np.round(lines)
            if images and isinstance(step, Resample):
                shifts = _images(step)
                lines, amplitudes = np.concatenate([lines + k for k in shifts]), np.tile(amplitudes, (len(shifts), 1))
            amplitudes = amplitudes * self._gain(step, lines)
            lines = lines * float(step.ratio)
        return lines, amplitudes

    def _gain(self, step: Step, lines: Floats) -> Floats | float:
        if not isinstance(step, Resample):
            return self._gains[step].signed(lines) if step.filters else 1
        fine = lines / step.phases
        # The transform of the kernel that lays a cubic through four taps.
        between = np.sinc(fine) ** 4 * (1 + 2 / 3 * (np.pi * fine) ** 2) if step.cubic else 1
        return self._gains[step].signed(fine) * between


@functools.lru_cache(maxsize=64)
def _images(step: Resample) -> list[int]:
    """The multiples of the input rate at which a resampler repeats its input."""
    nearest = range(-_IMAGES, _IMAGES + 1)
    if step.cubic:
        return sorted({*nearest, -step.phases, step.phases})
    return list(nearest if step.phases > len(nearest) else range(step.phases))
