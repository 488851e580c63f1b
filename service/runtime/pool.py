"""The worker pool."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from chanbank.dsp.graph.graph import Job
from chanbank.service.runtime.host import default_workers


class Pool:
    """`count` threads, the caller among them, that share jobs. The jobs spend their time outside the GIL."""

    def __init__(self, count: int | None) -> None:
        self.count = count or default_workers()
        self._others = ThreadPoolExecutor(max(1, self.count - 1), "worker")

    def run(self, jobs: Sequence[Job]) -> None:
        waiting = iter(jobs)

        def work() -> None:
            for job in waiting:
                job()

        helpers = [self._others.submit(work) for _ in range(min(self.count, len(jobs)) - 1)]
        try:
            work()
        finally:
            # One that has not started would find nothing to do.
            helpers = [helper for helper in helpers if not helper.cancel()]
            if helpers:
                wait(helpers)
        for helper in helpers:
            helper.result()

    def close(self) -> None:
        self._others.shutdown(wait=False)
