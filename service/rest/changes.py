"""What the routes that read and change the plan have in common."""

from collections.abc import Callable
from typing import Any

from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.service.control.edits import Edit
from chanbank.service.layout import summary
from chanbank.service.layout.layout import Layout
from chanbank.service.receiver import Receiver
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Options

View = Callable[[Layout], Json]


def reply(view: View, layout: Layout, **more: Any) -> Response:
    body = view(layout) | {"revision": layout.revision} | more
    return Response(to_json(body), media_type="application/json", headers={"ETag": f'"{layout.revision}"'})


def change(receiver: Receiver, options: Options, edit: Edit, view: View) -> Response:
    layout = receiver.control.change(edit, options.accepts, options.dry_run, options.force)
    return reply(view, layout, **({"estimate": summary.estimate(layout)} if options.dry_run else {}))
