"""The source's samples, wherever they lie in memory."""

import array
from collections.abc import Iterator, Sequence

from chanbank.dsp.kernels.arrays import Samples, address, aligned
from chanbank.dsp.stages.geometry import Geometry

# Kernels work on eight outputs at a time.
_GROUP = 8


class Stretch:
    """Contiguous pieces, each with the absolute index of its first sample, in order. It is zero everywhere else."""

    def __init__(self, pieces: Sequence[tuple[int, Samples]]) -> None:
        self._pieces = pieces
        self.stop = pieces[-1][0] + len(pieces[-1][1])
        self._tables: list[array.array[int]] = []

    def table(self) -> int:
        """The address of int64s: the number of pieces, then each one's first float, its stop and its address."""
        if not self._tables:
            table = array.array("q", [len(self._pieces)])
            for start, samples in self._pieces:
                floats = samples.itemsize // 4
                table.extend((start * floats, (start + len(samples)) * floats, address(samples)))
            # Workers may come here together, and each must get an address that lasts.
            self._tables.append(table)
        return self._tables[0].buffer_info()[0]

    def copy(self, wanted: range) -> Samples:
        result = aligned((len(wanted),), self._pieces[0][1].dtype)
        filled = wanted.start
        for start, samples in self._pieces:
            low, high = max(start, wanted.start), min(start + len(samples), wanted.stop)
            if low < high:
                result[filled - wanted.start : low - wanted.start] = 0
                result[low - wanted.start : high - wanted.start] = samples[low - start : high - start]
                filled = high
        result[filled - wanted.start :] = 0
        return result

    def windows(self, geometry: Geometry, outputs: range) -> Iterator[tuple[range, int]]:
        """Cut `outputs` into parts, each with its window's address. One across a seam is a passing copy."""
        done = outputs.start
        for start, samples in self._pieces:
            low, high = max(done, geometry.first_from(start)), geometry.ready(start + len(samples))
            low += (outputs.start - low) % _GROUP
            high = outputs.stop if high >= outputs.stop else high - (high - low) % _GROUP
            if low >= high:
                continue
            if done < low:
                seam = self.copy(geometry.window(range(done, low)))
                yield range(done, low), address(seam)
            window = geometry.window(range(low, high))
            yield range(low, high), address(samples) + (window.start - start) * samples.itemsize
            done = high
        if done < outputs.stop:
            seam = self.copy(geometry.window(range(done, outputs.stop)))
            yield range(done, outputs.stop), address(seam)
