"""A real `chanbank serve` process, and the real sockets that tests reach it by."""

import contextlib
import json
import os
import queue
import re
import signal
import subprocess
import sys
import threading
import time

import httpx
import zmq

import chanbank
from support.forking import Forked

COMMAND = [sys.executable, "-m", "chanbank"]
PATIENCE = 60
# A first start compiles the kernels, on cores that other tests are using.
_COMPILING = 240
# These load the kernels. Tests that give options of their own still start each of them from nothing.
_SLOW_TO_START = ("serve", "split", "plan")


def _may_fork(environment):
    """Benchmarks measure a whole start, and a preloaded library expects to begin with the process."""
    return "PYTEST_CURRENT_TEST" in os.environ and "LD_PRELOAD" not in environment


def run(*arguments, **options):
    if arguments and arguments[0] in _SLOW_TO_START and options.keys() <= {"cwd"} and _may_fork(os.environ):
        with Forked(list(map(str, arguments)), os.environ, capture_stdout=True, **options) as process:
            try:
                output = process.communicate(timeout=PATIENCE)
            finally:
                process.kill()
        return subprocess.CompletedProcess(process.args, process.returncode, *output)
    options = {"capture_output": True, "text": True, "timeout": PATIENCE} | options
    return subprocess.run([*COMMAND, *map(str, arguments)], **options)


def assert_one_line(result, *words):
    assert result.returncode != 0
    assert len(result.stderr.splitlines()) == 1, result.stderr
    assert all(str(word) in result.stderr for word in words), result.stderr


def until(condition, seconds=PATIENCE):
    """Wait for something that announces itself by no event, and return it."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        threading.Event().wait(0.01)
    return result


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml_value(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(toml_value, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_plan(path, plan):
    path.write_text("".join(f"{key} = {toml_value(value)}\n" for key, value in plan.items()))
    return path


def _start(command, arguments, environment, options):
    if command is COMMAND and not options and _may_fork(environment):
        return Forked(arguments, environment)
    return subprocess.Popen([*command, *arguments], stderr=subprocess.PIPE, text=True, env=environment, **options)


class Service(contextlib.ExitStack):
    """`plan` is the path or name of one. Ports are chosen by the system unless `arguments` say otherwise."""

    def __init__(self, plan, *arguments, env=None, command=COMMAND, **options):
        super().__init__()
        line = [
            "serve",
            str(plan),
            "--http",
            "127.0.0.1:0",
            "--zmq",
            "tcp://127.0.0.1:*",
            *map(str, arguments),
        ]
        self.process = _start(command, line, os.environ if env is None else env, options)
        self.callback(self._end)
        self.log, self._lines = [], queue.SimpleQueue()
        threading.Thread(target=self._read_log, daemon=True).start()
        try:
            self.url, self.zmq = self.expect(r"control on (\S+), samples on ([^\s\"]+)", _COMPILING).groups()
        except BaseException:
            self.close()
            raise
        self.http = self.enter_context(httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False))

    def expect(self, pattern, seconds=PATIENCE):
        """Wait for the next line of the log that matches."""
        while (line := self._lines.get(timeout=seconds)) is not None:
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"the service ended without {pattern!r}:\n{''.join(self.log)}")

    def ask(self, method, path, body=None, **options):
        reply = self.http.request(method, path, json=body, **options)
        assert reply.is_success, reply.text
        return reply.json()

    def get(self, path, **params):
        return self.ask("GET", path, params=params)

    def channels(self, **params):
        return {channel["id"]: channel for channel in self.get("/v1/channels", **params)["channels"]}

    def subscribe(self, channel, **options):
        return self.enter_context(chanbank.subscribe(self.zmq, channel, **{"timeout": PATIENCE} | options))

    def socket(self, *prefixes, **options):
        """A bare SUB socket."""
        socket = self.enter_context(zmq.Context.instance().socket(zmq.SUB))
        for name, value in ({"linger": 0, "rcvtimeo": 1000 * PATIENCE, "sndhwm": 0} | options).items():
            setattr(socket, name, value)
        for prefix in prefixes:
            socket.subscribe(prefix)
        socket.connect(self.zmq)
        return socket

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def usage(self):
        """Resident bytes, threads and open descriptors."""
        with open(f"/proc/{self.process.pid}/status") as file:
            status = dict(line.split(":", 1) for line in file)
        descriptors = len(os.listdir(f"/proc/{self.process.pid}/fd"))
        return 1024 * int(status["VmRSS"].split()[0]), int(status["Threads"]), descriptors

    def _read_log(self):
        with self.process.stderr:
            for line in self.process.stderr:
                self.log.append(line)
                self._lines.put(line)
        self._lines.put(None)

    def _end(self):
        self.process.kill()
        self.process.wait()
        assert not any("Traceback" in line for line in self.log), "".join(self.log)
