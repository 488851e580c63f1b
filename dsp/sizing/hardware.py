"""Multipliers and memory for a direct build of each stage, with no use made of symmetry."""

import math
from dataclasses import dataclass
from fractions import Fraction

from chanbank.dsp.graph.convolving import Frames, Pick
from chanbank.dsp.graph.joining import Join
from chanbank.dsp.graph.steps import Analyse, Hilbert, Mix, Resample, Select
from chanbank.dsp.graph.tree import Node
from chanbank.dsp.sizing.filters import Filter

_COMPLEX_PRODUCT = 4


@dataclass(frozen=True)
class Circuit:
    """A circuit that gives `results` for each source sample, from `multiplies` real products each."""

    name: str
    results: Fraction
    multiplies: int
    sample_words: int
    coefficient_words: int

    @property
    def multiplies_per_sample(self) -> float:
        return float(self.results * self.multiplies)


@dataclass(frozen=True)
class Cost:
    lanes: int
    """Copies of the circuit, when each gives one result a clock."""
    multipliers: int
    shared_multipliers: int
    """The least possible: every multiplier busy on every clock."""
    memory_bits: int


def cost(block: Circuit, source_rate: Fraction, clock: Fraction, sample_bits: int, coefficient_bits: int) -> Cost:
    busy = block.results * source_rate / clock
    memory = block.sample_words * sample_bits + block.coefficient_words * coefficient_bits
    return Cost(math.ceil(busy), math.ceil(busy) * block.multiplies, math.ceil(busy * block.multiplies), memory)


def bank_blocks(bank: Filter, frames: Fraction, inputs: int = 1) -> list[Circuit]:
    """The polyphase filter and the FFT, which make `frames` for each source sample from each of `inputs` streams."""
    parts, paths = 1 if bank.real else 2, bank.paths
    results, words = frames * paths * inputs, paths * bank.depth
    return [
        Circuit(
            f"polyphase filter, {paths} x {bank.depth}", results, parts * bank.depth, parts * words * inputs, words
        ),
        _fft_block("FFT", paths, frames, inputs, bank.real),
    ]


def _fft_block(name: str, points: int, frames: Fraction, streams: int, real: bool = False) -> Circuit:
    """Radix 2 takes log2(points) / 2 complex products for each point, and half of that on real input."""
    parts = 1 if real else 2
    butterflies = math.ceil(parts * math.log2(points))
    return Circuit(f"{name}, {points} points", frames * points * streams, butterflies, parts * points * streams, points)


def hilbert_block(length: int, outputs: Fraction) -> Circuit:
    """Every second tap is zero, and the middle one is a delay."""
    return Circuit(f"Hilbert half-band filter, {length} taps", outputs, (length + 1) // 2, length, (length + 1) // 2)


def node_blocks(node: Node) -> list[Circuit]:
    step, length, outputs = node.step, len(node.step.taps()), 1 / node.reach.step
    rows, inputs = len(node.sources), len(set(node.sources))
    if isinstance(step, Analyse):
        return bank_blocks(Filter.of(step), outputs, inputs)
    if isinstance(step, Frames):
        framing = step.framing
        return [_fft_block("FFT", framing.size, Fraction(1, framing.hop), 1, framing.real)]
    if isinstance(step, Pick):
        frames = Fraction(1, step.framing.hop)
        return [
            Circuit(f"weights, {step.bins} bins", frames * step.bins * rows, 2, 0, step.bins),
            _fft_block("inverse FFT", step.size, frames, rows),
            Circuit("mixer", outputs * rows, _COMPLEX_PRODUCT, 0, 0),
        ]
    if isinstance(step, Join):
        # Each output sums one tap from each of the frames that the filter spans.
        hop = step.paths // 2
        depth = -(-length // hop)
        words = 2 * step.paths * depth * rows
        return [
            _fft_block("inverse FFT", step.paths, outputs / hop, rows),
            Circuit(f"synthesis filter, {hop} x {depth}", outputs * rows, 2 * depth, words, length),
        ]
    if isinstance(step, Hilbert):
        return [hilbert_block(length, outputs * rows)]
    if isinstance(step, Select):
        return [Circuit(step.describe(), outputs * rows, 2 * length + _COMPLEX_PRODUCT, length, 2 * length * rows)]
    if isinstance(step, Resample):
        depth = -(-length // step.phases)
        dots = Circuit(step.describe(), outputs * rows, 2 * depth, 2 * depth * rows, length)
        return [dots, Circuit("its cubics, shared by all rows", outputs, 3 * depth, 0, 3 * length)][: 1 + step.cubic]
    real = isinstance(step, Mix) and step.real
    return [Circuit(step.describe(), outputs * rows, _COMPLEX_PRODUCT // (1 + real), 0, 0)]
