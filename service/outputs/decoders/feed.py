"""One decoder on one channel: what programs that read a stream and those that read slots have in common."""

import logging
import math
import selectors
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.encodings import encoding_named
from chanbank.dsp.processors.levels import AutomaticGain
from chanbank.service.outputs.decoders.commands import DecoderCommand
from chanbank.service.outputs.decoders.counts import DecoderCounts
from chanbank.service.outputs.decoders.job import DecoderJob
from chanbank.service.outputs.decoders.launcher import NOT_STARTED, Launcher
from chanbank.service.outputs.decoders.lines import line_fields
from chanbank.service.outputs.decoders.throttle import PrintThrottle
from chanbank.service.outputs.decoders.workspace import Workspace
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.ring import Ring

log = logging.getLogger(__name__)

FeedState = Literal["waiting", "running", "restarting", "finished"]
RETRY_SECONDS = 0.05
_KEPT_ERROR_BYTES, _SHOWN_ERROR_LINES, _LONGEST_ERROR_LINE = 2**14, 20, 500
_AUDIO_PEAK = np.float32(2**15 - 1)


@dataclass(frozen=True)
class DecoderCommons:
    """What all decoders share."""

    launcher: Launcher
    selector: selectors.BaseSelector
    workspace: Workspace
    events: EventBus
    live: bool
    """The source cannot wait."""
    drifts: bool
    """Its samples belong to the time at which they come, as a recording's do not."""
    crowd: set[PrintThrottle] = field(default_factory=set)


class Portion(NamedTuple):
    """Consecutive samples of one channel: complex64, or int16 audio."""

    samples: NDArray[Any]
    first: int
    """The index of the first."""
    rate: Fraction
    center: float
    ring: Ring
    delay: float = 0
    """Seconds by which a new centre may be told before its samples come."""


class DecoderFeed(ABC):
    """Only the feeder's thread changes it. Any thread may read its counts and state."""

    def __init__(self, command: DecoderCommand, channel: str, around: DecoderCommons, counts: DecoderCounts) -> None:
        self.command, self.channel, self.counts, self._around = command, channel, counts, around
        self.throttle = PrintThrottle(counts, around.crowd)
        self.label: str | None = None
        self.wanted = True
        """Its channel is in the plan."""
        self.job: DecoderJob | None = None
        self.exit_status: int | None = None
        self.due = math.inf
        """When it must be tended, though nothing happens."""
        settings = command.settings
        self._encoding = encoding_named(settings.encoding_name)
        self._gain = AutomaticGain() if settings.gain_db == "auto" else 10 ** (settings.gain_db / 20)
        self._expected: tuple[int, Fraction, int] | None = None
        self._ended = False
        self._errors = b""

    @property
    @abstractmethod
    def holds_up(self) -> bool:
        """A source that can wait should do so."""

    @property
    @abstractmethod
    def idle(self) -> bool:
        """It has no process, and nothing for one."""

    @abstractmethod
    def center_now(self) -> float: ...

    @abstractmethod
    def _accept(self, portion: Portion, data: bytes, joined: bool) -> None:
        """Take samples in the program's format. They are `joined` if they follow the last with nothing between."""

    @abstractmethod
    def _conclude(self, job: DecoderJob, now: float) -> None:
        """The job is over."""

    @abstractmethod
    def _advance(self, now: float) -> float:
        """Start or feed a job. Return when to try again."""

    @property
    def state(self) -> FeedState:
        return "running" if self.job else "finished" if self._ended and self.idle else "waiting"

    @property
    def pid(self) -> int | None:
        job = self.job
        return job.launch.pid if job and job.launch.status is None else None

    def last_errors(self) -> list[str]:
        lines = self.command.masked(self._errors.decode(errors="replace")).splitlines()
        return [line[:_LONGEST_ERROR_LINE] for line in lines if line.strip()][-_SHOWN_ERROR_LINES:]

    def take(self, portion: Portion) -> None:
        place, expected = (portion.ring.number, portion.rate, portion.first), self._expected
        # Another rate numbers its samples anew, with none lost.
        if expected and place != expected and (place[0] != expected[0] or place[1] == expected[1]):
            self.counts.gaps += 1
        self._expected, self._ended = (*place[:2], portion.first + len(portion.samples)), False
        self._accept(portion, self._encoded(portion), place == expected)

    def end(self) -> None:
        """The channel has ended, for now."""
        self._expected, self._ended = None, True

    def tend(self, now: float, ready: Collection[int] = ()) -> None:
        due = math.inf
        if job := self.job:
            due = job.tend(now, ready, self._around.live)
            if job.over:
                self.exit_status = job.launch.status
                self._conclude(job, now)
                job.close()
                self.job = None
        before = self.job
        due = min(due, self._advance(now))
        self.due = due if self.job is before else now

    def close(self) -> None:
        if self.job:
            self.job.close()

    def printed(self, line: bytes, center: float) -> None:
        self.counts.lines += 1
        self._around.events.emit("decoded", self._time_ns(), **self._origin(center), **line_fields(line))

    def complained(self, data: bytes) -> None:
        self._errors = (self._errors + data)[-_KEPT_ERROR_BYTES:]

    def _time_ns(self) -> int | None:
        """Of what the program prints, if that is not now."""
        return None

    def _origin(self, center: float) -> dict[str, Any]:
        origin = {"decoder": self.command.name, "channel": self.channel, "center": center}
        return origin | {"label": self.label} if self.label else origin

    def _start(self, words: Sequence[str], folder: Path | None = None) -> DecoderJob | None:
        """In the folder of a slot, or else in a new one and with an input. A failure is reported as a death."""
        around = self._around
        try:
            home = folder or around.workspace.new_folder(self.command.settings.files)
            self.job = DecoderJob(self, around.launcher, around.selector, words, home, fed=not folder)
        except OSError as error:
            self.exit_status = NOT_STARTED
            self._report_death(f"could not be started: {error.strerror or error}")
        return self.job

    def _report_death(self, reason: str) -> None:
        self.counts.deaths += 1
        log.warning("the decoder %s on %s %s", self.command.name, self.channel, reason)
        self._around.events.emit("died", **self._origin(self.center_now()), status=self.exit_status, reason=reason)

    def _encoded(self, portion: Portion) -> bytes:
        samples, gain = portion.samples, self._gain
        if samples.dtype == np.int16:
            if gain == 1:
                return samples.tobytes()
            samples = samples / _AUDIO_PEAK
        factor = gain.gain(samples, float(portion.rate)) if isinstance(gain, AutomaticGain) else gain
        values, clipped = self._encoding.encode(samples, factor)
        self.counts.clipped_samples += clipped
        # A copy, since a view would keep every other channel of the block in memory.
        return values.tobytes()
