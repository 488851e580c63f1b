"""The running service, apart from HTTP: its threads, wired together."""

import contextlib
import logging
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from chanbank.config.errors import ChanbankError, PlanError, SourceError, UnavailableError
from chanbank.config.mqtt import MqttSettings
from chanbank.config.plan import Plan
from chanbank.config.survey import SurveySettings
from chanbank.drivers.source import Source
from chanbank.drivers.upstream.source import UpstreamSource
from chanbank.drivers.zmq.curve import CurveServer
from chanbank.drivers.zmq.sockets import PublishingSocket
from chanbank.service.control.control import Control
from chanbank.service.control.following import Follower
from chanbank.service.control.numbering import Numbering
from chanbank.service.control.private import PrivateTuners
from chanbank.service.control.state import SavedState
from chanbank.service.control.watching import SourceReporter
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.admission import admit
from chanbank.service.layout.layout import Layout, sketch
from chanbank.service.layout.sizes import check_history
from chanbank.service.layout.sources import open_source
from chanbank.service.outputs.endpoints import open_endpoints
from chanbank.service.outputs.events.readers import Readers
from chanbank.service.outputs.publisher import Publisher
from chanbank.service.outputs.rtl_tcp import RtlTcpServer
from chanbank.service.outputs.subscriptions import queue_length
from chanbank.service.runtime.descriptors import most_subscribers
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.batches import Sink
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ingest import Ingest
from chanbank.service.streaming.tally import Tally

if TYPE_CHECKING:
    from chanbank.service.outputs.decoders.decoders import Decoders
    from chanbank.service.outputs.events.mqtt import MqttSender
    from chanbank.service.outputs.listening.listeners import Listeners
    from chanbank.service.outputs.recording.recorder import Recorder
    from chanbank.service.outputs.survey.surveyor import Surveyor
    from chanbank.service.streaming.watching.watches import Watches

log = logging.getLogger(__name__)
_STOPPING_SECONDS, _SURVEY_STOPPING_SECONDS = 0.8, 2.5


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
        self._numbering = Numbering(state.path.parent if state else None)
        self.events = EventBus(self._numbering.origin)
        curve = CurveServer(server.curve_key, server.curve_clients or "") if server.curve_key else None
        with contextlib.ExitStack() as on_failure:
            listener = PublishingSocket(server.zmq, queue_length(plan), curve, most_subscribers())
            on_failure.callback(listener.close)
            source, layout = _resume(state, force) or _begin(plan, 1, force)
            on_failure.callback(source.close)
            self.ingest = Ingest(source, layout.plan.source, server, layout.look_back, self.tally)
            self.engine = engine = Engine(self.ingest, layout, self.tally, self.events)
            self.wishes = wishes = Wishes(engine)
            self.publisher = Publisher(listener, engine, wishes, self.tally)
            self.rtl_tcp = RtlTcpServer(server.rtl_tcp, engine, wishes, self.tally) if server.rtl_tcp else None
            self.recorder = _open_recorder(engine, wishes, self.events) if server.recordings_dir else None
            self.endpoints = open_endpoints(engine, wishes, self.tally)
            self.decoders = _open_decoders(engine, wishes, self.events) if server.decoders else None
            self.mqtt = _open_mqtt(server.mqtt, self.events, engine, wishes) if server.mqtt else None
            self.readers = Readers(engine, wishes, always=bool(self.mqtt))
            outlets = self.publisher, self.rtl_tcp, self.recorder, *self.endpoints, self.decoders
            self.outlets = [outlet for outlet in outlets if outlet]
            self._sinks: list[Sink] = [*self.outlets, self.readers]
            self.control = Control(self.ingest, engine, self._sinks, wishes, state, self.events)
            self.surveyor = _open_surveyor(server.survey, engine, self.recorder, self.events)
            if state:
                state.settle()
            on_failure.pop_all()
        self._reporter = SourceReporter(source, self.events)
        self._follower = Follower(source, self.control, engine) if isinstance(source, UpstreamSource) else None
        askers = [PrivateTuners(self.control, engine, wishes), *filter(None, [self._follower])]
        # Each is stopped before those that it calls.
        self._loops: list[Loop] = [*askers, self.control, *self.outlets, engine, self.ingest]
        self._keepers: list[Loop] = [self.recorder.archive, self.recorder.syncer] if self.recorder else []
        self.listeners: Listeners | None = None
        """None until someone listens."""
        self.watches: Watches | None = None
        """None until someone asks for all since a cursor."""
        self._lock, self._stopping = threading.Lock(), False

    def start(self) -> None:
        self._numbering.stay_ahead_of(self.events.newest)
        for loop in filter(None, [self.mqtt, *self._keepers, self.surveyor, *self._loops]):
            loop.start(self.fail)

    def open_listeners(self) -> "Listeners":
        """The first call starts their thread, and makes them a sink of every later program."""
        from chanbank.service.outputs.listening.listeners import Listeners

        with self._lock:
            if self._stopping:
                raise UnavailableError("the service is stopping")
            if not self.listeners:
                self.listeners = Listeners(self.engine, self.wishes)
                self.listeners.start(self.fail)
                self._sinks.append(self.listeners)
                self._loops.insert(self._loops.index(self.engine), self.listeners)
            return self.listeners

    def open_watches(self) -> "Watches":
        """The first call starts their thread."""
        from chanbank.service.streaming.watching.watches import Watches

        with self._lock:
            if self._stopping:
                raise UnavailableError("the service is stopping")
            if not self.watches:
                self.watches = Watches(self.ingest, self.engine)
                self.watches.start(self.fail)
                self._loops.insert(0, self.watches)
            return self.watches

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
        if self.recorder:
            self.recorder.wind_down()
        if self.surveyor:
            self.surveyor.stop()
            self.surveyor.join(_SURVEY_STOPPING_SECONDS)
        for loops in (self._loops, self._keepers):
            deadline = time.monotonic() + _STOPPING_SECONDS
            for loop in loops:
                loop.stop()
            for loop in loops:
                loop.join(max(0, deadline - time.monotonic()))
        if isinstance(self.failure, SourceError):
            self._reporter.failed(str(self.failure))
        # Last, so that what the others said as they stopped still gets out.
        self.events.close()
        if self.mqtt:
            self.mqtt.stop()
            self.mqtt.join(_STOPPING_SECONDS)

    def check(self) -> None:
        """Call now and then. A thread that is stuck in a driver cannot be freed, so the service must end."""
        self._numbering.stay_ahead_of(self.events.newest)
        with contextlib.suppress(UnavailableError):
            trouble, engine = self.trouble(), self.engine
            # Asked between two steps, so that the last squelch has closed before the end is told.
            ended = engine.ended and engine.call(lambda: engine.ended, _STOPPING_SECONDS)
            if not (ended and self.surveyor) or self.surveyor.has_finished(engine.ring):
                self._reporter.observe(trouble, ended, bool(self.tally.samples_in))
        self.readers.review()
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


