"""Requests to one service, and its refusals as errors."""

import http.client
import json
import re
import socket
import ssl
from collections.abc import Mapping
from urllib.parse import urlsplit

from chanbank.config.addresses import check_url
from chanbank.config.errors import ChanbankError, PlanError, UnavailableError
from chanbank.config.text import printable
from chanbank.drivers.trust import trusting
from chanbank.service.client.replies import ConflictError

_LONGEST_QUOTE = 1000
# A change is answered once its filters are designed.
_CONNECT_SECONDS, _REPLY_SECONDS = 10, 600


class Remote:
    """http.client knows neither proxies nor redirects, so the token goes to `url` and nowhere else."""

    def __init__(self, url: str, token: str | None) -> None:
        try:
            self._url = urlsplit(check_url(url))
        except ValueError as error:
            raise PlanError(str(error), "url") from None
        if token and not re.fullmatch(r"[!-~]+", token):
            raise PlanError("must be ASCII characters, with no space", "token")
        self.name = f"the service at {url}"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls = trusting(None) if self._url.scheme == "https" else None

    def fetch(
        self, method: str, route: str, headers: Mapping[str, str], body: bytes | None = None
    ) -> tuple[bytes, str]:
        """The whole reply, and its ETag. Nothing is sent twice, since a change may have been made."""
        typed = {**headers, "Content-Type": "application/json"} if body else headers
        with self.open(route, typed, _REPLY_SECONDS, method, body)[0] as reply:
            try:
                return reply.read(), reply.headers.get("ETag", "")
            except (OSError, http.client.HTTPException):
                raise UnavailableError(f"{self.name} broke off its reply") from None

    def stranger(self) -> ChanbankError:
        return ChanbankError(f"{self.name} does not answer as a chanbank does")

    def open(
        self, route: str, headers: Mapping[str, str], seconds: float, method: str = "GET", body: bytes | None = None
    ) -> tuple[http.client.HTTPResponse, socket.socket]:
        """The reply, for the caller to close, and its socket. UnavailableError says that waiting may help."""
        patience = min(seconds, _CONNECT_SECONDS)
        host, port = self._url.hostname or "", self._url.port or (443 if self._tls else 80)
        connection = (
            http.client.HTTPSConnection(host, port, timeout=patience, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(host, port, timeout=patience)
        )
        try:
            # With this header, the socket passes to the reply, and is closed with it.
            sent = {**self._headers, **headers, "Connection": "close"}
            connection.request(method, self._url.path.rstrip("/") + route, body, sent)
            connection.sock.settimeout(seconds)
            link, reply = connection.sock, connection.getresponse()
            if reply.status in (200, 201):
                return reply, link
            with reply:
                refusal = self._refusal(route, reply.status, reply.read(2**16))
        except ssl.SSLCertVerificationError as error:
            hint = "SSL_CERT_FILE names the authority to trust"
            refusal = ChanbankError(f"the certificate of {self.name} is refused: {error.verify_message}; {hint}")
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or str(error) or "it broke off"
            refusal = UnavailableError(f"cannot reach {self.name}: {printable(cause, _LONGEST_QUOTE)}")
        connection.close()
        raise refusal

    def _refusal(self, route: str, status: int, body: bytes) -> ChanbankError:
        if status == 401:
            return ChanbankError(f"{self.name} {'refuses the token' if self._headers else 'needs a token'}")
        try:
            told = json.loads(body)
            detail, field = printable(told["detail"], _LONGEST_QUOTE), printable(told["field"], _LONGEST_QUOTE)
        except (ValueError, LookupError, TypeError, RecursionError):
            detail, field = f"status {status}", None
        # The framework's own words, which are no verdict on the plan: it must not pass for "no such tuner".
        if (status, detail) == (404, "Not Found"):
            hint = "check the address's path, and that the service is no older than this library"
            return ChanbankError(f"{self.name} has no route {route.partition('?')[0]}; {hint}")
        if field is not None and status in (404, 412, 413, 422):
            return (ConflictError if status == 412 else PlanError)(detail.removeprefix(f"{field}: "), field)
        passing = status >= 500 or status == 429
        return (UnavailableError if passing else ChanbankError)(f"{self.name} answers: {detail}")
