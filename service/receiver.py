"""The running service, apart from HTTP: its threads, wired together."""

import threading
import time

from chanbank.config.errors import ChanbankError
from chanbank.config.plan import Plan
from chanbank.drivers.source import Source
from chanbank.service.control import Control
from chanbank.service.layout import lay_out
from chanbank.service.outputs.publisher import Publisher
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.tally import Tally
from chanbank.service.threads import Loop

_SILENCE_SECONDS = 1.5
_STOPPING_SECONDS = 0.8


class Receiver:
    """Takes over `source`, and closes it when it stops."""

    def __init__(self, plan: Plan, source: Source) -> None:
        self.tally = Tally()
        self.started = time.monotonic()
        self.failure: ChanbankError | None = None
        self.halted = threading.Event()
        """Set when the service should stop."""
        try:
            layout = lay_out(plan, source.span)
            self.ingest = Ingest(source, plan.source, plan.server, layout.look_back, self.tally)
            self.publisher = Publisher(plan.server, not source.live, self.tally)
        except BaseException:
            source.close()
            raise
        self.engine = Engine(self.ingest, layout, 1, self.tally)
        self.control = Control(self.ingest, self.engine, 1)
        self.engine.sinks.append(self.publisher)
        self.publisher.demand_changed, self.publisher.drained = self.engine.refresh, self.engine.wake
        self._loops: list[Loop] = [self.publisher, self.engine, self.ingest]

    def start(self) -> None:
        for loop in self._loops:
            loop.start(self.fail)

    def stop(self) -> None:
        deadline = time.monotonic() + _STOPPING_SECONDS
        for loop in self._loops:
            loop.stop()
        for loop in self._loops:
            loop.join(max(0, deadline - time.monotonic()))

    def trouble(self) -> str | None:
        """Why samples are not flowing, if they are not."""
        contents = self.ingest.ring.contents
        if self.engine.ended:
            return "the source has ended"
        if self.ingest.waiting or contents.ended:
            return None
        if not self.tally.samples_in:
            return "the source has given no samples yet"
        silence = time.monotonic() - self.tally.last_arrival
        return f"the source has given no samples for {silence:.1f} s" if silence > _SILENCE_SECONDS else None

    def fail(self, error: ChanbankError) -> None:
        self.failure = self.failure or error
        self.halted.set()