def _open_recorder(engine: Engine, wishes: Wishes, events: EventBus) -> "Recorder":
    from chanbank.service.outputs.recording.recorder import Recorder

    return Recorder(engine, wishes, events)


def _open_surveyor(
    settings: SurveySettings | None, engine: Engine, recorder: "Recorder | None", events: EventBus
) -> "Surveyor | None":
    if not (settings and recorder):
        return None
    from chanbank.service.outputs.survey.surveyor import Surveyor

    return Surveyor(settings, engine, recorder, events)


def _open_decoders(engine: Engine, wishes: Wishes, events: EventBus) -> "Decoders":
    from chanbank.service.outputs.decoders.decoders import Decoders

    return Decoders(engine, wishes, events)


def _open_mqtt(settings: MqttSettings, events: EventBus, engine: Engine, wishes: Wishes) -> "MqttSender":
    from chanbank.service.outputs.events.mqtt import MqttSender

    return MqttSender(settings, events, engine, wishes)


def _begin(plan: Plan, revision: int, force: bool, admitted: bool = False) -> tuple[Source, Layout]:
    with contextlib.ExitStack() as on_failure:
        source = open_source(plan.source)
        on_failure.callback(source.close)
        layout = sketch(plan, source.span, revision=revision)
        if not force:
            check_history(source.span, plan.server)
        if not (force or admitted):
            # First by estimates, so that no filter is designed in vain.
            admit(layout, source.live, override="--force")
            admit(layout.design(), source.live, override="--force")
        layout.design()
        on_failure.pop_all()
    return source, layout


def _resume(state: SavedState | None, force: bool) -> tuple[Source, Layout] | None:
    if not (state and (saved := state.load())):
        return None
    try:
        resumed = _begin(*saved, force, admitted=True)
    except PlanError as error:
        state.pass_over("unusable", f"it does not fit the source ({error})")
        return None
    log.info("going on from revision %d, saved in %s", saved[1], state.path)
    return resumed
