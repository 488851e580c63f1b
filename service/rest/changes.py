"""Routes that read and change the plan."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path
from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.config.loading import merge_patch
from chanbank.config.model import NAME_PATTERN
from chanbank.config.plan import Bank, Plan, Tuner
from chanbank.config.source import SourceSettings
from chanbank.service.control.control import Edit, Version
from chanbank.service.layout import summary
from chanbank.service.layout.layout import Path as LaidPath
from chanbank.service.receiver import Receiver
from chanbank.service.rest import models
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Body, ChangeOptions, Options, Running, takes

router = APIRouter(prefix="/v1")
Name = Annotated[str, Path(json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]
View = Callable[[Version], Json]


def _reply(view: View, version: Version, **more: Any) -> Response:
    body = view(version) | {"revision": version.revision} | more
    return Response(to_json(body), media_type="application/json", headers={"ETag": f'"{version.revision}"'})


def _change(receiver: Receiver, options: Options, edit: Edit, view: View) -> Response:
    version = receiver.control.change(edit, options.accepts, options.dry_run, options.force)
    return _reply(view, version, **({"estimate": summary.estimate(version.layout)} if options.dry_run else {}))


def _resolved_source(receiver: Receiver, version: Version) -> Json:
    return receiver.ingest.source.readings() | dict(summary.summarise_span(version.layout.span))


def _plan_view(receiver: Receiver) -> View:
    def view(version: Version) -> Json:
        plan, paths = version.layout.plan, version.layout.paths
        written = {"source": plan.source.written(), **plan.tables}
        resolved = {
            "source": _resolved_source(receiver, version),
            "banks": {name: summary.summarise_bank(paths[name]) for name in plan.banks},
            "tuners": {name: summary.summarise_tuner(paths[name]) for name in plan.tuners},
        }
        return written | {"resolved": resolved}

    return view


def _source_view(receiver: Receiver) -> View:
    return lambda version: version.layout.plan.source.written() | {"resolved": _resolved_source(receiver, version)}


@router.get("/plan", response_model=models.PlanReply, tags=["plan"])
def get_plan(receiver: Running) -> Response:
    """The source's tuning, the banks and the tuners."""
    return _reply(_plan_view(receiver), receiver.control.current)


@router.put("/plan", response_model=models.PlanReply, openapi_extra=takes(Plan), tags=["plan"])
def put_plan(receiver: Running, body: Body, options: ChangeOptions) -> Response:
    """Replace all banks and tuners, and the source's tuning if `source` is given, as one change."""

    def edit(plan: Json) -> None:
        plan.update({"banks": {}, "tuners": {}} | {key: value for key, value in body.items() if value is not None})

    return _change(receiver, options, edit, _plan_view(receiver))


@router.get("/source", response_model=models.SourceReply, tags=["source"])
def get_source(receiver: Running) -> Response:
    """The source as written, and its values as read back."""
    return _reply(_source_view(receiver), receiver.control.current)


@router.patch("/source", response_model=models.SourceReply, openapi_extra=takes(SourceSettings, True), tags=["source"])
def patch_source(receiver: Running, body: Body, options: ChangeOptions) -> Response:
    """Change tuning, gain and the like. A new centre, rate, zone or converter starts a new run."""

    def edit(plan: Json) -> None:
        # Asking for one way to set the gain takes back the other.
        implied = {"gain": None, "gains": None} if body.get("agc") else {}
        if plan["source"].get("agc") and (body.get("gain") is not None or body.get("gains")):
            implied["agc"] = None
        plan["source"] = merge_patch(plan["source"], implied | body)

    return _change(receiver, options, edit, _source_view(receiver))


def _add_table(
    table: str, model: type[Bank | Tuner], reply: type[models.Estimated], summarise: Callable[[LaidPath], Any]
) -> None:
    """Banks and tuners have the same four routes."""
    noun, route = model.__name__.lower(), f"/{table}/{{name}}"

    def existing(entries: Any, name: str) -> Any:
        if name not in entries:
            raise HTTPException(404, f"there is no {noun} {name[:80]!r}")
        return entries[name]

    def view(name: str) -> View:
        def of(version: Version) -> Json:
            written: Json = existing(getattr(version.layout.plan, table), name).written()
            return written | {"resolved": summarise(version.layout.paths[name])}

        return of

    def get(receiver: Running, name: Name) -> Response:
        return _reply(view(name), receiver.control.current)

    def put(receiver: Running, name: Name, body: Body, options: ChangeOptions) -> Response:
        return _change(receiver, options, lambda plan: plan[table].update({name: body}), view(name))

    def patch(receiver: Running, name: Name, body: Body, options: ChangeOptions) -> Response:
        def edit(plan: Json) -> None:
            plan[table][name] = merge_patch(existing(plan[table], name), body)

        return _change(receiver, options, edit, view(name))

    def delete(receiver: Running, name: Name, options: ChangeOptions) -> Response:
        def edit(plan: Json) -> None:
            existing(plan[table], name)
            del plan[table][name]

        return _change(receiver, options, edit, lambda _: {})

    routes: list[tuple[Callable[..., Response], str, Json]] = [
        (get, f"Read a {noun}", {}),
        (put, f"Create or replace a {noun}", {"openapi_extra": takes(model)}),
        (patch, f"Change a {noun} by a JSON merge patch", {"openapi_extra": takes(model, True)}),
        (delete, f"Delete a {noun}", {"response_model": models.Deleted}),
    ]
    for handler, title, more in routes:
        method = handler.__name__
        named: Json = {"response_model": reply, "summary": title, "name": f"{method}_{noun}", "tags": [table], **more}
        router.add_api_route(route, handler, methods=[method.upper()], **named)


_add_table("banks", Bank, models.BankReply, summary.summarise_bank)
_add_table("tuners", Tuner, models.TunerReply, summary.summarise_tuner)
