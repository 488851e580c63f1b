"""Channels into 16-bit sound, many at a time: demodulation, squelch, tones and gain."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from chanbank.config.audio import AudioSettings
from chanbank.config.resolve import Group
from chanbank.config.squelch import SquelchSettings
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving import gate as gating
from chanbank.dsp.kernels.receiving import squelch as judging
from chanbank.dsp.kernels.receiving import tones as naming
from chanbank.dsp.processors.demodulation import detection, shaping
from chanbank.dsp.processors.flow import Flow, Rows
from chanbank.dsp.processors.glances import Timed
from chanbank.dsp.processors.noise import Surroundings
from chanbank.dsp.processors.squelch import Judge, window_for
from chanbank.dsp.processors.tones import CELL_SECONDS, ToneFinder

_CHUNK_SECONDS = 0.1
_LONGEST_LEAD_SECONDS = 0.05
_NAMING_SECONDS = 0.4
_NEVER = 2**62


@dataclass(frozen=True)
class Recipe:
    """All that channels must share to be demodulated together."""

    mode: str
    rate: Fraction
    audio_rate: Fraction
    agc: bool
    deemphasis_seconds: float
    note: float
    squelch: SquelchSettings | None
    window: int
    needs_tone: bool

    @classmethod
    def of(cls, group: Group, audio: AudioSettings) -> Self:
        squelch = audio.squelch_rules
        sound = audio.mode, group.rate, audio.sample_rate, audio.has_agc, audio.deemphasis_seconds, audio.note
        return cls(*sound, squelch, window_for(group) if squelch else 1, bool(audio.ctcss or audio.dcs))


class HeardCall(NamedTuple):
    """A transmission that has begun, or has ended."""

    place: int
    opens: bool
    start: int
    end: int
    power: float
    """The highest so far."""
    floor: float
    tone: int


class Speech(NamedTuple):
    """The fields of the same names in a Sound, and the calls."""

    first: int
    samples: NDArray[np.int16]
    firsts: NDArray[np.int64]
    pieces: NDArray[np.int64]
    calls: list[HeardCall]


class VoiceChain:
    """The filters and timing of a recipe. Audio leaves it `delay` seconds late, when all decisions on it are final."""

    def __init__(self, recipe: Recipe) -> None:
        rate, audio_rate, squelch = recipe.rate, recipe.audio_rate, recipe.squelch
        self.recipe, self.ratio = recipe, audio_rate / rate
        self.front = Flow(detection(recipe.mode, rate, audio_rate, recipe.agc, recipe.note))
        self.shape = Flow(shaping(recipe.mode, rate, audio_rate, recipe.deemphasis_seconds))
        self.cell = round(audio_rate / gating.CELLS_PER_SECOND)
        cell, window = self.cell / float(audio_rate), recipe.window / float(rate)
        front = (self.front.reach.ahead + 1) / float(rate)
        delays = [front + self.shape.reach.ahead / float(audio_rate) + 2 * cell]
        self.judge = Judge(squelch, rate, recipe.window) if squelch else None
        self.finder, self.back, lead = None, 0, min(_LONGEST_LEAD_SECONDS, window) + cell
        if self.judge:
            self.back = self.judge.least + min(self.judge.least - 1, int(_LONGEST_LEAD_SECONDS / window))
            delays.append(lead + (self.back + 1) * window)
            if recipe.mode in ("nfm", "fm"):
                self.finder = ToneFinder(rate, audio_rate, recipe.window, (self.back + 1) * window)
                # A tone that is only to be named need not be waited for, but its cell must have come.
                delays.append(
                    front + lead + (self.finder.final_after if recipe.needs_tone else self.finder.first_after)
                )
        self.delay = max(delays) + cell
        self._late = math.ceil(self.delay * float(audio_rate))
        self.chunk = math.ceil(_CHUNK_SECONDS * rate)
        self.drain = math.ceil((self.delay + 2 * cell) * rate) + 1
        self._seconds = self.delay + 3 * cell + 2 * window + (self.chunk + 1) / float(rate) + lead + CELL_SECONDS
        offsets = np.array([-lead + cell, 0, lead, lead, 0, lead]) + cell / 2
        units = np.array([window] * 4 + [CELL_SECONDS] * 2)
        self._offsets, self._paces = offsets / units, cell / units
        hold = math.ceil(squelch.hold_seconds / cell) if squelch else 0
        carried = recipe.mode == "am" or recipe.mode.endswith("fm")
        patience = round(_NAMING_SECONDS / cell) if self.finder and not recipe.needs_tone else 0
        patience = max(patience, math.ceil(2 * lead / cell))
        self.rules = int(bool(squelch)), hold, int(carried), int(recipe.agc and recipe.mode != "am"), patience

    def cells_by(self, index: int) -> int:
        """The first cell of audio that must wait for the channel's sample `index`."""
        return (index * self.ratio.numerator // self.ratio.denominator - self._late) // self.cell

    def looks(self, cells: range) -> NDArray[np.int64]:
        return np.array(np.floor(np.outer(np.arange(cells.start, cells.stop), self._paces) + self._offsets), np.int64)

    def rings(self, rows: int) -> list[NDArray[Any]]:
        """For audio, the squelch's marks and the tones, while they wait."""
        recipe = self.recipe
        audio = 1 << math.ceil(self._seconds * recipe.audio_rate).bit_length()
        windows = math.ceil(self._seconds * recipe.rate / recipe.window) + self.back + 2 if self.judge else 1
        cells = math.ceil(self._seconds / CELL_SECONDS) + 2 * naming.CONFIRMING_CELLS if self.finder else 1
        return [np.zeros((rows, size), kind) for size, kind in ((audio, "f4"), (windows, "f4"), (cells, "i2"))]


chain_for = functools.lru_cache(maxsize=256)(VoiceChain)


class Voices:
    """The state of some channels of one recipe. Each has a place, and may begin and end by itself."""

    def __init__(self, recipe: Recipe, surroundings: Surroundings, tones: Sequence[int]) -> None:
        """`tones` holds the number of the tone that opens each channel."""
        self.chain = chain = chain_for(recipe)
        self._surroundings, self._tones, rows = surroundings, np.array(tones, np.int64), len(tones)
        self.next = np.full(rows, -1)
        """The index of the sample that each expects, or -1 if its stream has yet to begin."""
        self._firsts = np.zeros(rows, np.int64)
        self._front, self._shape, self._rings = chain.front.blank(rows), chain.shape.blank(rows), chain.rings(rows)
        self._low: list[NDArray[Any]] = chain.finder.blank(rows) if chain.finder else []
        self._judged, self._named = Judge.blank(rows), np.zeros((rows, naming.FIELDS))
        self._gates = np.zeros((rows, gating.FIELDS))

    def inherit(self, places: NDArray[np.int64], other: "Voices", theirs: NDArray[np.int64]) -> None:
        """Go on from where some channels of the same recipe are."""
        for own, old in zip(self._everything(), other._everything(), strict=True):
            own[places] = old[theirs]

    def process(self, places: NDArray[np.int64], samples: Samples, index: int, glances: Timed) -> list[Speech]:
        """Take the next samples [row, sample] of the rows `places`. After a gap, `pause` comes first."""
        fresh = places[self.next[places] < 0]
        if len(fresh):
            for signal in self._signals():
                signal[fresh] = 0
            self._judged[fresh, : judging.COUNT + 1], self._firsts[fresh] = 0, math.ceil(index * self.chain.ratio)
        self.next[places] = index + samples.shape[1]
        return self._run(places, samples, index, glances, _NEVER)

    def pause(self, places: NDArray[np.int64]) -> list[Speech]:
        """Give all the audio up to where these rows are, which is the same for all. A call stays open over the gap."""
        index, decisions = int(self.next[places[0]]), (self._judged[places], self._named[places])
        silence = np.zeros((len(places), self.chain.drain), np.complex64)
        speeches = self._run(places, silence, index, (), math.ceil(index * self.chain.ratio))
        (self._judged[places], self._named[places]), self.next[places] = decisions, -1
        return speeches

    def hang_up(self, places: NDArray[np.int64]) -> list[HeardCall]:
        """End the calls of rows that have paused."""
        calls = []
        for place in places[self._gates[places, gating.OPEN] > 0].tolist():
            start, end, untold, power, tone, floor = self._gates[place, gating.START : gating.FLOOR + 1].tolist()
            told = int(start), int(end), power, floor, int(tone)
            calls += [HeardCall(place, opens, *told) for opens in (True, False)[not untold :]]
        self._gates[places] = 0
        return calls

    def _signals(self) -> list[NDArray[Any]]:
        return [*self._front, *self._shape, *self._low, *self._rings]

    def _everything(self) -> list[NDArray[Any]]:
        return [*self._signals(), self.next, self._firsts, self._judged, self._named, self._gates]

    def _run(self, places: NDArray[np.int64], samples: Samples, index: int, glances: Timed, stop: int) -> list[Speech]:
        speeches, chunk = [], self.chain.chunk
        for offset in range(0, samples.shape[1], chunk):
            part, first = samples[:, offset : offset + chunk], index + offset
            self._demodulate(places, part, first, [each for each in glances if 0 < each[0] - first <= part.shape[1]])
            cells = range(self.chain.cells_by(first), self.chain.cells_by(first + part.shape[1]))
            if cells and (speech := self._gate(places, cells, stop)).samples.size:
                speeches.append(speech)
        return speeches

    def _demodulate(self, places: NDArray[np.int64], samples: Samples, index: int, glances: Timed) -> None:
        chain, (ring, carriers, tones) = self.chain, self._rings
        rows: Rows = slice(None) if len(places) == len(ring) else places
        if chain.judge:
            chain.judge.watch(self._judged, places, samples, index, self._surroundings, glances, (carriers, chain.back))
        flat, index = chain.front.push(self._front, rows, samples, index)
        if chain.finder:
            chain.finder.listen(self._low, self._named, (carriers, tones), self._tones, places, rows, flat, index)
        audio, index = chain.shape.push(self._shape, rows, flat, index)
        start = index % ring.shape[1]
        count = min(audio.shape[1], ring.shape[1] - start)
        ring[rows, start : start + count] = audio[:, :count]
        ring[rows, : audio.shape[1] - count] = audio[:, count:]

    def _gate(self, places: NDArray[np.int64], cells: range, stop: int) -> Speech:
        chain, (ring, *marks), firsts = self.chain, self._rings, self._firsts[places]
        index, most = cells.start * chain.cell, len(places) * len(cells)
        out = np.zeros((len(places), len(cells) * chain.cell), np.int16)
        pieces, calls = np.empty((most, 4), np.int64), np.empty((2 * most, 7))
        squelch = chain.looks(cells), *marks, self._tones, self._judged[places, judging.FLOOR], chain.rules
        counts = gating.gate(ring, places, index, chain.cell, firsts, stop, *squelch, self._gates, out, pieces, calls)
        first = max(index, int(firsts.min()))
        out = out[:, first - index : max(0, stop - index)]
        told = [
            HeardCall(int(places[int(row)]), bool(opens), int(start), int(end), power, floor, int(tone))
            for row, opens, start, end, power, floor, tone in calls[: counts[1]].tolist()
        ]
        return Speech(first, out, np.clip(firsts, first, first + out.shape[1]), pieces[: counts[0]].copy(), told)
