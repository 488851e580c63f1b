"""Who may use the HTTP side."""

import hmac
import ipaddress
import json
import logging
import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from chanbank.config.addresses import MAPPED_PREFIX, is_loopback
from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.server import ServerSettings
from chanbank.config.text import read_text
from chanbank.service.rest.signing import LinkSigner, is_link

log = logging.getLogger(__name__)

_SHORTEST_TOKEN = 8
_OPEN_PATHS = re.compile(r"/(|docs/?|openapi\.json|healthz|readyz|console/.*)")
_PAGES = ("/", "/docs", "/docs/")
_HOSTS_KEY = "server.allowed_hosts"
_READING = ("GET", "HEAD", "OPTIONS")


class Access:
    """The rules for a server that is bound to the address `host`."""

    def __init__(self, server: ServerSettings, host: str) -> None:
        self._writers = _tokens(server.token_file, "CHANBANK_TOKEN")
        self._readers = _tokens(server.read_token_file, "CHANBANK_READ_TOKEN")
        self._hosts, self._local = set(server.allowed_hosts), is_loopback(host)
        self.has_tokens = bool(self._writers or self._readers)
        self.links = LinkSigner([*self._writers, *self._readers])
        if not (self._local or self.has_tokens or server.allow_anonymous):
            raise PlanError(
                f"{server.http} is beyond loopback, so it needs a token: set CHANBANK_TOKEN or server.token_file, "
                "or else server.allow_anonymous = true",
                "server.http",
            )

    def holds_token(self, text: str) -> bool:
        """For the log only. A reply that depended on it would help to guess one."""
        # In a query, + becomes a space and = ends the key.
        text = text.replace(" ", "+")
        return any(token.decode().rstrip("=") in text for token in (*self._writers, *self._readers))

    def may_change(self, headers: Headers) -> bool:
        return not self.has_tokens or _offers(headers, self._writers)

    def refusal(self, method: str, path: str, headers: Headers, query: bytes = b"") -> tuple[int, str] | None:
        host = headers.get("host", "")
        name = _host_name(f"//{host}")
        # A page elsewhere can point its own name at this machine, but it cannot make a browser send another.
        known = name in self._hosts or (is_loopback(name) and not name.startswith(MAPPED_PREFIX))
        if not known and (self._local or (self._hosts and not _is_address(name))):
            return 403, f"this Host is not allowed; {_HOSTS_KEY} lists the names that are"
        # Another site may use a link that it was given, but it cannot make one.
        if is_link(method, path, query):
            return (403, fault) if (fault := self.links.fault(path, query)) else None
        if self._is_from_elsewhere(method, path, headers):
            return 403, f"requests from other sites are not allowed; {_HOSTS_KEY} lists the names that are"
        if not self.has_tokens or (method in _READING and _OPEN_PATHS.fullmatch(path)):
            return None
        if self.may_change(headers):
            return None
        if not _offers(headers, self._readers):
            return 401, "this needs a token, sent as Authorization: Bearer TOKEN"
        return None if method in _READING else (403, "this token may only read")

    def _is_from_elsewhere(self, method: str, path: str, headers: Headers) -> bool:
        # A browser gives an Origin for the console's own modules, which must load to tell that it is not allowed.
        is_module = method == "GET" and path.startswith("/console/")
        if (origin := headers.get("origin")) is not None and not (is_module and _may_be_same_origin(headers)):
            return origin.partition("://")[2] != headers.get("host", "") and _host_name(origin) not in self._hosts
        # What an <img> or <audio> asks for has no Origin.
        if headers.get("sec-fetch-site") not in ("cross-site", "same-site"):
            return False
        follows_link = method == "GET" and path in _PAGES and headers.get("sec-fetch-mode") == "navigate"
        return not follows_link and _host_name(headers.get("referer", "")) not in self._hosts


class Guard:
    """Middleware that applies the rules."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        refusal = self._access.refusal(scope["method"], scope["path"], headers, scope["query_string"])
        if refusal is None:
            scope.setdefault("state", {})["access"] = self._access
            await self._app(scope, receive, send)
            return
        status, reason = refusal
        if status == 403 or "authorization" in headers:
            log.warning("a request from %s was refused: %s", (scope.get("client") or ["?"])[0], reason)
        await _refusal_reply(status, reason, scope["path"], headers)(scope, receive, send)


def _refusal_reply(status: int, reason: str, path: str, headers: Headers) -> Response:
    field = _HOSTS_KEY if _HOSTS_KEY in reason else ""
    # A page comes with an Origin only when another site's form posts to it, and that site must not be recommended.
    if field and path in _PAGES and "text/html" in headers.get("accept", "") and "origin" not in headers:
        name = _host_name(f"//{headers.get('host', '')}")
        advice = "If this is your service's name or its proxy's, put it in the plan and restart the service:"
        text = f"chanbank: {reason}.\n\n{advice}\n\n[server]\nallowed_hosts = {json.dumps([name])}\n"
        return PlainTextResponse(text, status, {"X-Content-Type-Options": "nosniff"})
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"detail": reason, "field": field}, status, challenge)


def _may_be_same_origin(headers: Headers) -> bool:
    """Over plain HTTP a browser does not say."""
    return headers.get("sec-fetch-site", "same-origin") == "same-origin"


def _offers(headers: Headers, tokens: list[bytes]) -> bool:
    offered = offered_token(headers)
    return any(hmac.compare_digest(offered, known) for known in tokens)


def offered_token(headers: Headers) -> bytes:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


def _tokens(file: str | None, variable: str) -> list[bytes]:
    """No message may hold a token."""
    places = {variable: os.environ.get(variable, "")}
    if file:
        places[file] = read_text(Path(file), ChanbankError)
    tokens = []
    for place, text in places.items():
        lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
        if not lines and (place == file or text):
            raise ChanbankError(f"{place} holds no token")
        if not all(re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},}}", line) for line in lines):
            raise ChanbankError(f"{place}: a token is {_SHORTEST_TOKEN} or more ASCII characters, with no space")
        tokens += [line.encode() for line in lines]
    return tokens


def _host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
