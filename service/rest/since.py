"""What the replies to `since` have in common."""

from typing import Annotated

import numpy as np
from fastapi import Query
from fastapi.responses import Response
from numpy.typing import NDArray
from pydantic_core import to_json

from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.rest.models import Json
from chanbank.service.streaming.cursors import Cursor
from chanbank.service.streaming.ring import Ring

Since = Annotated[
    str | None, Query(description="The `cursor` of an earlier reply, for everything since. `now` only begins that.")
]


def in_decibels(powers: NDArray[np.float64]) -> list[float] | None:
    """NaN stands for what was not seen. It stays NaN, which is sent as null, and never becomes a low level."""
    unseen = np.isnan(powers)
    return None if unseen.all() else np.where(unseen, np.nan, decibels(powers)).tolist()


def reply_since(fields: Json, ring: Ring, samples: range, cursor: Cursor) -> Response:
    covered = {
        "seconds": float(len(samples) / ring.span.rate),
        "run": str(ring.run),
        "index": samples.start,
        "time_ns": ring.time_ns(samples.start, ring.span.rate),
        "cursor": str(cursor),
    }
    return Response(to_json(fields | covered, inf_nan_mode="null"), media_type="application/json")
