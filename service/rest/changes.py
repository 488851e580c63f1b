"""What the routes that read and change the plan have in common."""

from collections.abc import Callable
from typing import Any

from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.service.control.control import Edit, Version
from chanbank.service.layout import summary
from chanbank.service.receiver import Receiver
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Options

View = Callable[[Version], Json]


def reply(view: View, version: Version, **more: Any) -> Response:
    body = view(version) | {"revision": version.revision} | more
    return Response(to_json(body), media_type="application/json", headers={"ETag": f'"{version.revision}"'})


def change(receiver: Receiver, options: Options, edit: Edit, view: View) -> Response:
    version = receiver.control.change(edit, options.accepts, options.dry_run, options.force)
    return reply(view, version, **({"estimate": summary.estimate(version.layout)} if options.dry_run else {}))
