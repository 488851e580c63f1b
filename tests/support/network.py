"""Hosts and switches for an `@isolated` test. They are made inside its own namespace, and end with it."""

import contextlib
import os
import shutil
import subprocess

from support.namespace import is_isolated

IP = shutil.which("ip", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")


def ip(words, enter=()):
    assert is_isolated(), "this would change the machine's own network"
    subprocess.run([*enter, IP, *words.split()], check=True)


def add_switch(name, address=None):
    """With an address, the test itself is on it."""
    ip(f"link add {name} up type bridge")
    if address:
        ip(f"address add {address}/24 dev {name}")


class Host(contextlib.ExitStack):
    """A network namespace, with an address on each of some switches. Put `enter` before a command to run it there."""

    def __init__(self, name, **addresses):
        super().__init__()
        self._name = name
        line = ["unshare", "-n", "sh", "-c", "echo && exec cat"]
        holder = self.enter_context(subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert holder.stdout.readline()
        self.enter = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        for switch, address in addresses.items():
            ip(f"link add {name}-{switch} type veth peer name {switch} netns {holder.pid}")
            ip(f"link set {name}-{switch} master {switch} up")
            ip(f"address add {address}/24 dev {switch}", self.enter)
            ip(f"link set {switch} up", self.enter)

    def cut(self, switch):
        """Packets vanish, and neither end is told."""
        ip(f"link set {self._name}-{switch} nomaster")

    def mend(self, switch):
        ip(f"link set {self._name}-{switch} master {switch}")
