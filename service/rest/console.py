"""The console and the API's documentation: static files that fetch nothing from other hosts."""

import functools
import hashlib
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import Response

router = APIRouter(include_in_schema=False)
_FOLDER = Path(__file__).parents[1] / "console"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "media-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Always revalidated, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


@router.get("/")
def get_console(request: Request) -> Response:
    return _send("index.html", request)


@router.get("/docs")
def get_documentation(request: Request) -> Response:
    return _send("docs.html", request)


@router.get("/console/{name:path}")
def get_console_file(name: str, request: Request) -> Response:
    if name not in _files() or name.endswith(".html"):
        raise HTTPException(404, "the console has no such file")
    return _send(name, request)


@functools.cache
def _files() -> dict[str, Path]:
    return {path.relative_to(_FOLDER).as_posix(): path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES}


def _send(name: str, request: Request) -> Response:
    path = _files()[name]
    content = path.read_bytes()
    headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:16]}"'}
    if headers["ETag"] in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_MEDIA_TYPES[path.suffix], headers=headers)
