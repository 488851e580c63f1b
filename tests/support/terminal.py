"""A terminal to type a manual's commands into."""

import os
import re
import select
import subprocess
import termios
import time

PROMPT, FAILURE = "<prompt>", "<a command failed>"
_PATIENCE = 240


class Terminal:
    """An interactive bash on a pseudo-terminal, so that Ctrl-C and pipes work as they do for a user."""

    def __init__(self, enter, **options):
        self._device, inner = os.openpty()
        modes = termios.tcgetattr(inner)
        modes[3] &= ~termios.ECHO
        termios.tcsetattr(inner, termios.TCSANOW, modes)
        # Tests that run in the background or under nohup would pass on their deafness to Ctrl-C and hang-ups.
        login = ["env", "--default-signal", "setsid", "--ctty"]
        shell = [*enter, *login, "bash", "--norc", "--noediting", "+o", "history", "-i"]
        self._shell = subprocess.Popen(shell, stdin=inner, stdout=inner, stderr=inner, **options)
        os.close(inner)
        self.run(f"PS1='{PROMPT}' PS2=; set -o pipefail; trap 'echo \"{FAILURE}\"' ERR\n")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # The hang-up ends the shell and whatever it is running.
        os.close(self._device)
        self._shell.wait()

    def run(self, commands, shows=()):
        """Wait until the commands have ended, and give what they printed."""
        self.start(commands)
        self._read_until(lambda: PROMPT in self.text)
        assert FAILURE not in self.text, self.text
        assert self._has(shows), self.text
        return self.text

    def start(self, commands, shows=()):
        """Wait until the commands have printed the lines `shows`, in which `...` stands for anything."""
        self._printed = b""
        # In braces the shell reads all of them first, so that none is taken as the input of another.
        os.write(self._device, f"{{\n{commands}}}\n".encode())
        self._read_until(lambda: self._has(shows) or PROMPT in self.text)
        assert self._has(shows), self.text
        assert FAILURE not in self.text, self.text

    def interrupt(self):
        """Press Ctrl-C."""
        assert PROMPT not in self.text, f"it has ended by itself:\n{self.text}"
        os.write(self._device, b"\x03")
        self._read_until(lambda: PROMPT in self.text)
        assert "Traceback" not in self.text, self.text

    @property
    def text(self):
        return re.sub(r"\x1b\[[0-9;]*m|\r", "", self._printed.decode(errors="replace"))

    def _has(self, lines):
        return all(re.search(".*".join(map(re.escape, line.split("..."))), self.text) for line in lines)

    def _read_until(self, done):
        deadline = time.monotonic() + _PATIENCE
        while not done():
            assert select.select([self._device], [], [], max(0, deadline - time.monotonic()))[0], self.text
            self._printed += os.read(self._device, 2**16)
