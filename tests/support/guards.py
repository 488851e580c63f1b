"""Keys, certificates and bare connections, for the tests of who may reach the service."""

import socket
import subprocess
from urllib.parse import urlsplit

from chanbank.drivers.zmq.curve import make_keys
from support.service import PATIENCE

CURVE = {"curve_key": "service.key_secret", "curve_clients": "clients"}
TLS = {"tls_certificate": "certificate", "tls_key": "key"}


def friend_and_stranger(folder):
    """Write the files that `CURVE` names. Gives the options of `subscribe` for a listed key, and for another."""
    (folder / "clients").mkdir()
    public, _ = make_keys(folder / "service")
    return [{"server_key": public, "client_key": make_keys(folder / name)[1]} for name in ("clients/friend", "other")]


def make_certificate(folder):
    """Write the files that `TLS` names."""
    line = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"{line} -keyout key -out certificate".split(), cwd=folder, check=True, capture_output=True)
    return folder / "certificate"


def address_of(url):
    return "127.0.0.1", urlsplit(url).port


def dial(url):
    return socket.create_connection(address_of(url), PATIENCE)
