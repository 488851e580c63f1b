"""A URL for a stock player."""

import math
import re
import time
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.datastructures import Headers

from chanbank.config.errors import PlanError
from chanbank.service.rest.access import Access, offered_token
from chanbank.service.rest.audio import QUERY_KEYS
from chanbank.service.rest.signing import AUDIO_PATH, LINKABLE

router = APIRouter(prefix="/v1", tags=["watching"])
_USUAL_SECONDS, _MOST_SECONDS = 3600, 7 * 86_400
_LONGEST_TARGET = 8192


class SignedLink(BaseModel):
    url: str = Field(description="For a player. Behind a proxy it follows X-Forwarded-Proto and X-Forwarded-Prefix.")
    path: str = Field(description="The same, to put after the address by which you reach the service.")
    expires_ns: int = Field(description="UTC. A stream that has begun by then goes on.")


@router.get("/link")
def get_link(
    request: Request,
    response: Response,
    to: Annotated[
        str, Query(max_length=_LONGEST_TARGET, description="A request, such as /v1/audio?channel=tower&mode=channel.")
    ],
    seconds: Annotated[int, Query(ge=1, le=_MOST_SECONDS, description="How long it is valid.")] = _USUAL_SECONDS,
) -> SignedLink:
    """A signed, expiring URL for one audio or file request, by GET or HEAD. It dies with the token that asks."""
    if any(key in QUERY_KEYS for key in request.query_params):
        raise PlanError("must be percent-encoded, with %26 for each &", "to")
    path, _, query = to.partition("?")
    path = f"/{path.removeprefix('/')}"
    if not LINKABLE.fullmatch(path):
        raise PlanError(f"must be {AUDIO_PATH}?... or /v1/files/ID, with no scheme or host", "to")
    pairs, known = parse_qsl(query, keep_blank_values=True), QUERY_KEYS if path == AUDIO_PATH else ()
    # What else it holds is not repeated, since that may be a token.
    if any(key not in known for key, _ in pairs):
        raise PlanError(f"takes only the keys {', '.join(known)}" if known else "takes no query for a file", "to")
    access: Access = request.state.access
    expires = math.ceil(time.time()) + seconds
    signed = access.links.sign(offered_token(request.headers), path, pairs, expires)
    response.headers["Cache-Control"] = "no-store"
    return SignedLink(
        url=_base(request.scope["scheme"], request.headers) + signed, path=signed, expires_ns=expires * 10**9
    )


def _base(scheme: str, headers: Headers) -> str:
    """The service's address as the asker sees it. Whoever lies in these headers spoils only their own link."""
    forwarded, prefix = headers.get("x-forwarded-proto", ""), headers.get("x-forwarded-prefix", "").rstrip("/")
    scheme = forwarded if forwarded in ("http", "https") else scheme
    return f"{scheme}://{headers.get('host', '')}{prefix if re.fullmatch('(/[A-Za-z0-9_.~%-]+)+', prefix) else ''}"
