"""The worker pool."""

import queue
import threading
import weakref
from collections.abc import Iterator, Sequence

from chanbank.dsp.graph.graph import Job
from chanbank.service.runtime.host import default_workers


class _Turn:
    """One more thread's turn at some jobs. Whoever takes `claim` first decides whether it happens."""

    def __init__(self, jobs: Iterator[Job]) -> None:
        self.jobs, self.claim, self.busy = jobs, threading.Lock(), threading.Lock()
        self.error: BaseException | None = None
        self.busy.acquire()

    def take(self) -> None:
        if self.claim.acquire(blocking=False):
            try:
                for job in self.jobs:
                    job()
            except BaseException as error:
                self.error = error
            self.busy.release()


def _serve(turns: "queue.SimpleQueue[_Turn | None]") -> None:
    while turn := turns.get():
        turn.take()
        # Its jobs hold a block's samples.
        del turn
    turns.put(None)


class Pool:
    """`count` threads, the caller among them, that share jobs. The jobs spend their time outside the GIL.

    It uses bare locks, since an executor's futures would take a tenth of a short block.
    """

    def __init__(self, count: int | None) -> None:
        self.count, self._started = count or default_workers(), 0
        self._turns: queue.SimpleQueue[_Turn | None] = queue.SimpleQueue()
        self.close = weakref.finalize(self, self._turns.put, None)

    def run(self, jobs: Sequence[Job]) -> None:
        waiting = iter(jobs)
        turns = [_Turn(waiting) for _ in range(min(self.count, len(jobs)) - 1)]
        while self._started < len(turns):
            threading.Thread(target=_serve, args=(self._turns,), name=f"worker_{self._started}", daemon=True).start()
            self._started += 1
        for turn in turns:
            self._turns.put(turn)
        try:
            for job in waiting:
                job()
        finally:
            # One that has not started would find nothing to do.
            for turn in turns:
                if not turn.claim.acquire(blocking=False):
                    turn.busy.acquire()
        for turn in turns:
            if turn.error:
                raise turn.error
