"""Links: URLs that stand for one request, for players that cannot send a token."""

import functools
import hashlib
import hmac
import re
import secrets
import time
from collections.abc import Sequence
from urllib.parse import parse_qsl, urlencode

AUDIO_PATH = "/v1/audio"
LINKABLE = re.compile(rf"{AUDIO_PATH}|/v1/files/[\w~-][\w.~-]{{0,255}}", re.ASCII)
LINK_KEYS = _EXPIRES, _SIGNATURE = "expires", "signature"
# Whoever has a link can try guesses at its token, so each must take a while.
_ROUNDS = 50_000

Pairs = Sequence[tuple[str, str]]


def is_link(method: str, path: str, query: bytes) -> bool:
    return method in ("GET", "HEAD") and bool(LINKABLE.fullmatch(path)) and _SIGNATURE in dict(_pairs(query))


class LinkSigner:
    """A link's key comes from the token that asked for it, so it outlasts a restart only if that token does.

    A service with no tokens makes up a secret, which lasts as long as it runs.
    """

    def __init__(self, tokens: Sequence[bytes]) -> None:
        self._own_secret = b"" if tokens else secrets.token_bytes(32)
        self._secrets = tokens or [self._own_secret]
        self._key = functools.cache(_derived)

    def sign(self, token: bytes, path: str, pairs: Pairs, expires: int) -> str:
        """The link's path and query. `token` is the one with which its request was let in."""
        pairs = [*pairs, (_EXPIRES, str(expires))]
        signature = self._signature(self._own_secret or token, path, pairs)
        return f"{path}?{urlencode([*pairs, (_SIGNATURE, signature)], safe='/')}"

    def fault(self, path: str, query: bytes) -> str | None:
        """Why a link is not valid, if it is not."""
        pairs = _pairs(query)
        signed = [(key, value) for key, value in pairs if key != _SIGNATURE]
        offered = ",".join(value for key, value in pairs if key == _SIGNATURE).encode()
        if not any(
            hmac.compare_digest(offered, self._signature(each, path, signed).encode()) for each in self._secrets
        ):
            return "this link is not valid: it was altered, or the token that asked for it is gone"
        return "this link has expired" if time.time() >= int(dict(signed)[_EXPIRES]) else None

    def _signature(self, secret: bytes, path: str, pairs: Pairs) -> str:
        return hmac.digest(self._key(secret), f"{path}?{urlencode(pairs)}".encode(), "sha256")[:20].hex()


def _derived(secret: bytes) -> bytes:
    return hashlib.pbkdf2_hmac("sha256", secret, b"chanbank link", _ROUNDS)


def _pairs(query: bytes) -> list[tuple[str, str]]:
    """As the routes will read them."""
    return parse_qsl(query.decode("latin-1"), keep_blank_values=True)
