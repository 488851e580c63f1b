"""Tracks, from their first segment until they are given as bursts."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.surveying.levels import OUTER_CELLS
from chanbank.dsp.kernels.surveying.tracks import (
    LISTED,
    MARGIN,
    TAIL,
    TRACK,
    VACANT,
    YOUNG,
    add_cells,
    add_spectra,
    fill_powers,
    follow,
)
from chanbank.dsp.kernels.surveying.widths import keep_own
from chanbank.dsp.processors.survey.cells import CellMaker
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.dsp.processors.survey.floor import EndedLine, NoiseFloor
from chanbank.dsp.processors.survey.grid import HOLD_CELLS, RING_CELLS, YOUTH_CELLS
from chanbank.dsp.processors.survey.kinship import relatives
from chanbank.dsp.processors.survey.measuring import measure

SURE_SCORE = 6.9
"""Noise reaches it once in 4e11 tries."""
_MOST_TRACKS, _FEWEST_TRACKS, _SPECTRA_BINS = 512, 64, 2**23
_EDGE_CELLS = 2 * OUTER_CELLS
_WORTH_WIDENING = 0.003


class TrackLedger:
    """A young track may yet be merged or dropped. A listed one is a burst, and is returned once, when it ends."""

    def __init__(self, maker: CellMaker, floor: NoiseFloor, usable: range, dof: float, threshold_db: float) -> None:
        self._maker, self._floor, self._usable, self._dof, self._threshold_db = maker, floor, usable, dof, threshold_db
        bins = maker.axis.bins
        slots = max(_FEWEST_TRACKS, min(_MOST_TRACKS, _SPECTRA_BINS // bins))
        self._tracks, self._spectra = np.zeros(slots, TRACK), np.zeros((slots, bins))
        self._used = self._count = 0
        self.seen = range(0)
        """The cells since the last gap."""

    def follow(self, segments: NDArray[Any], first: int) -> None:
        hold = HOLD_CELLS - OUTER_CELLS + 2
        self._used = follow(segments, first, OUTER_CELLS, hold, SURE_SCORE, self._tracks, self._used)

    def busy(self) -> NDArray[np.bool_]:
        """The bins that tracks lie in."""
        bins, tracks = self._maker.axis.bins, self._tracks[self._slots()]
        edges = (tracks["low"] - MARGIN).clip(0), (tracks["high"] + MARGIN).clip(0, bins)
        lengths = np.diff(np.sort(np.concatenate([[0], *edges, [bins]])))
        depths = np.repeat([1, -1], len(tracks))[np.argsort(np.concatenate(edges))].cumsum()
        return np.repeat(np.append(False, depths > 0), lengths)

    def open(self) -> list[Burst]:
        slots = np.flatnonzero(self._tracks["state"][: self._used] == LISTED)
        return sorted((self._burst(slot, True) for slot in slots.tolist()), key=lambda burst: burst.number)

    def review(self, closing: bool = False) -> list[Burst]:
        """Judge the tracks that have come of age or ended. When `closing`, all have."""
        tracks, slots = self._tracks, self._slots()
        self._used = int(slots[-1]) + 1 if len(slots) else 0
        if not len(slots):
            return []
        add_spectra(tracks[: self._used], self._floor.rings, self._spectra)
        grown = (tracks["state"][slots] == YOUNG) & (tracks["start"][slots] <= self.seen.stop - YOUTH_CELLS)
        due, ended = slots[closing | grown | (tracks["heard"][slots] <= self.seen.stop - HOLD_CELLS)], []
        for slot in due[np.argsort(-tracks["power"][due], kind="stable")].tolist():
            track = tracks[slot]
            if track["state"] == VACANT or not self._gather(slot):
                continue
            over = closing or track["heard"] <= self.seen.stop - HOLD_CELLS
            young = track["state"] == YOUNG
            if young:
                self._list(slot, over)
            if track["state"] == LISTED and over:
                track["stop"] = track["summed"] if young else self._edge(track, track["stop"], -1)
                ended.append(self._burst(slot, False))
                track["state"] = VACANT
        return ended

    def line(self, line: EndedLine, start: int) -> list[Burst]:
        """The burst that a steady line turns out to have been, since the cell `start`."""
        cells = range(start, max(line.stop, start + 1))
        burst = self._measure(self._count, cells, line.low, line.powers * len(cells), len(cells), False, True)
        self._count += self._counts(burst)
        return [burst] if self._counts(burst) else []

    def _slots(self) -> NDArray[np.int64]:
        return np.flatnonzero(self._tracks["state"][: self._used])

    def _kept(self) -> range:
        return range(max(self.seen.start, self.seen.stop - RING_CELLS), self.seen.stop)

    def _sum(self, start: int, stop: int, low: int, high: int) -> NDArray[np.float64]:
        """Of the excess in some bins, over some recent cells."""
        rows = np.arange(max(start, self._kept().start), stop) % RING_CELLS
        return np.asarray(self._floor.excess[rows, low:high].sum(axis=0, dtype=np.float64))

    def _gather(self, slot: int) -> bool:
        """Merge a track with the other parts of its transmission. False if it has become part of a listed one."""
        track = self._tracks[slot]
        while True:
            ring = self._floor.rings, self._kept(), self._maker.axis.bin_width, self._dof
            kin = np.array(relatives(self._tracks[: self._used], slot, *ring))
            if not len(kin):
                return True
            listed, band = kin[self._tracks["state"][kin] == LISTED], (track["low"], track["high"], track["stop"])
            for other in kin[self._tracks["state"][kin] == YOUNG].tolist():
                self._merge(slot, other)
            if len(listed):
                self._merge(int(listed[self._tracks["power"][listed].argmax()]), slot)
                return False
            if band == (track["low"], track["high"], track["stop"]):
                return True

    def _merge(self, slot: int, young: int) -> None:
        """A part with too little power to count towards the width is only dropped."""
        track, part = self._tracks[slot], self._tracks[young]
        part["state"], cells = VACANT, (part["start"], part["stop"])
        powers = [self._sum(*cells, each["low"], each["high"]).sum() for each in (track, part)]
        if powers[1] < _WORTH_WIDENING * powers[0]:
            return
        low, high = min(track["low"], part["low"]), max(track["high"], part["high"])
        if track["state"] == LISTED:
            for bins in (max(0, low - TAIL), max(0, track["low"] - TAIL)), (track["high"] + TAIL, high + TAIL):
                self._spectra[slot, slice(*bins)] += self._sum(part["start"], track["summed"], *bins)
        elif self._sum(track["start"], track["stop"], track["low"], track["high"]).sum() < _WORTH_WIDENING * powers[1]:
            self._tracks[slot] = part
            track["state"] = YOUNG
            return
        else:
            track["start"] = min(track["start"], part["start"])
        track["low"], track["high"] = low, high
        track["stop"], track["heard"] = max(track["stop"], part["stop"]), max(track["heard"], part["heard"])

    def _edge(self, track: Any, bound: int, way: int) -> int:
        """Where the signal begins or ends: the step in its power that fits best, from the `bound` inwards."""
        kept = self._kept()
        start, stop = sorted((bound - way * OUTER_CELLS, bound + way * _EDGE_CELLS))
        start, stop = max(start, kept.start, track["start"] if way < 0 else 0), min(stop, kept.stop)
        powers = np.empty(max(0, stop - start))
        fill_powers(self._floor.rings, start, track["low"], track["high"], powers)
        drowned = np.isnan(powers)
        powers[drowned] = 0
        if len(powers) < 3 or start == kept.start > self.seen.start:
            return int(bound)
        # Keyed signals may begin with a brief pulse, so what is far above the noise counts in full.
        noise = self._floor.shape[track["low"] : track["high"]].mean() * self._floor.gains[start % RING_CELLS]
        doubt, level = (
            noise * math.sqrt((track["high"] - track["low"]) / self._dof),
            sum(sorted(powers.tolist())[-3:]) / 3,
        )
        bar = min(0.3 * level, max(0.05 * level, 5 * doubt))
        evidence = np.where(drowned, -0.1 * bar, np.minimum(powers - bar, 20 * bar))[::way]
        sums = np.concatenate([[0], evidence.cumsum()])
        inmost = int((sums - np.minimum.accumulate(sums)).argmax())
        outside = int(sums[: max(1, inmost)].argmin())
        return int(start + outside if way > 0 else stop - outside)

    def _list(self, slot: int, over: bool) -> None:
        track = self._tracks[slot]
        track["start"] = self._edge(track, track["start"], 1)
        stop = self._edge(track, track["stop"], -1) if over else track["stop"]
        track["summed"] = max(stop, track["start"] + 1)
        self._spectra[slot], start = 0, max(track["start"], self._kept().start)
        area = start, track["summed"], track["low"], track["high"]
        track["cells"], track["gains"] = add_cells(self._floor.rings, *area, self._spectra[slot])
        track["number"] = self._count
        burst = self._burst(slot, True)
        counts = self._counts(burst) and not self._is_repeat(track, burst)
        track["state"], self._count = LISTED if counts else VACANT, self._count + counts

    def _is_repeat(self, track: Any, burst: Burst) -> bool:
        """A click that passes over a listed track holds little but that one's power."""
        axis = self._maker.axis
        if 4 * burst.bandwidth > (track["high"] - track["low"]) * axis.bin_width:
            return False
        place, others = (burst.center - axis.first) / axis.bin_width, self._tracks[: self._used]
        covers = (others["low"] <= place) & (place < others["high"]) & (others["stop"] > track["start"])
        return bool((covers & (others["state"] == LISTED)).any())

    def _counts(self, burst: Burst) -> bool:
        place = (burst.center - self._maker.axis.first) / self._maker.axis.bin_width
        return burst.snr_db >= self._threshold_db and self._usable.start - 0.5 <= place < self._usable.stop

    def _burst(self, slot: int, is_open: bool) -> Burst:
        track = self._tracks[slot]
        start, low = int(track["start"]), max(0, int(track["low"]) - TAIL)
        cells = range(start, max(start + 1, int(track["summed" if is_open else "stop"])))
        cut = start <= self.seen.start + 1 or (not is_open and cells.stop >= self.seen.stop - 1)
        # The sums leave out the cells that were drowned, and take in a few of noise after the end.
        clear = max(1.0, float(track["cells"]))
        excess = self._spectra[slot, low : track["high"] + TAIL] * (max(1, track["summed"] - start) / clear)
        keep_own(excess, track["low"] - low, track["high"] - low, MARGIN)
        gains = float(track["gains"]) / clear * len(cells)
        return self._measure(int(track["number"]), cells, low, excess, gains, is_open, cut)

    def _measure(
        self, number: int, cells: range, low: int, excess: NDArray[np.float64], gains: float, is_open: bool, cut: bool
    ) -> Burst:
        """`excess` and `gains` are sums over the `cells`."""
        axis, noise = self._maker.axis, self._floor.shape[low : low + len(excess)].astype(np.float64) * gains
        middle, width, energy, snr_db = measure(excess, noise, self._dof * len(cells), self._threshold_db)
        return Burst(
            number,
            self._maker.index(cells.start),
            self._maker.index(cells.stop),
            axis.first + (low + middle) * axis.bin_width,
            width * axis.bin_width,
            10 * math.log10(energy / len(cells)),
            snr_db,
            is_open,
            cut,
        )
