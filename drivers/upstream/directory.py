"""Asking the upstream, over HTTP, what its channel is and where it is published."""

import http.client
import json
import os
import re
import ssl
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from chanbank.config.addresses import bracketed, check_endpoint, is_loopback, is_wildcard, tcp_parts
from chanbank.config.errors import ChanbankError, SourceError
from chanbank.config.resolve import Span
from chanbank.config.source import SourceSettings
from chanbank.config.text import printable, read_text
from chanbank.config.units import from_double, hertz
from chanbank.drivers.trust import trusting

TOKEN_VARIABLE = "CHANBANK_UPSTREAM_TOKEN"
_CONNECT_SECONDS, _REPLY_SECONDS = 1, 3
_LARGEST_REPLY = 2**27
_LONGEST_QUOTE = 300


class AbsentError(SourceError):
    """The upstream or its channel is not there just now, and waiting may help."""


class UnreachableError(AbsentError):
    """Nothing answers at the upstream's address."""


@dataclass(frozen=True)
class Listing:
    """The upstream's channel at one moment."""

    run: int
    revision: int
    span: Span
    phase: float
    endpoint: str
    plan_revision: int
    trouble: str | None
    """Why the upstream itself has no samples."""


class Directory:
    """http.client knows neither proxies nor redirects, so the token goes to `url` and nowhere else."""

    def __init__(self, settings: SourceSettings) -> None:
        self._settings, self._url = settings, urlsplit(settings.url or "")
        self._host = self._url.hostname or ""
        self._tls = _trust(settings.ca_file) if self._url.scheme == "https" else None
        self.name = f"the upstream at {settings.url}"

    def look_up(self, known: Listing | None = None) -> Listing:
        """The list of channels may be long, so it is not fetched while the plan is the one that `known` came from."""
        try:
            status = self._get("/v1/status")
            run, revision, trouble = int(status["run"]), int(status["revision"]), status.get("trouble")
            endpoint = self._settings.zmq or self._reachable(check_endpoint(status["zmq"]))
            trouble = printable(trouble, _LONGEST_QUOTE) if trouble else None
            if known and (known.run, known.plan_revision) == (run, revision):
                return replace(known, endpoint=endpoint, trouble=trouble)
            wanted = str(self._settings.channel)
            for row in self._get("/v1/channels")["channels"]:
                if row["id"] == wanted:
                    return Listing(
                        run, int(row["revision"]), _span(row), float(row["phase"]), endpoint, revision, trouble
                    )
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            raise SourceError(f"{self.name} does not answer as a chanbank does") from None
        raise AbsentError(f"{self.name} has no channel {wanted}")

    def _reachable(self, endpoint: str) -> str:
        host, port = tcp_parts(endpoint) or ("localhost", "")
        if is_wildcard(host):
            return f"tcp://{bracketed(self._host)}:{port}"
        if is_loopback(host) and not is_loopback(self._host):
            raise SourceError(
                f"{self.name} publishes on {endpoint}, which only its own machine can reach; "
                "start it with --zmq tcp://0.0.0.0:8401, or set source.zmq here"
            )
        return endpoint

    def _get(self, route: str) -> Any:
        headers = {"Authorization": f"Bearer {token}"} if (token := self._token()) else {}
        port = self._url.port or (443 if self._tls else 80)
        connection = (
            http.client.HTTPSConnection(self._host, port, timeout=_CONNECT_SECONDS, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(self._host, port, timeout=_CONNECT_SECONDS)
        )
        try:
            connection.connect()
            connection.sock.settimeout(_REPLY_SECONDS)
            connection.request("GET", self._url.path.rstrip("/") + route, headers=headers)
            with connection.getresponse() as reply:
                status, body = reply.status, reply.read(_LARGEST_REPLY)
                if reply.length and len(body) < _LARGEST_REPLY:
                    raise http.client.IncompleteRead(body)
        except ssl.SSLCertVerificationError as error:
            hint = "source.ca_file names the authority to trust"
            raise SourceError(f"the certificate of {self.name} is refused: {error.verify_message}; {hint}") from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or str(error) or "it broke off"
            raise UnreachableError(f"cannot reach {self.name}: {printable(cause, _LONGEST_QUOTE)}") from None
        finally:
            connection.close()
        if status != 200:
            raise self._refusal(status, route, bool(token))
        return json.loads(body)

    def _refusal(self, status: int, route: str, has_token: bool) -> SourceError:
        if status == 401:
            fault = "refuses the token" if has_token else "needs a token"
            return SourceError(f"{self.name} {fault}; set source.token_file or {TOKEN_VARIABLE}")
        if status == 403:
            return SourceError(f"{self.name} refuses the name {self._host}; add it to its server.allowed_hosts")
        if 300 <= status < 400:
            return SourceError(f"{self.name} answers with a redirect, which is not followed; correct source.url")
        passing = status >= 500 or status == 429
        return (AbsentError if passing else SourceError)(f"{self.name} answers {route} with status {status}")

    def _token(self) -> str | None:
        """Read each time, so that it can be replaced while the service runs. No message may hold it."""
        file = self._settings.token_file
        text = read_text(Path(file), SourceError) if file else os.environ.get(TOKEN_VARIABLE, "")
        token = next((line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")), None)
        if (file or token) and not re.fullmatch(r"[!-~]+", token or ""):
            raise SourceError(f"{file or TOKEN_VARIABLE} holds no token of ASCII characters with no space")
        return token


def _trust(ca_file: str | None) -> ssl.SSLContext:
    try:
        return trusting(ca_file)
    except ChanbankError as error:
        raise SourceError(f"cannot use source.ca_file, {error}") from None


def _span(row: Any) -> Span:
    rate, center = (_exact(row[key]) for key in ("rate_exact", "center_exact"))
    # A span lies evenly about its centre, so it takes in the farther edge of a passband that does not.
    width = from_double(2 * max(-float(row["low"]), float(row["high"])) if "low" in row else float(row["bandwidth"]))
    if not 0 < width <= rate:
        raise ValueError
    return Span(rate, center, width=width)


def _exact(text: str) -> Fraction:
    top, bottom = map(int, text.split("/"))
    hertz(top / bottom)
    return Fraction(top, bottom)
