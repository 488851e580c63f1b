"""CURVE: ZeroMQ's encryption, with a list of the clients that may connect."""

import contextlib
import logging
import os
import re
import struct
import threading
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from chanbank.config.errors import ChanbankError

log = logging.getLogger(__name__)
KeyFile = str | os.PathLike[str]
_KEY_TEXT = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
# A client that is told 400 never connects again. After 300 it does, once its handshake has timed out.
_ADMITTED, _TRY_AGAIN, _REFUSED = b"200", b"300", b"400"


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


def _spelled_out(key: KeyFile) -> bytes | None:
    """A public key that is given as its 40 characters. A file of that name comes first."""
    if not (isinstance(key, str) and _KEY_TEXT.fullmatch(key)) or key.endswith(".key") or os.path.lexists(key):
        return None
    try:
        z85.decode(key.encode())
    except struct.error:
        return None
    return key.encode()


def secure_client(socket: zmq.Socket[bytes], server_key: KeyFile | None, client_key: KeyFile | None) -> None:
    server_key = server_key or os.environ.get("CHANBANK_SERVER_KEY")
    client_key = client_key or os.environ.get("CHANBANK_CLIENT_KEY")
    if server_key and client_key:
        socket.curve_publickey, socket.curve_secretkey = _load(client_key, secret=True)
        socket.curve_serverkey = _spelled_out(server_key) or _load(server_key, secret=False)[0]
    elif server_key or client_key:
        raise ChanbankError("CURVE needs both the server's public key and the client's secret key")


class CurveServer:
    """Admits the clients whose public keys are in a folder. It is read at each connection, so it may be changed."""

    def __init__(self, key: KeyFile, clients: KeyFile) -> None:
        self._keys, self._clients = _load(key, secret=True), Path(clients)
        self.public_key = self._keys[0].decode()
        if not self._clients.is_dir():
            raise ChanbankError(f"{clients} is not a folder of clients' public keys")

    def guard(self, socket: zmq.Socket[bytes]) -> None:
        """Call before binding. The judge ends with the socket's context."""
        socket.curve_publickey, socket.curve_secretkey = self._keys
        socket.curve_server = True
        # Without both, libzmq admits every key when there is no judge to ask.
        socket.zap_domain, socket.zap_enforce_domain = b"chanbank", True
        judge = socket.context.socket(zmq.REP)
        judge.bind("inproc://zeromq.zap.01")
        threading.Thread(target=self._judge, args=[judge], name="judge of keys", daemon=True).start()

    def _judge(self, socket: zmq.Socket[bytes]) -> None:
        """Answer libzmq's questions, by the protocol of ZeroMQ's RFC 27."""
        with socket, contextlib.suppress(zmq.ContextTerminated):
            while True:
                version, number, _, address, _, mechanism, *credentials = socket.recv_multipart()
                try:
                    status = self._verdict(mechanism, credentials)
                    reason = "its key is not in curve_clients"
                except Exception as error:
                    status, reason = _TRY_AGAIN, f"its key could not be checked: {error}"
                socket.send_multipart([version, number, status, b"", b"", b""])
                if status != _ADMITTED:
                    log.warning("a subscriber at %s was refused: %s", address.decode(), reason)

    def _verdict(self, mechanism: bytes, credentials: list[bytes]) -> bytes:
        keys, refusal = set(), _REFUSED
        # Unlike `glob`, this never takes a folder that it cannot read for an empty one.
        for path in self._clients.iterdir():
            try:
                if path.name.endswith(".key"):
                    keys.add(_load(path, secret=False)[0])
            except ChanbankError as error:
                log.warning("%s", error)
                refusal = _TRY_AGAIN
        return _ADMITTED if mechanism == b"CURVE" and z85.encode(credentials[0]) in keys else refusal
