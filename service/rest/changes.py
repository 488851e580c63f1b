"""What the routes that read and change the plan have in common."""

from collections.abc import Callable
from typing import Any

from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.service.control.edits import Edit
from chanbank.service.layout import summary
from chanbank.service.layout.layout import Layout
from chanbank.service.receiver import Receiver
from chanbank.service.rest.etags import etag_of, matcher
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Options

View = Callable[[Layout], Json]


def reply(view: View, layout: Layout, etag: str = "", **more: Any) -> Response:
    body = view(layout) | {"revision": layout.revision} | more
    return Response(to_json(body), media_type="application/json", headers={"ETag": etag or etag_of(layout)})


def change(receiver: Receiver, options: Options, edit: Edit, view: View) -> Response:
    running = receiver.engine.layout
    layout = receiver.control.change(edit, matcher(options.if_match, running), options.dry_run, options.force)
    if options.dry_run:
        return reply(view, layout, etag_of(running), estimate=summary.estimate(layout))
    return reply(view, layout)
