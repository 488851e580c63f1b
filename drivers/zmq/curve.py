"""CURVE: ZeroMQ's encryption, with a list of the clients that may connect."""

import contextlib
import logging
import os
import struct
import threading
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from chanbank.config.errors import ChanbankError

log = logging.getLogger(__name__)
KeyFile = str | os.PathLike[str]


def make_keys(stem: Path) -> tuple[str, str]:
    """Write `stem`.key and `stem`.key_secret, and return their paths."""
    for suffix in (".key", ".key_secret"):
        if os.path.lexists(f"{stem}{suffix}"):
            raise ChanbankError(f"{stem}{suffix} exists already")
    mask = os.umask(0o077)
    try:
        public, secret = create_certificates(stem.parent, stem.name)
        os.chmod(public, 0o644)
    except OSError as error:
        raise ChanbankError(f"cannot write {stem}.key: {error.strerror}") from None
    finally:
        os.umask(mask)
    return public, secret


def _load(path: KeyFile, secret: bool) -> tuple[bytes, bytes]:
    try:
        public, private = load_certificate(path)
        if len(z85.decode(public)) != 32 or (private and len(z85.decode(private)) != 32):
            raise ValueError
    except OSError as error:
        raise ChanbankError(f"cannot read the key {path}: {error.strerror or 'there is no such file'}") from None
    except (ValueError, KeyError, IndexError, struct.error):
        raise ChanbankError(f"{path} is not a CURVE key; `chanbank keys` makes them") from None
    if secret and not private:
        raise ChanbankError(f"{path} holds no secret key; give the .key_secret file")
    return public, private or b""


def secure_client(socket: zmq.Socket[bytes], server_key: KeyFile | None, client_key: KeyFile | None) -> None:
    server_key = server_key or os.environ.get("CHANBANK_SERVER_KEY")
    client_key = client_key or os.environ.get("CHANBANK_CLIENT_KEY")
    if server_key and client_key:
        socket.curve_publickey, socket.curve_secretkey = _load(client_key, secret=True)
        socket.curve_serverkey = _load(server_key, secret=False)[0]
    elif server_key or client_key:
        raise ChanbankError("CURVE needs both the server's public key and the client's secret key")


class CurveServer:
    """Admits the clients whose public keys are in a folder. It is read at each connection, so it may be changed."""

    def __init__(self, key: KeyFile, clients: KeyFile) -> None:
        self._keys, self._clients = _load(key, secret=True), Path(clients)
        if not self._clients.is_dir():
            raise ChanbankError(f"{clients} is not a folder of clients' public keys")

    def guard(self, socket: zmq.Socket[bytes]) -> None:
        """Call before binding. The judge ends with the socket's context."""
        socket.curve_publickey, socket.curve_secretkey = self._keys
        socket.curve_server = True
        judge = socket.context.socket(zmq.REP)
        judge.bind("inproc://zeromq.zap.01")
        threading.Thread(target=self._judge, args=[judge], name="curve", daemon=True).start()

    def _judge(self, socket: zmq.Socket[bytes]) -> None:
        """Answer libzmq's questions, by the protocol of ZeroMQ's RFC 27."""
        with socket, contextlib.suppress(zmq.ContextTerminated):
            while True:
                version, number, _, address, _, mechanism, *credentials = socket.recv_multipart()
                allowed = mechanism == b"CURVE" and z85.encode(credentials[0]) in self._allowed()
                if not allowed:
                    log.warning("a subscriber at %s was refused: its key is not in curve_clients", address.decode())
                socket.send_multipart([version, number, b"200" if allowed else b"400", b"", b"", b""])

    def _allowed(self) -> set[bytes]:
        keys = set()
        for path in self._clients.glob("*.key"):
            try:
                keys.add(_load(path, secret=False)[0])
            except ChanbankError as error:
                log.warning("%s", error)
        return keys
