"""The running service, apart from HTTP: its threads, wired together."""

import contextlib
import logging
import threading
import time
from pathlib import Path

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Plan
from chanbank.drivers.source import Source
from chanbank.drivers.upstream.source import UpstreamSource
from chanbank.drivers.zmq.curve import CurveServer
from chanbank.drivers.zmq.sockets import PublishingSocket
from chanbank.service.control.control import Control, Version
from chanbank.service.control.following import Follower
from chanbank.service.control.private import PrivateTuners
from chanbank.service.control.state import SavedState
from chanbank.service.layout.admission import admit
from chanbank.service.layout.layout import lay_out
from chanbank.service.layout.sources import open_source
from chanbank.service.outputs.endpoints import BareEndpoints
from chanbank.service.outputs.publisher import Publisher
from chanbank.service.outputs.recording.recorder import Recorder
from chanbank.service.outputs.rtl_tcp import RtlTcpServer
from chanbank.service.outputs.subscriptions import queue_length
from chanbank.service.runtime.descriptors import most_subscribers
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.tally import Tally

log = logging.getLogger(__name__)
_STOPPING_SECONDS = 0.8


class Receiver:
    """With `force`, it runs a plan that the machine seems too small for."""

    def __init__(self, plan: Plan, force: bool = False) -> None:
        self.tally = Tally()
        self.started = time.monotonic()
        self.failure: ChanbankError | None = None
        self.halted = threading.Event()
        """Set when the service should stop."""
        server = plan.server
        state = SavedState(Path(server.state_dir), plan) if server.state_dir else None
        curve = CurveServer(server.curve_key, server.curve_clients or "") if server.curve_key else None
        with contextlib.ExitStack() as on_failure:
            listener = PublishingSocket(server.zmq, queue_length(plan), curve, most_subscribers())
            on_failure.callback(listener.close)
            source, version = _resume(state) or _begin(plan, 1, force)
            on_failure.callback(source.close)
            layout, lossless = version.layout, not source.live
            self.ingest = Ingest(source, layout.plan.source, server, layout.look_back, self.tally)
            self.engine = Engine(self.ingest, layout, version.revision, self.tally)
            self.control = Control(self.ingest, self.engine, state)
            self.private = PrivateTuners(self.control)
            self.publisher = Publisher(listener, server, lossless, self.private, self.tally)
            self.rtl_tcp = RtlTcpServer(server.rtl_tcp, lossless, self.private, self.tally) if server.rtl_tcp else None
            self.recorder = Recorder(server, lossless, self.engine) if server.recordings_dir else None
            endpoints = BareEndpoints(server, lossless, self.tally) if server.endpoints else None
            if state:
                state.settle()
            on_failure.pop_all()
        self.outlets = [outlet for outlet in (self.publisher, self.rtl_tcp, self.recorder, endpoints) if outlet]
        for outlet in self.outlets:
            outlet.demand_changed, outlet.drained = self.engine.refresh, self.engine.wake
            self.engine.sinks.append(outlet)
        self._loops: list[Loop] = [*self.outlets, self.private, self.engine, self.ingest]
        self._follower = Follower(source, self.control) if isinstance(source, UpstreamSource) else None
        self._loops += [self._follower] if self._follower else []

    def start(self) -> None:
        for loop in self._loops:
            loop.start(self.fail)

    def stop(self) -> None:
        deadline = time.monotonic() + _STOPPING_SECONDS
        for loop in self._loops:
            loop.stop()
        for loop in self._loops:
            loop.join(max(0, deadline - time.monotonic()))

    def check(self) -> None:
        """Call now and then. A thread that is stuck in a driver cannot be freed, so the service must end."""
        if stuck := self.ingest.source.stuck():
            self.fail(ChanbankError(f"{stuck}; only a restart can help"))

    def trouble(self) -> str | None:
        """Why samples are not flowing, if they are not."""
        if self._follower and (moved := self._follower.trouble()):
            return moved
        return "the source has ended" if self.engine.ended else self.ingest.trouble()

    def fail(self, error: ChanbankError) -> None:
        self.failure = self.failure or error
        self.halted.set()


def _begin(plan: Plan, revision: int, force: bool) -> tuple[Source, Version]:
    with contextlib.ExitStack() as on_failure:
        source = open_source(plan.source)
        on_failure.callback(source.close)
        layout = lay_out(plan, source.span)
        if not force:
            admit(layout, source.live, override="--force")
        on_failure.pop_all()
    return source, Version(layout, revision)


def _resume(state: SavedState | None) -> tuple[Source, Version] | None:
    if not (state and (saved := state.load())):
        return None
    try:
        # It was admitted when it was made.
        resumed = _begin(*saved, force=True)
    except PlanError as error:
        state.pass_over("unusable", f"it does not fit the source ({error})")
        return None
    log.info("going on from revision %d, saved in %s", saved[1], state.path)
    return resumed
