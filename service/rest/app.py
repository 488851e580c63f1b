"""The FastAPI application: its routes, its refusals and its schema."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.model import first_fault
from chanbank.config.plan import Plan
from chanbank.config.recording import RecordingRequest
from chanbank.service.control.drafts import StaleError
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
    source,
    spectrum,
    status,
    survey,
    tuners,
)
from chanbank.service.rest.access import Access, Guard
from chanbank.service.rest.models import Json, Refusal
from chanbank.service.streaming.cursors import StaleCursorError

_RESOURCES = (
    *(plan, source, banks, tuners),
    *(health, status, channels, spectrum, levels, response, audio),
    *(survey, bursts),
    *(link, events, decoders, endpoints),
    *(recordings, files, rewind, metrics, console),
)
_PATCHED = ("Bank", "Tuner", "SourceSettings", "AudioSettings", "AudioSquelchSettings")
_CODES = {PlanError: 422, StaleError: 412, StaleCursorError: 410}
_REFUSALS = {
    401: "A token is needed.",
    403: "The token may only read, or the Host or Origin is not allowed.",
    404: "There is no such thing.",
    410: "The cursor is from before a retune or a restart.",
    412: "The plan has changed since the revision in If-Match.",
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
    app.add_middleware(Guard, access=access)
    for kind in (ChanbankError, RequestValidationError, HTTPException, MemoryError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    app.openapi = lambda: _schema(app)  # type: ignore[method-assign]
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
    return JSONResponse({key: text.encode(errors="replace").decode() for key, text in texts.items()}, code)


def _schema(app: FastAPI) -> Json:
    """FastAPI's schema, with the bodies that routes read for themselves."""
    if not app.openapi_schema:
        schema = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
        _, bodies = models_json_schema(
            [(Plan, "validation"), (RecordingRequest, "validation")], ref_template="#/components/schemas/{model}"
        )
        known = schema["components"]["schemas"]
        known |= bodies["$defs"]
        for name in _PATCHED:
            fields = {key: _or_null(_to_patches(field)) for key, field in known[name]["properties"].items()}
            known[f"{name}Patch"] = {
                "type": "object",
                "description": "A JSON merge patch: null takes a field out, so that its default applies.",
                "properties": fields,
                "additionalProperties": False,
            }
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{}, {"token": []}]
        app.openapi_schema = schema
    return app.openapi_schema


def _to_patches(field: dict[str, Any]) -> Json:
    """A table inside a patch is a patch too."""
    if field.get("$ref", "").rpartition("/")[2] in _PATCHED:
        return field | {"$ref": f"{field['$ref']}Patch"}
    return field | {"anyOf": list(map(_to_patches, field["anyOf"]))} if "anyOf" in field else field


def _or_null(field: dict[str, Any]) -> Json:
    return {"anyOf": [{key: value for key, value in field.items() if key != "default"}, {"type": "null"}]}
