"""One run of a decoder's program."""

import collections
import contextlib
import math
import os
import selectors
import signal
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Protocol

from chanbank.service.outputs.decoders.commands import DecoderCommand
from chanbank.service.outputs.decoders.counts import DecoderCounts
from chanbank.service.outputs.decoders.launcher import Launcher
from chanbank.service.outputs.decoders.lines import LineCutter
from chanbank.service.outputs.decoders.pipes import PipeEnd
from chanbank.service.outputs.decoders.throttle import PrintThrottle
from chanbank.service.outputs.decoders.workspace import remove_folder

_KILLING_SECONDS = 1
_COMPLAINT_SECONDS = 0.01
_READS_TO_EMPTY = 17
"""A pipe holds at most 1 MiB."""


class JobOwner(Protocol):
    command: DecoderCommand
    counts: DecoderCounts
    throttle: PrintThrottle

    def center_now(self) -> float:
        """Of the samples that the program is working on."""

    def printed(self, line: bytes, center: float) -> None: ...

    def complained(self, data: bytes) -> None: ...


class DecoderJob:
    """Its process, pipes and folder. It is `over` once the process has ended and its last line has been passed on."""

    def __init__(
        self,
        owner: JobOwner,
        launcher: Launcher,
        selector: selectors.BaseSelector,
        words: Sequence[str],
        folder: Path,
        fed: bool,
    ) -> None:
        """Raises OSError, and the folder is then gone."""
        self._owner, self._launcher = owner, launcher
        with contextlib.ExitStack() as held, contextlib.ExitStack() as handed_over:
            held.callback(remove_folder, folder)
            pipes = []
            for writes in (True, False, False):
                pipes.append(PipeEnd(selector, owner, writes))
                held.callback(pipes[-1].close)
                handed_over.callback(os.close, pipes[-1].far_end)
            self.input, self._output, self._errors = pipes
            if not fed:
                self.input.close()
            self.launch = launcher.start(owner, owner.command.program, words, folder, [each.far_end for each in pipes])
            self._held = held.pop_all()
        self._cutter = LineCutter(owner.command.settings.ignore)
        self._lines: collections.deque[bytes] = collections.deque()
        self._center, self._errors_rest_until = 0.0, 0.0
        self._deadline, self._lateness = math.inf, ""
        self._overdue = self._all_read = self.over = False

    @property
    def trouble(self) -> str | None:
        """Why it ended, if it has ended badly."""
        status = self.launch.status
        if self.launch.failure or not status:
            return self.launch.failure or None
        if self._overdue:
            return f"was killed, as it {self._lateness}"
        if status > 0:
            return f"exited with status {status}"
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"

    def limit(self, deadline: float, lateness: str) -> float:
        """Kill it at that time, because it then has this fault. Return when it must be tended for that."""
        if not self._overdue:
            self._deadline, self._lateness = deadline, lateness
        return self._deadline

    def tend(self, now: float, ready: Collection[int], impatient: bool) -> float:
        """Return when it must be tended again. If `impatient`, a flood is not waited for after a bad end."""
        ended, throttle = self.launch.status is not None, self._owner.throttle
        if now >= self._deadline:
            self._launcher.signal(self.launch, signal.SIGKILL if self._overdue else signal.SIGTERM)
            self._deadline, self._overdue = now + _KILLING_SECONDS, True
        if self._errors.descriptor in ready:
            self._owner.complained(self._errors.read())
            self._errors_rest_until = now + _COMPLAINT_SECONDS
        self._pass_on(now, ended or self._output.descriptor in ready)
        if ended and (self._overdue or (impatient and self.trouble)):
            self._drop_the_rest()
        if ended and self._all_read and not self._lines:
            for _ in range(_READS_TO_EMPTY):
                self._owner.complained(self._errors.read())
            self.over = True
            return math.inf
        rests = {self._output: throttle.rests_until, self._errors: self._errors_rest_until}
        for pipe, until in rests.items():
            pipe.watch(now >= until)
        return min([self._deadline, *(until for until in rests.values() if until > now)])

    def close(self) -> None:
        self._owner.throttle.leave_crowd()
        self._held.close()

    def _pass_on(self, now: float, readable: bool) -> None:
        throttle = self._owner.throttle
        while (self._lines or (readable and not self._all_read)) and throttle.allows(now):
            if self._lines:
                throttle.note_line(now)
                self._owner.printed(self._lines.popleft(), self._center)
            else:
                self._center = self._owner.center_now()
                throttle.note_read(data := self._read(), now)
                self._lines.extend(self._cutter.cut(data))
                readable = self.launch.status is not None
        if not (self._lines or self._all_read):
            throttle.allows(now)

    def _read(self) -> bytes:
        """With a line feed at the very end. A child of the program may hold the pipe open a little longer."""
        data = self._output.read()
        self._all_read = not data and (self.launch.status is not None or not self._output.open)
        return b"\n" if self._all_read else data

    def _drop_the_rest(self) -> None:
        rest = b"".join(self._output.read() for _ in range(_READS_TO_EMPTY))
        self._owner.counts.dropped_lines += len(self._lines) + len(self._cutter.cut(rest + b"\n"))
        self._lines.clear()
        self._all_read = True
