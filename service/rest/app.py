"""The FastAPI application: its routes and its refusals."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.model import first_fault
from chanbank.service.control.drafts import StaleError
from chanbank.service.layout.admission import OverloadError
from chanbank.service.receiver import Receiver
from chanbank.service.rest import (
    audio,
    banks,
    bursts,
    channels,
    console,
    decoders,
    endpoints,
    events,
    files,
    health,
    levels,
    link,
    metrics,
    plan,
    recordings,
    response,
    rewind,
    rights,
    source,
    spectrum,
    status,
    survey,
    tuners,
)
from chanbank.service.rest.access import Access, Guard
from chanbank.service.rest.models import Json, Refusal
from chanbank.service.rest.redirects import RelativeRedirects
from chanbank.service.rest.schema import schema_of
from chanbank.service.streaming.cursors import StaleCursorError

_RESOURCES = (
    *(plan, source, banks, tuners),
    *(health, status, channels, spectrum, levels, response, audio),
    *(survey, bursts),
    *(rights, link, events, decoders, endpoints),
    *(recordings, files, rewind, metrics, console),
)
_CODES = {PlanError: 422, StaleError: 412, StaleCursorError: 410}
_REFUSALS = {
    401: "A token is needed.",
    403: "The token may only read, or the Host or Origin is not allowed.",
    404: "There is no such thing.",
    410: "The cursor is from before a retune or a restart.",
    412: "The plan has changed since the ETag or revision in If-Match.",
    413: "The request is too large.",
    422: "The request was refused, and the plan is as it was.",
    429: "Too many requests are waiting.",
    503: "The source cannot do that just now.",
}


def make_app(receiver: Receiver, access: Access) -> FastAPI:
    app = FastAPI(
        title="chanbank",
        version=status.VERSION,
        summary="Control a running channelizer.",
        responses={code: {"model": Refusal, "description": text} for code, text in _REFUSALS.items()},
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        docs_url=None,
        redoc_url=None,
    )
    app.state.receiver = receiver
    app.state.doorbell = events.Doorbell()
    for resource in _RESOURCES:
        app.include_router(resource.router)
    app.add_middleware(RelativeRedirects)
    app.add_middleware(Guard, access=access)
    for kind in (ChanbankError, RequestValidationError, HTTPException, MemoryError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    app.openapi = lambda: schema_of(app)  # type: ignore[method-assign]
    return app


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"detail": error.detail, "field": ""}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        detail = error.errors()[0]
        error = first_fault(detail | {"loc": detail["loc"][1:]})
    if isinstance(error, MemoryError):
        error = PlanError("there is not enough memory for that")
    code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), 503)
    texts = {"detail": str(error), "field": getattr(error, "field", "")}
    body: Json = {key: text.encode(errors="replace").decode() for key, text in texts.items()}
    if isinstance(error, OverloadError):
        body["overload"] = error.overload.model_dump()
    return JSONResponse(body, code)
