"""A node at work. This is the Python that runs for each stage of each block, so it deals in plain integers."""

from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.graph.tree import Node
from chanbank.dsp.kernels.arrays import Samples, placed_rows
from chanbank.dsp.stages.stage import Run

_NOTHING, _NO_ROWS = range(0), placed_rows(0, 0)


class Task:
    """It holds the outputs `_held`. Those in `fresh` are yet to be computed.

    `_origin` is the address that output 0 of its first row would have.
    """

    def __init__(self, node: Node, run: Run, parent: "Task | None") -> None:
        self.run, self.parent = run, parent
        self.reach, self.cost = node.reach, node.cost()
        self._geometry, self._count = node.stage._geometry, len(node.sources)
        self._reads_pieces = node.stage._reads_pieces
        self.forget()

    def forget(self) -> None:
        self._rows, self._address, self._pitch = _NO_ROWS
        self._held = self.fresh = self._window = _NOTHING
        self._origin = 0
        self._asked_from: int | None = None
        self._asked_to: int | None = None

    def take_over(self, old: "Task") -> None:
        self._rows, self._address, self._pitch = old._rows, old._address, old._pitch
        self._held, self._origin = old._held, old._origin
        old.forget()

    def open(self, outputs: range) -> Samples:
        """New rows for a leaf's outputs, which the caller keeps while they are filled."""
        rows, start, self._pitch = placed_rows(self._count, len(outputs))
        self._origin = start - 8 * outputs.start
        return rows

    def cut(self, outputs: range, index: int) -> int:
        """Where to divide `outputs`, near `index`."""
        return outputs.stop if index >= outputs.stop else self._geometry.cut(outputs.start, max(index, outputs.start))

    def make(self, outputs: range) -> None:
        """Ask the parent for their window. If there are none, it keeps what the next would read."""
        self.fresh = outputs
        if parent := self.parent:
            self._window = window = self._geometry.window(outputs)
            if parent._asked_from is None or window.start < parent._asked_from:
                parent._asked_from = window.start
            if outputs and (parent._asked_to is None or window.stop > parent._asked_to):
                parent._asked_to = window.stop

    @property
    def idle(self) -> bool:
        """Nothing new is asked of it in this round."""
        return self._asked_to is None

    def keep_up(self, source_stop: int) -> None:
        self._asked_to = self.reach.ready(source_stop)

    def extend(self) -> None:
        """Make room for what an inner node was asked to hold, and `make` the part that it lacks."""
        start, stop, held = self._asked_from, self._asked_to, self._held
        self._asked_from = self._asked_to = None
        if start is None:
            self.fresh = _NOTHING
            return
        first = held.stop if held.start <= start <= held.stop and held else start
        if stop is None or stop <= first:
            self.make(range(first, first))
            return
        stop = self._geometry.whole(stop)
        self._make_room(start, first - start, stop - first)
        self._held = range(start, stop)
        self.make(range(first, stop))

    def _make_room(self, start: int, kept: int, more: int) -> None:
        """The same memory is used again, so that it stays in cache. Much is not moved for the sake of a little."""
        old, room, column = self._rows, self._rows.shape[1], (self._origin - self._address) // 8 + start
        if 4 * kept > more and column + kept + more <= room:
            return
        if not kept + more <= room <= 16 * (kept + more):
            self._rows, self._address, self._pitch = placed_rows(self._count, 2 * kept + more * 5 // 4)
        if kept:
            self._rows[:, :kept] = old[:, column : column + kept]
        self._origin = self._address - 8 * start

    def fill(self, signal: Stretch, outputs: range) -> None:
        """Compute `fresh`, or a part of it."""
        first, parent = outputs.start, self.parent
        out = self._origin + 8 * first
        if parent:
            window, held = self._window if outputs is self.fresh else self._geometry.window(outputs), parent._held
            # Kernels check nothing, so this does.
            if window.start < held.start or window.stop > held.stop:
                raise IndexError(f"{window} is not within {held}")
            self.run(parent._origin + 8 * window.start, parent._pitch, out, self._pitch, first, len(outputs))
        elif self._reads_pieces:
            self.run(signal.table(), 0, out, self._pitch, first, len(outputs))
        else:
            for part, place in signal.windows(self._geometry, outputs):
                self.run(place, 0, self._origin + 8 * part.start, self._pitch, part.start, len(part))
