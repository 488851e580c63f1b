"""The whole plan."""

from fastapi import APIRouter
from fastapi.responses import Response

from chanbank.config.plan import Plan
from chanbank.service.layout import summary
from chanbank.service.layout.layout import Layout
from chanbank.service.receiver import Receiver
from chanbank.service.rest import models
from chanbank.service.rest.changes import View, change, reply
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Body, ChangeOptions, Running, takes
from chanbank.service.rest.source import resolved_source

router = APIRouter(prefix="/v1", tags=["plan"])


def _plan_view(receiver: Receiver) -> View:
    def view(layout: Layout) -> Json:
        plan = layout.plan
        written = {"source": plan.source.written(), **plan.tables}
        resolved = {
            "source": resolved_source(receiver, layout),
            "banks": {name: summary.summarise_bank(layout, name) for name in plan.banks},
            "tuners": {name: summary.summarise_tuner(layout, name) for name in plan.tuners},
        }
        return written | {"resolved": resolved}

    return view


@router.get("/plan", response_model=models.PlanReply)
def get_plan(receiver: Running) -> Response:
    """The source's tuning, the banks and the tuners."""
    return reply(_plan_view(receiver), receiver.engine.layout)


@router.put("/plan", response_model=models.PlanReply, openapi_extra=takes(Plan))
def put_plan(receiver: Running, body: Body, options: ChangeOptions) -> Response:
    """Replace all banks and tuners, and the source's tuning if `source` is given, as one change."""

    def edit(plan: Json) -> None:
        plan.update({"banks": {}, "tuners": {}} | {key: value for key, value in body.items() if value is not None})

    return change(receiver, options, edit, _plan_view(receiver))
