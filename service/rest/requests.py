"""Reading requests: JSON bodies with exact decimals, and the options that every change takes."""

import json
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Header, HTTPException, Query, Request
from pydantic import BaseModel
from starlette.types import Receive

from chanbank.config.errors import PlanError
from chanbank.config.loading import exact_decimal
from chanbank.service.receiver import Receiver
from chanbank.service.rest.examples import EXAMPLES
from chanbank.service.rest.models import Json
from chanbank.service.rest.turns import CHANGING

LARGEST_BODY = 2 * 2**20
DEEPEST_NESTING = 16
_LONGEST_NUMBER = 64
_REPLY_FIELDS = ("revision", "resolved", "estimate")


async def _receiver(request: Request) -> Receiver:
    receiver: Receiver = request.app.state.receiver
    return receiver


async def _body(request: Request) -> Json:
    """Whatever its content type says, since `curl -d` calls JSON a form."""
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > LARGEST_BODY:
            raise HTTPException(413, f"a request has at most {LARGEST_BODY:,} bytes")
    try:
        body = json.loads(data, parse_float=_decimal, parse_int=_whole, parse_constant=_decimal)
        _check_nesting(body)
    except RecursionError:
        raise PlanError(f"the body nests more than {DEEPEST_NESTING} deep") from None
    except ValueError as error:
        raise PlanError(f"the body is not usable JSON: {error}") from None
    if not isinstance(body, dict):
        raise PlanError("the body must be a JSON object")
    return {key: value for key, value in body.items() if key not in _REPLY_FIELDS}


async def until_disconnected(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _short(number: str) -> str:
    if len(number) > _LONGEST_NUMBER:
        raise ValueError(f"a number has at most {_LONGEST_NUMBER} characters")
    return number


def _whole(text: str) -> int:
    return int(_short(text))


def _decimal(text: str) -> float | str:
    return exact_decimal(_short(text))


def _check_nesting(body: Any) -> None:
    level = [body]
    for _ in range(DEEPEST_NESTING + 1):
        tables = (
            value.values() if isinstance(value, dict) else value for value in level if isinstance(value, dict | list)
        )
        level = [value for table in tables for value in table]
    if level:
        raise RecursionError


@dataclass(frozen=True)
class Options:
    dry_run: bool
    force: bool
    if_match: str | None


async def _options(
    request: Request,
    _: Annotated[None, CHANGING],
    dry_run: Annotated[bool, Query(description="Check and prepare the change, but do not make it.")] = False,
    force: Annotated[bool, Query(description="Make it even if the machine seems too small for it.")] = False,
    if_match: Annotated[
        str | None, Header(description="Refuse the change unless this is the ETag or revision.")
    ] = None,
) -> Options:
    # A mistyped dry run must not become a real one.
    for key in request.query_params.keys() - {"dry_run", "force"}:
        raise PlanError("is not an option; there are dry_run and force", ascii(key[:40]))
    return Options(dry_run, force, if_match)


Running = Annotated[Receiver, Depends(_receiver)]
Body = Annotated[Json, Depends(_body)]
ChangeOptions = Annotated[Options, Depends(_options)]


def takes(model: type[BaseModel], patch: bool = False) -> Json:
    """Declare the body that a route reads for itself."""
    name = model.__name__ + "Patch" * patch
    content = {"schema": {"$ref": f"#/components/schemas/{name}"}, "example": EXAMPLES[name]}
    kinds = ["application/json", "application/merge-patch+json"][: 1 + patch]
    return {"requestBody": {"required": True, "content": dict.fromkeys(kinds, content)}}
