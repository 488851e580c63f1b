"""Seeded bands of noise and bursts, made piece by piece, and the score of a finder on them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch

CENTER = 433_000_000
DENSITY = 1e-14
"""Of the noise at the band's middle, in power per Hz. A real tone of amplitude A counts as A^2."""
KINDS = ("noise", "psk", "fm", "fsk")
"""Those that fill their width. There are also `tone`, `ook`, `far_fsk` and `hard_psk`."""


@dataclass(frozen=True)
class Sent:
    """`offset` is from the band's middle, and `snr_db` is in its own width. All are keyed hard, with clicks."""

    start: float
    seconds: float
    offset: float
    width: float
    snr_db: float
    kind: str = "noise"
    baud: float = 1000
    """Of `ook` and `far_fsk`."""


class Band:
    """A complex source, or with `zone` a real one. The noise rises by `slope_db` from one edge to the other."""

    def __init__(self, seconds, sent=(), rate=2_400_000, seed=0, zone=None, slope_db=0):
        self.seconds, self.sent, self.rate, self.seed, self.slope_db = seconds, list(sent), rate, seed, slope_db
        self.span = Span(Fraction(rate), Fraction(0 if zone else CENTER), bool(zone), (zone or 1,))
        low, high = map(float, self.span.bands[0])
        self.middle, self.width, self.count = (low + high) / 2, high - low, round(seconds * rate)

    def density(self, offset):
        return DENSITY * 10 ** (self.slope_db * offset / self.width / 10)

    def power(self, sent):
        return self.density(sent.offset) * sent.width * 10 ** (sent.snr_db / 10)

    def samples(self):
        """All of it, as complex64 or float32."""
        return np.concatenate([samples for _, samples in self.pieces()])

    def pieces(self, size=2**18):
        """Each piece with its first index."""
        random, waves, taps = np.random.default_rng([self.seed, 1]), {}, self._slope_taps()
        before = self._white(random, len(taps) - 1)
        for first in range(0, self.count, size):
            stop = min(first + size, self.count)
            white = np.concatenate([before, self._white(random, stop - first)])
            before = white[stop - first :]
            samples = sum(tap * white[len(taps) - 1 - n : len(white) - n] for n, tap in enumerate(taps))
            for number, sent in enumerate(self.sent):
                begin, end = round(sent.start * self.rate), round((sent.start + sent.seconds) * self.rate)
                low, high = max(first, begin), min(stop, end)
                if low < high:
                    if number not in waves:
                        waves[number] = _Wave(sent, self.rate, np.random.default_rng([self.seed, 2, number]))
                    turns = (self.middle + sent.offset - float(self.span.center)) / self.rate
                    wave = waves[number].part(low - begin, high - begin, turns) * np.float32(self.power(sent) ** 0.5)
                    samples[low - first : high - first] += wave.real if self.span.real else wave
                elif end <= first:
                    waves.pop(number, None)
            yield first, samples

    def _white(self, random, count):
        if self.span.real:
            return random.standard_normal(count, np.float32) * np.float32((DENSITY * self.rate / 4) ** 0.5)
        return random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(
            (DENSITY * self.rate / 2) ** 0.5
        )

    def _slope_taps(self):
        """A complex band's two edges meet, so its slope holds over the middle 90%."""
        if not self.slope_db:
            return [np.float32(1)]
        offsets, delays = np.linspace(-0.45, 0.45, 200) * self.width, np.arange(-10, 11)
        turns = (self.middle + offsets - float(self.span.center)) / self.rate
        waves, wanted = np.exp(-2j * np.pi * np.outer(turns, delays)), np.sqrt(self.density(offsets) / DENSITY)
        taps = np.linalg.lstsq(waves.real if self.span.real else waves, wanted, rcond=1e-6)[0]
        return taps.astype(np.float32 if self.span.real else np.complex64)

    def survey(self, finder, change=None):
        """All that `finder` returns. `change(first, samples)` may alter each piece in place."""
        found = []
        for first, samples in self.pieces():
            if change:
                change(first, samples)
            found += finder.feed(Stretch([(first, samples)]), range(first, first + len(samples)))
        return found + finder.finish()

    def score(self, found):
        """What was not found exactly once, within 10 ms and a quarter of its width; and what was never sent."""
        wrong, stray = [], list(found)
        for sent in self.sent:
            center, stop = self.middle + sent.offset, min(sent.start + sent.seconds, self.seconds)
            near = [
                burst
                for burst in found
                if abs(burst.center - center) < sent.width / 2 + 2000
                and burst.start / self.rate < stop
                and burst.stop / self.rate > sent.start
            ]
            stray = [burst for burst in stray if burst not in near]
            if not (
                len(near) == 1
                and abs(near[0].start / self.rate - sent.start) <= 0.01
                and abs(near[0].stop / self.rate - stop) <= 0.01
                and abs(near[0].center - center) <= sent.width / 4
            ):
                wrong.append((sent, near))
        return wrong, stray


