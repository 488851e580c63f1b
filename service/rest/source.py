"""The source: its tuning, its gain and what it reads back."""

from fastapi import APIRouter
from fastapi.responses import Response

from chanbank.config.loading import merge_patch
from chanbank.config.source import SourceSettings
from chanbank.service.layout import summary
from chanbank.service.layout.layout import Layout
from chanbank.service.receiver import Receiver
from chanbank.service.rest import models
from chanbank.service.rest.changes import View, change, reply
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Body, ChangeOptions, Running, takes

router = APIRouter(prefix="/v1", tags=["source"])


def resolved_source(receiver: Receiver, layout: Layout) -> Json:
    return receiver.ingest.source.readings() | dict(summary.summarise_span(layout.span))


def _source_view(receiver: Receiver) -> View:
    return lambda layout: layout.plan.source.written() | {"resolved": resolved_source(receiver, layout)}


@router.get("/source", response_model=models.SourceReply)
def get_source(receiver: Running) -> Response:
    """The source as written, and its values as read back."""
    return reply(_source_view(receiver), receiver.engine.layout)


@router.patch("/source", response_model=models.SourceReply, openapi_extra=takes(SourceSettings, True))
def patch_source(receiver: Running, body: Body, options: ChangeOptions) -> Response:
    """Change tuning, gain and the like. A new centre, rate, zone or converter starts a new run."""

    def edit(plan: Json) -> None:
        # Asking for one way to set the gain takes back the other.
        implied = {"gain": None, "gains": None} if body.get("agc") else {}
        if plan["source"].get("agc") and (body.get("gain") is not None or body.get("gains")):
            implied["agc"] = None
        plan["source"] = merge_patch(plan["source"], implied | body)

    return change(receiver, options, edit, _source_view(receiver))
