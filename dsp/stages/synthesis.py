"""The polyphase synthesis bank, which joins channels again."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chanbank.config.scalars import plain
from chanbank.dsp.kernels.arrays import Samples, address, aligned_copy, empty_rows
from chanbank.dsp.kernels.lanes import lane_transform
from chanbank.dsp.kernels.scratch import scratch
from chanbank.dsp.kernels.synthesis import synthesis_scratch, synthesise
from chanbank.dsp.stages.geometry import Geometry
from chanbank.dsp.stages.stage import Run, Stage, centred_taps, whole_number


class SynthesisBank(Stage):
    """y[m] = hop sum over i, n of weights[i] x[i, n] taps[c + m - n hop] exp(2 pi j slots[i] m / paths).

    c is the middle tap and hop = paths / 2, so each input is a twice-oversampled channel. Slot s lies at
    s / paths cycles per output sample.
    """

    def __init__(self, taps: ArrayLike, paths: int) -> None:
        prototype = centred_taps(taps)
        if (paths := whole_number("paths", paths)) % 2:
            raise ValueError(f"paths must be even, not {paths}")
        self._hop = hop = paths // 2
        # An even number of hops, so that it turns no slot.
        lead = -(-(len(prototype) // 2) // paths) * 2
        front = lead * hop - len(prototype) // 2
        padded = np.pad(prototype * hop, (front, -(front + len(prototype)) % hop))
        self._taps = aligned_copy(padded.reshape(-1, hop), np.float32)
        self._geometry = Geometry(Fraction(1, hop), len(self._taps) - 1 - lead, len(self._taps))
        self._transform = lane_transform(paths)

    def __call__(self, channels: ArrayLike, slots: Sequence[int], weights: ArrayLike = 1, *, start: int = 0) -> Samples:
        """complex64[sample] from index `start` x hop, for channels [channel, sample] that begin at index `start`."""
        rows, start = np.asarray(channels), plain(start)
        if rows.ndim != 2 or len(rows) != len(slots):
            raise ValueError(f"channels must be [channel, sample], with a row for each of the {len(slots)} slots")
        count, before = rows.shape[1], self._geometry.before
        padded, out = np.zeros((len(rows), count + len(self._taps) + 1), np.complex64), empty_rows(1, count * self._hop)
        padded[:, before + 1 : before + 1 + count] = rows * np.asarray(weights).reshape(-1, 1)
        run = self._bind(np.zeros(1, np.int64), [slots])
        run(address(padded) + 8, padded.strides[0], address(out), 0, start * self._hop, out.size)
        return out.reshape(-1)

    def _bind(self, sources: NDArray[np.int64], settings: Sequence[Any]) -> Run:
        """A row joins as many input rows as its setting has slots, from its source on."""
        hop, before, filtering = self._hop, self._geometry.before, (address(self._taps), len(self._taps))
        room = synthesis_scratch(self._transform.native, len(self._taps))
        work = [
            (int(source), np.array(slots, np.int64) % (2 * hop))
            for source, slots in zip(sources, settings, strict=True)
        ]

        def run(window: int, pitch: int, out: int, out_pitch: int, start: int, count: int) -> None:
            first, skipped = divmod(start, hop)
            for row, (source, slots) in enumerate(work):
                inputs = window + source * pitch, pitch, (first - before) % 2
                synthesise(
                    self._transform.native,
                    slots,
                    *filtering,
                    *inputs,
                    skipped,
                    out + row * out_pitch,
                    count,
                    scratch(room),
                )

        return run
