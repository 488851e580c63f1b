"""The OpenAPI schema."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from chanbank.config.plan import Plan
from chanbank.config.recording import RecordingRequest
from chanbank.service.rest.examples import with_unit
from chanbank.service.rest.models import Json

_PATCHED = ("Bank", "Tuner", "SourceSettings", "AudioSettings", "AudioSquelchSettings")


def schema_of(app: FastAPI) -> Json:
    """FastAPI's schema, with the bodies that routes read for themselves."""
    if not app.openapi_schema:
        schema = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
        _, bodies = models_json_schema(
            [(Plan, "validation"), (RecordingRequest, "validation")], ref_template="#/components/schemas/{model}"
        )
        known = schema["components"]["schemas"]
        for name, body in bodies["$defs"].items():
            known[name] = body | {"properties": {key: with_unit(key, each) for key, each in body["properties"].items()}}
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