def crowd(seed, seconds, count, longest=10, **settings):
    """Up to `count` bursts, 5 ms to `longest` by 2 to 500 kHz, 10 to 60 dB up. Every tenth is the hardest kind:
    5 ms by 2 kHz at 10 dB. Every tenth is 60 dB up, and the next is its neighbour at 10 dB, 20 kHz or more away."""
    band, random = Band(seconds, seed=seed, **settings), np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    for number in range(count):
        length, width = between(0.005, min(longest, seconds - 0.1)), between(2e3, min(5e5, band.width / 3))
        snr_db, kind = random.choice([10, random.uniform(10, 30), random.uniform(10, 60)]), random.choice(KINDS)
        if number % 10 == 0:
            length, width, snr_db = 0.005, 2e3, 10
        snr_db = {1: 60, 2: 10}.get(number % 10, snr_db)
        for _ in range(50):
            start = random.uniform(0, seconds - length)
            offset = random.uniform(-1, 1) * (0.45 * band.width - width / 2)
            if number % 10 == 2 and (strong := band.sent[-1]).snr_db == 60:
                start = min(strong.start + random.uniform(0, strong.seconds), seconds - length)
                offset = strong.offset + random.choice([-1, 1]) * (1.01 * _apart(strong.width, width))
            sent = Sent(start, length, float(offset), width, float(snr_db), str(kind))
            if abs(offset) + width / 2 <= 0.45 * band.width and not any(_clash(sent, other) for other in band.sent):
                band.sent.append(sent)
                break
    return band


def _apart(width, other):
    """Between centres: a gap of 20 kHz, or of half the wider one."""
    return (width + other) / 2 + max(20e3, width / 2, other / 2)


def _clash(one, other):
    meet = one.start < other.start + other.seconds + 0.05 and other.start < one.start + one.seconds + 0.05
    return meet and abs(one.offset - other.offset) < _apart(one.width, other.width)


class _Wave:
    """A burst of mean power 1, made at 8 or more samples for each cycle of its width and interpolated."""

    def __init__(self, sent, rate, random):
        self._stride = 1 if sent.kind in ("ook", "far_fsk", "hard_psk") else max(1, int(rate / (64 * sent.width)))
        rate, self._phase = rate / self._stride, random.uniform()
        count = int(sent.seconds * rate) + 4
        times, size = np.arange(count) / rate, -(-count // 4096) * 4096

        def symbols(baud, values):
            """As many of each, or a short burst's centre would not be where it was sent."""
            return random.permutation(np.resize(values, int(times[-1] * baud) + 1))[(times * baud).astype(int)]

        def filtered(values, width):
            from scipy import fft

            spectrum = fft.fft(values.astype(np.complex64), fft.next_fast_len(size))
            spectrum[abs(fft.fftfreq(len(spectrum), 1 / rate)) > width / 2] = 0
            return fft.ifft(spectrum)[:count]

        def swept(hertz):
            return np.exp(1j * (2 * np.pi * (np.cumsum(hertz / rate) % 1)).astype(np.float32))

        wave = {
            "noise": lambda: filtered(random.standard_normal(2 * size, np.float32).view(np.complex64), sent.width),
            "psk": lambda: filtered(symbols(sent.width / 1.2, [1, 1j, -1, -1j]), sent.width),
            "fm": lambda: swept(0.42 * sent.width * np.sin(2 * np.pi * min(sent.width / 5, 1000) * times)),
            "fsk": lambda: filtered(swept(symbols(sent.width / 2, [-0.25, 0.25]) * sent.width), sent.width),
            "tone": lambda: np.ones(count),
            "ook": lambda: symbols(sent.baud, [0, 1]) != (times * sent.baud % 1 < 0.5),
            "far_fsk": lambda: swept(symbols(sent.baud, [-0.5, 0.5]) * (sent.width - 2 * sent.baud)),
            "hard_psk": lambda: symbols(sent.width / 2, [-1, 1]),
        }[sent.kind]().astype(np.complex64)
        self._wave = wave / np.float32(np.sqrt(np.mean(abs(wave) ** 2, dtype=np.float64)))

    def part(self, start, stop, turns):
        """Those samples, moved up by `turns` cycles a sample."""
        low, high = start // self._stride, (stop - 1) // self._stride + 1
        wave = self._wave[low : high + 1]
        if self._stride > 1:
            wave = (
                wave[:-1, None] + np.diff(wave)[:, None] * np.arange(self._stride, dtype=np.float32) / self._stride
            ).ravel()
        coarse = np.exp(2j * np.pi * (self._phase + turns * np.arange(start, stop, 512))).astype(np.complex64)
        carrier = np.outer(coarse, np.exp(2j * np.pi * turns * np.arange(512)).astype(np.complex64)).ravel()
        return wave[start - low * self._stride :][: stop - start] * carrier[: stop - start]
