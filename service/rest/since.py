"""What the replies to `since` have in common."""

from typing import Annotated

import numpy as np
from fastapi import Query
from fastapi.responses import Response
from numpy.typing import NDArray
from pydantic_core import to_json

from chanbank.dsp.stages.spectrum import seen_decibels
from chanbank.service.rest.models import Json
from chanbank.service.streaming.cursors import Cursor
from chanbank.service.streaming.ring import Ring

Since = Annotated[
    str | None, Query(description="The `cursor` of an earlier reply, for everything since. `now` only begins that.")
]


def in_decibels(powers: NDArray[np.float64]) -> list[float] | None:
    """NaN is sent as null."""
    return None if np.isnan(powers).all() else seen_decibels(powers).tolist()


def reply_since(fields: Json, ring: Ring, samples: range, cursor: Cursor) -> Response:
    covered = {
        "seconds": float(len(samples) / ring.span.rate),
        "run": str(ring.run),
        "index": samples.start,
        "time_ns": ring.time_ns(samples.start, ring.span.rate),
        "cursor": str(cursor),
    }
    return Response(to_json(fields | covered, inf_nan_mode="null"), media_type="application/json")
