"""The image's health check: succeed while samples flow, and otherwise print why they do not."""

import http.client
import os
import ssl
import sys

_SECONDS = 4
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def ask(connection: http.client.HTTPConnection) -> str | None:
    connection.request("GET", "/readyz")
    reply = connection.getresponse()
    return None if reply.status == http.HTTPStatus.OK else reply.read().decode()


def trouble() -> str | None:
    host, _, port = (os.environ.get("CHANBANK_SERVER__HTTP") or "127.0.0.1:8400").rpartition(":")
    address = f"{_LOOPBACK.get(host, host)}:{port}"
    try:
        try:
            return ask(http.client.HTTPConnection(address, timeout=_SECONDS))
        except (ConnectionResetError, http.client.HTTPException):
            # The plan may turn TLS on. Its certificate does not name loopback, and nothing secret is sent.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            return ask(http.client.HTTPSConnection(address, timeout=_SECONDS, context=context))
    except (OSError, http.client.HTTPException) as error:
        return f"{address}: {error}"


if __name__ == "__main__":
    sys.exit(trouble())
