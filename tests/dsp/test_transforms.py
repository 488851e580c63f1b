"""The transforms in lanes and the large ones, through the stages that use them, against NumPy's in double."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.arrays import address, empty_rows
from chanbank.dsp.stages.convolution import BandFilter, FrameTransform
from chanbank.dsp.stages.frames import Framing
from chanbank.dsp.stages.mixer import word_of
from chanbank.dsp.stages.stage import run_on
from chanbank.stages import AnalysisBank, SynthesisBank
from support.definitions import assert_close, noise, oscillator

FAR = 2**50 + 12_345
EVERY_RADIX = [2, 3, 4, 5, 7, 8, 11, 13, 16, 32, 9, 25, 49, 121, 169, 210, 360, 1001, 2048, 3003, 4096]
WITH_A_PRIME = [17, 19, 31, 127, 131, 251, 17 * 8, 23 * 15, 127 * 6]
SIDES = [(16, 16), (17, 19), (20, 25), (21, 22), (26, 33), (64, 40), (251, 18), (24, 127), (35, 512), (1000, 16)]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("points", [*EVERY_RADIX, *WITH_A_PRIME, 257, 17 * 19])
def test_an_analysis_bank_transforms_each_frame(points, real):
    """A real frame is transformed as half as many pairs."""
    paths, frames = points * (1 + real), 37
    hop, taps = paths - paths // 3, noise(0, 2 * paths + 1, real=True).astype(float)
    first, x = FAR // hop, noise(1, frames * hop, real=real)
    folded = np.zeros((frames, paths), complex)
    for n, frame in enumerate(folded):
        weighted = np.pad(x, paths)[n * hop :][: len(taps)] * taps[::-1]
        np.add.at(frame, ((first + n) * hop + np.arange(len(taps))) % paths, weighted * (1 + real))
    assert_close(AnalysisBank(taps, paths, hop, real=real)(x, start=first * hop), np.fft.fft(folded).T)


@pytest.mark.parametrize("start", [0, FAR])
@pytest.mark.parametrize("hop", [1, 2, 3, 4, 5, 7, 8, 11, 13, 45, 105, 143, 512, 17, 127, 251, 257, 17 * 19])
def test_a_synthesis_bank_transforms_across_all_its_slots(hop, start):
    paths, count = 2 * hop, 150 if hop < 100 else 21
    taps, x = noise(2, 3 * paths + 1, real=True).astype(float), noise(3, paths, count)
    across, wanted = np.fft.ifft(x.astype(complex), axis=0, norm="forward"), np.zeros(count * hop + len(taps), complex)
    for n in range(count):
        times = (start + n) * hop + np.arange(len(taps)) - len(taps) // 2
        wanted[n * hop :][: len(taps)] += hop * taps * across[times % paths, n]
    assert_close(SynthesisBank(taps, paths)(x, range(paths), start=start), wanted[len(taps) // 2 :][: count * hop])


def transformed(framing, pieces, frames):
    """complex64[frame, bin], as the next stage reads it."""
    signal, out = Stretch(pieces), empty_rows(1, len(frames) * framing.pitch)
    stage = FrameTransform(framing)
    run = stage._bind(np.zeros(1, np.int64), [None])
    run(signal.table(), 0, address(out), 0, frames.start * framing.pitch, out.size)
    return out.reshape(len(frames), -1)


def spectrum(framing, x, frame, first):
    """Of a frame of `x`, which begins with frame `first`. The phase counts from index 0."""
    samples = x[(frame - first) * framing.hop :][: framing.size].astype(np.result_type(x, float))
    samples = np.roll(samples, frame * framing.hop % framing.size)
    return samples, np.fft.fft(samples)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("sides", SIDES, ids=str)
def test_frames_are_transformed_wherever_their_samples_lie(sides, real):
    framing = Framing(*sides, sides[0] * 2 // 3, real)
    first, x = FAR // framing.hop, noise(4, 3 * framing.hop + framing.size, real=real)
    # Pieces that begin in the middle of a row, and of a real pair, with nothing before the first or after the last.
    cuts = [5, 6, framing.size // 2 + 1, framing.size + 3, len(x) - 7]
    pieces = [(first * framing.hop + low, x[low:high].copy()) for low, high in itertools.pairwise(cuts)]
    x[: cuts[0]] = x[cuts[-1] :] = 0
    for frame, got in enumerate(transformed(framing, pieces, range(first, first + 4)), first):
        samples, _ = spectrum(framing, x, frame, first)
        assert_close(got[: math.prod(sides)], np.fft.fft(samples.view(complex)))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("sides", "bins", "rows"),
    [
        *(((size,), bins, 3) for size, bins in [(16, 16), (17, 24), (21, 8), (40, 48), (143, 136), (251, 296)]),
        *(((size,), bins, rows) for size, bins, rows in [(60, 56, 1), (64, 64, 8), (98, 104, 19), (2048, 800, 2)]),
        *((sides, bins, 3) for sides, bins in [((16, 16), 256), ((17, 19), 400), ((25, 22), 200), ((40, 127), 872)]),
    ],
    ids=str,
)
def test_bands_are_weighed_and_transformed_back(sides, bins, rows, real):
    framing, size = Framing(35, 26, 23, real), math.prod(sides)
    first, weights = FAR // framing.hop, noise(5, bins, real=True).astype(float)
    frames, x = range(first, first + 19), noise(6, 18 * framing.hop + framing.size, real=real)
    # Among them are bands that wrap around, and that cross half the rate.
    firsts = [framing.size - 3, framing.size // 2 - 5, 0, *range(7, framing.size, 50)][:rows]
    words = [Fraction(1000 * row + 17, 9973) for row in range(rows)]
    edges = [math.ceil(Fraction((frame * framing.hop + framing.lead) * size, framing.size)) for frame in frames]
    outputs = range(edges[0] + 1, edges[-1] + 2)
    got, window = empty_rows(rows, len(outputs)), transformed(framing, [(first * framing.hop, x)], frames)
    settings = [(low, word_of(word), 0.5 - 1j) for low, word in zip(firsts, words, strict=True)]
    stage = BandFilter(framing, sides, weights, framing.lead)
    run = stage._bind(np.zeros(rows, np.int64), settings)
    run_on(run, window.reshape(1, -1), got, outputs.start)
    for row, low, word in zip(got, firsts, words, strict=True):
        wanted = []
        for frame, start, stop in zip(frames, edges, [*edges[1:], outputs.stop], strict=True):
            band = spectrum(framing, x, frame, first)[1].take(range(low, low + bins), mode="wrap")
            folded = np.zeros(size, complex)
            np.add.at(folded, (np.arange(bins) - (bins - 1)) % size, weights * band * (1 + real) / framing.size)
            wanted.append(np.fft.ifft(folded, norm="forward")[np.arange(start, stop) % size])
        assert_close(row, np.concatenate(wanted)[1:] * (0.5 - 1j) * oscillator(-word, outputs.start, len(outputs)))
