"""Banks and tuners have the same five routes."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path
from fastapi.responses import Response

from chanbank.config.loading import merge_patch
from chanbank.config.model import NAME_PATTERN
from chanbank.config.plan import Bank, Tuner
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.summary import Reply
from chanbank.service.rest import models
from chanbank.service.rest.changes import View, change, reply
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Body, ChangeOptions, Running, takes

Name = Annotated[str, Path(json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]


def table_router(
    table: str,
    model: type[Bank | Tuner],
    replied: type[models.Estimated],
    listed: type[Reply],
    summarise: Callable[[Layout, str], Any],
) -> APIRouter:
    router = APIRouter(prefix="/v1")
    noun, route = model.__name__.lower(), f"/{table}/{{name}}"

    def existing(entries: Any, name: str) -> Any:
        if name not in entries:
            raise HTTPException(404, f"there is no {noun} {name[:80]!r}")
        return entries[name]

    def view(name: str) -> View:
        def of(layout: Layout) -> Json:
            written: Json = existing(getattr(layout.plan, table), name).written()
            return written | {"resolved": summarise(layout, name)}

        return of

    def list_all(receiver: Running) -> Response:
        def of(layout: Layout) -> Json:
            return {table: {name: view(name)(layout) for name in getattr(layout.plan, table)}}

        return reply(of, receiver.engine.layout)

    def get(receiver: Running, name: Name) -> Response:
        return reply(view(name), receiver.engine.layout)

    def put(receiver: Running, name: Name, body: Body, options: ChangeOptions) -> Response:
        return change(receiver, options, lambda plan: plan[table].update({name: body}), view(name))

    def patch(receiver: Running, name: Name, body: Body, options: ChangeOptions) -> Response:
        def edit(plan: Json) -> None:
            plan[table][name] = merge_patch(existing(plan[table], name), body)

        return change(receiver, options, edit, view(name))

    def delete(receiver: Running, name: Name, options: ChangeOptions) -> Response:
        def edit(plan: Json) -> None:
            existing(plan[table], name)
            del plan[table][name]

        return change(receiver, options, edit, lambda _: {})

    routes: list[tuple[Callable[..., Response], str, Json]] = [
        (get, f"Read a {noun}", {}),
        (put, f"Create or replace a {noun}", {"openapi_extra": takes(model)}),
        (patch, f"Change a {noun} by a JSON merge patch", {"openapi_extra": takes(model, True)}),
        (delete, f"Delete a {noun}", {"response_model": models.Deleted}),
    ]
    title = f"List the {table}"
    router.add_api_route(
        f"/{table}", list_all, response_model=listed, summary=title, name=f"list_{table}", tags=[table]
    )
    for handler, title, more in routes:
        method = handler.__name__
        named: Json = {"response_model": replied, "summary": title, "name": f"{method}_{noun}", "tags": [table], **more}
        router.add_api_route(route, handler, methods=[method.upper()], **named)
    return router
