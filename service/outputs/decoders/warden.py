"""The parent of every decoder. It is a small program of its own, so that it outlives a service that is killed.

It is run by its path, and imports only the standard library. Its standard input is a socket to the service, with these
messages. When that closes, it ends every process below it and removes the folder that is its argument.

    in:  ("start", number, program, words, folder), with three descriptors;  ("signal", number, signal)
    out: ("started", number, pid);  ("failed", number, reason);  ("ended", number, status)
"""

import contextlib
import ctypes
import marshal
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import time

LONGEST_MESSAGE = 2**18
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_NICER = 10
_ASKING_SECONDS, _KILLING_SECONDS = 0.2, 5


class Warden:
    """It has one thread, which is what a parent-death signal is tied to."""

    def __init__(self) -> None:
        self._line = socket.socket(fileno=0)
        self._libc = ctypes.CDLL(None)
        self._children: dict[int, tuple[int, subprocess.Popen[bytes]]] = {}
        self._bell, ringer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        # What is ignored or blocked would be passed on, while a handler is not. Only the service's end ends this.
        survived = {signal.SIGCHLD, signal.SIGPIPE, signal.SIGHUP, signal.SIGINT, signal.SIGTERM}
        for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
            signal.signal(number, (lambda *_: None) if number in survived else signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        signal.set_wakeup_fd(ringer, warn_on_full_buffer=False)
        self._set(_PR_SET_CHILD_SUBREAPER, 1)
        # Even if somebody has stopped it, it clears up.
        self._set(_PR_SET_PDEATHSIG, signal.SIGCONT)

    def serve(self) -> None:
        while True:
            ready = select.select([self._line.fileno(), self._bell], [], [])[0]
            if self._bell in ready:
                self._reap()
            if self._line.fileno() in ready:
                message, descriptors, _, _ = socket.recv_fds(self._line, LONGEST_MESSAGE, 3)
                if not message:
                    return
                kind, number, *details = marshal.loads(message)
                if kind == "start":
                    self._start(number, descriptors, *details)
                else:
                    for pid in [pid for pid, (each, _) in self._children.items() if each == number]:
                        signal_group(pid, *details)

    def end_all(self) -> None:
        for number, seconds in ((signal.SIGTERM, _ASKING_SECONDS), (signal.SIGKILL, _KILLING_SECONDS)):
            for pid in self._children:
                signal_group(pid, number)
            deadline = time.monotonic() + seconds
            while self._reap() and (left := deadline - time.monotonic()) > 0:
                select.select([self._bell], [], [], left)

    def _set(self, option: int, value: int) -> None:
        self._libc.prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))

    def _prepare_child(self) -> None:
        self._set(_PR_SET_PDEATHSIG, signal.SIGKILL)
        # A busy decoder must not cost the radio's samples.
        with contextlib.suppress(OSError):
            os.nice(_NICER)

    def _start(self, number: int, descriptors: list[int], program: str, words: list[str], folder: str) -> None:
        try:
            stdin, stdout, stderr = descriptors
            child = subprocess.Popen(
                words,
                executable=program,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                cwd=folder,
                env=os.environ | {"PWD": folder, "TMPDIR": folder},
                start_new_session=True,
                preexec_fn=self._prepare_child,
            )
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            self._tell("failed", number, getattr(error, "strerror", None) or type(error).__name__)
        else:
            self._children[child.pid] = number, child
            self._tell("started", number, child.pid)
        finally:
            for descriptor in descriptors:
                os.close(descriptor)

    def _reap(self) -> bool:
        """Collect those that have ended, and kill what they left behind. Return whether any child remains."""
        with contextlib.suppress(BlockingIOError):
            os.read(self._bell, 4096)
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in self._children:
                    number, child = self._children.pop(ended[0])
                    child.returncode = os.waitstatus_to_exitcode(ended[1])
                    signal_group(child.pid, signal.SIGKILL)
                    self._tell("ended", number, child.returncode)
        except ChildProcessError:
            return False
        self._kill_orphans()
        return True

    def _kill_orphans(self) -> None:
        """They have become its children, whatever group they are in. Theirs follow when they have died."""
        for name in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as file:
                parent, _, session = map(int, file.read().rpartition(b")")[2].split()[1:4])
                if parent == os.getpid() and session not in self._children:
                    os.kill(int(name), signal.SIGKILL)

    def _tell(self, *message: str | int) -> None:
        with contextlib.suppress(OSError):
            self._line.send(marshal.dumps(message))


def signal_group(pid: int, number: int) -> None:
    """A stopped process acts on it too."""
    with contextlib.suppress(OSError):
        os.killpg(pid, number)
        os.killpg(pid, signal.SIGCONT)


if __name__ == "__main__":
    warden = Warden()
    try:
        with contextlib.suppress(ConnectionError):
            warden.serve()
    finally:
        warden.end_all()
        shutil.rmtree(sys.argv[1], ignore_errors=True)
