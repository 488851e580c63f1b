"""A real Mosquitto broker on loopback, and a subscriber to it."""

import contextlib
import getpass
import json
import queue
import signal
import socket
import subprocess
from pathlib import Path
from shutil import which

from paho.mqtt.client import CallbackAPIVersion, Client

from support.service import PATIENCE, until


class Mosquitto(contextlib.ExitStack):
    """`login` is the one user and password that it admits. `tls` is its certificate and key, for 127.0.0.1."""

    def __init__(self, folder, login=None, tls=None, started=True, settings=()):
        super().__init__()
        self._folder, self._login, self._tls, self.process = Path(folder), login, tls, None
        self._folder.mkdir(parents=True, exist_ok=True)
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        self.url = f"mqtt{'s' * bool(tls)}://127.0.0.1:{self.port}"
        # Run as root, it would otherwise become a user who cannot read the folder.
        lines = [f"user {getpass.getuser()}", "max_queued_messages 0", *settings, f"listener {self.port} 127.0.0.1"]
        lines.append(f"allow_anonymous {'false' if login else 'true'}")
        if login:
            subprocess.run(["mosquitto_passwd", "-b", "-c", self._folder / "passwords", *login], check=True)
            lines.append(f"password_file {self._folder / 'passwords'}")
        if tls:
            lines += [f"certfile {tls[0]}", f"keyfile {tls[1]}"]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.callback(self.stop)
        if started:
            self.start()

    @property
    def log(self):
        return (self._folder / "mosquitto.log").read_text()

    def start(self):
        """Also after `stop`, on the same port."""
        program = which("mosquitto") or "/usr/sbin/mosquitto"
        with (self._folder / "mosquitto.log").open("w") as log:
            self.process = subprocess.Popen([program, "-c", self._folder / "mosquitto.conf"], stdout=log, stderr=log)
        until(lambda: " running" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def subscribe(self, topic="#"):
        """Returns once the broker has confirmed it."""
        return self.enter_context(Inbox(self.port, topic, self._login, self._tls and self._tls[0]))


class Inbox(contextlib.ExitStack):
    """Iterate over it for paho's messages, with `topic`, `payload` and `retain`."""

    def __init__(self, port, topic, login, authority):
        super().__init__()
        self._messages, confirmations = queue.SimpleQueue(), queue.SimpleQueue()
        client = Client(CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if authority:
            client.tls_set(str(authority))
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: confirmations.put(True)
        client.on_message = lambda _client, _data, message: self._messages.put(message)
        client.connect("127.0.0.1", port)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        confirmations.get(timeout=PATIENCE)

    def __iter__(self):
        return self

    def __next__(self):
        return self._messages.get(timeout=PATIENCE)

    def events(self):
        """The service's events as dictionaries, without its `status` messages."""
        return (json.loads(message.payload) for message in self if message.payload.startswith(b"{"))
