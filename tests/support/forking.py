"""Start `chanbank` by forking a process that has done its imports, which are nearly all the cost of a start.

That process is this module run as a program. It holds nothing but the imports, and ends with the one that made it.
"""

import atexit
import ctypes
import gc
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading

_PR_SET_CHILD_SUBREAPER = 36
_MOST_TEMPLATES = 2
_templates = {}
_lock = threading.Lock()


class Forked(subprocess.Popen):
    """`python -m chanbank ARGUMENTS`, as a child of this process. Its standard error is a pipe of text."""

    def __init__(self, arguments, environment, cwd=".", capture_stdout=False):
        pipes = {name: os.pipe() for name in ["stdout"] * capture_stdout + ["stderr"]}
        self._environment, self._folder = environment, os.path.abspath(cwd)
        self._outputs = [pipes["stdout"][1] if capture_stdout else 1, pipes["stderr"][1]]
        try:
            super().__init__(arguments, text=True)
        finally:
            for name, (reading, writing) in pipes.items():
                os.close(writing)
                setattr(self, name, open(reading))  # noqa: SIM115

    def _execute_child(self, *_):
        with _lock:
            line = _template(self._environment)
            # The new process is born an orphan. Adopting it lets Popen wait for it as for any child.
            _adopt_orphans(True)
            try:
                socket.send_fds(line, [json.dumps([self.args, self._folder]).encode()], self._outputs)
                reply = line.recv(32)
            except BaseException:
                # A late reply must not be taken for the next one.
                _end_templates(0)
                raise
            finally:
                _adopt_orphans(False)
        assert reply, "chanbank could not be imported: see the standard error"
        self.pid, self._child_created = int(reply), True


def _adopt_orphans(adopt):
    assert not ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(adopt))


def _template(environment):
    """A socket to a process that was started with this environment, since the loader and imports read it."""
    environment = {name: value for name, value in environment.items() if name != "PYTEST_CURRENT_TEST"}
    key = frozenset(environment.items())
    if key not in _templates:
        _end_templates(_MOST_TEMPLATES - 1)
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            command = [sys.executable, "-P", __file__, str(theirs.fileno())]
            process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        _templates[key] = ours, process
    _templates[key] = _templates.pop(key)
    return _templates[key][0]


@atexit.register
def _end_templates(keep=0):
    while len(_templates) > keep:
        line, process = _templates.pop(next(iter(_templates)))
        line.close()
        process.kill()
        process.wait()


def _fork_on_request(line):
    """Returns only in a new process, with its arguments."""
    while True:
        request, descriptors, _, _ = socket.recv_fds(line, 1 << 16, 2)
        if not request:
            os._exit(0)
        reading, writing = os.pipe()
        if not (parent := os.fork()):
            if child := os.fork():
                os.write(writing, b"%d" % child)
                os._exit(0)
            break
        os.waitpid(parent, 0)
        line.send(os.read(reading, 32))
        for descriptor in (reading, writing, *descriptors):
            os.close(descriptor)
    arguments, folder = json.loads(request)
    os.chdir(folder)
    for number, descriptor in enumerate(descriptors, 1):
        os.dup2(descriptor, number)
    for descriptor in (line.detach(), reading, writing, *descriptors):
        os.close(descriptor)
    return arguments


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As from a terminal, even if the tests run in the background or under nohup, which ignore these.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Only the tests install SciPy, and pyFFTW and numba load it if they find it.
    sys.modules["scipy"] = None
    gc.disable()
    import chanbank.service.cli.app
    import chanbank.service.cli.serve  # noqa: F401

    gc.freeze()
    gc.enable()
    assert len(os.listdir("/proc/self/task")) == 1, "an import started a thread, which a fork would lose"
    sys.argv[1:] = _fork_on_request(socket.socket(fileno=int(sys.argv[1])))
    runpy.run_module("chanbank", run_name="__main__")
