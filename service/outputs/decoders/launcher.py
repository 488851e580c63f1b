"""The service's side of the warden."""

import contextlib
import itertools
import logging
import marshal
import os
import re
import selectors
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from chanbank.service.outputs.decoders import warden

log = logging.getLogger(__name__)

NOT_STARTED = 127
"""The status that a shell would give."""
_MOST_UNANSWERED = 16
_SENDING_SECONDS, _CLOSING_SECONDS = 1, 0.5
_WITHHELD = re.compile(
    r"(CHANBANK|SYSTEMD|WATCHDOG|LISTEN|MEMORY_PRESSURE|MONITOR|TRIGGER)_.*"
    r"|(RUNTIME|STATE|CACHE|LOGS|CONFIGURATION|CREDENTIALS)_DIRECTORY"
    r"|NOTIFY_SOCKET|INVOCATION_ID|JOURNAL_STREAM|LOG_NAMESPACE|FDSTORE|PIDFILE|(MAIN|MANAGER)PID(FDID)?",
    re.DOTALL,
)


@dataclass
class Launch:
    """What is known of one process."""

    number: int
    owner: object
    pid: int | None = None
    status: int | None = None
    """Once it has ended: its exit code, or minus the signal."""
    failure: str = ""


class Launcher:
    """Starts and signals processes without waiting for them. The warden is started when it is needed."""

    def __init__(self, selector: selectors.BaseSelector, root: Path, most: int) -> None:
        self._selector, self._root, self._most = selector, root, most
        self._numbers = itertools.count()
        self._warden: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self.launches: dict[int, Launch] = {}
        """Those that have not ended."""

    @property
    def has_room(self) -> bool:
        unanswered = sum(not launch.pid for launch in self.launches.values())
        return len(self.launches) < self._most and unanswered < _MOST_UNANSWERED

    def start(self, owner: object, program: str, words: Sequence[str], folder: Path, files: Sequence[int]) -> Launch:
        """`files` are its standard input, output and error. Raises OSError."""
        launch = Launch(next(self._numbers), owner)
        self._send(("start", launch.number, program, list(words), str(folder)), files)
        self.launches[launch.number] = launch
        return launch

    def signal(self, launch: Launch, number: int) -> None:
        """To its whole process group."""
        if launch.status is None:
            with contextlib.suppress(OSError):
                self._send(("signal", launch.number, int(number)), [])

    def listen(self) -> list[object]:
        """Call when its socket is ready. Gives the owners for which there is news."""
        assert self._warden
        try:
            message = self._warden[1].recv(warden.LONGEST_MESSAGE)
        except OSError:
            message = b""
        if not message:
            return self._give_up_warden()
        kind, number, detail = marshal.loads(message)
        launch = self.launches[number] if kind == "started" else self.launches.pop(number)
        if kind == "started":
            launch.pid = detail
        elif kind == "ended":
            launch.status = detail
        else:
            launch.status, launch.failure = NOT_STARTED, f"could not be started: {detail}"
        return [launch.owner]

    def close(self) -> None:
        """End every process."""
        if self._warden:
            (process, line), self._warden = self._warden, None
            self._selector.unregister(line)
            line.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_CLOSING_SECONDS)

    def _send(self, message: tuple[str | int | list[str], ...], files: Sequence[int]) -> None:
        process, line = self._warden = self._warden or self._start_warden()
        try:
            socket.send_fds(line, [marshal.dumps(message)], files)
        except TimeoutError:
            process.kill()
            raise

    def _start_warden(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, contextlib.ExitStack() as on_failure:
            on_failure.callback(ours.close)
            # With no preexec_fn this is a vfork, which copies none of the service's memory. In a session of its own,
            # the warden is spared what is sent to the service's group.
            process = subprocess.Popen(
                [sys.executable, "-I", "-S", warden.__file__, str(self._root)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                cwd="/",
                env={name: value for name, value in os.environ.items() if not _WITHHELD.fullmatch(name)},
                start_new_session=True,
            )
            on_failure.pop_all()
        ours.settimeout(_SENDING_SECONDS)
        self._selector.register(ours, selectors.EVENT_READ, self)
        return process, ours

    def _give_up_warden(self) -> list[object]:
        """It was killed, and so were its children. Their own children are left to this."""
        log.error("the decoders' parent process has ended, and they with it")
        launches, self.launches = self.launches.values(), {}
        for launch in launches:
            launch.status, launch.failure = -signal.SIGKILL, "lost its parent process"
            if launch.pid:
                warden.signal_group(launch.pid, signal.SIGKILL)
        self.close()
        return [launch.owner for launch in launches]
