"""What `Client` gives back."""

import io
import json
import logging
import tarfile
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from chanbank.config.errors import PlanError
from chanbank.config.units import from_double
from chanbank.drivers.files import times
from chanbank.drivers.files.metadata import DATA_SUFFIX, EXACT_KEYS, LOST_AFTER_KEY, LOST_KEY, META_SUFFIX

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

log = logging.getLogger(__name__)


class ConflictError(PlanError):
    """The plan is no longer as it was seen, so the change was not made."""


class Snapshot(dict[str, Any]):
    """A part of the plan, as the service sent it. Give it to a change as `seen`, to be sure that it still holds."""

    def __init__(self, table: Mapping[str, Any], etag: str) -> None:
        super().__init__(table)
        self.etag = etag
        """The service's name for the whole plan as it was then."""


@dataclass(frozen=True)
class Rewound:
    """A stretch of a channel's past. `samples[k]` has the index `index + k`."""

    samples: "NDArray[np.complex64]"
    rate: float
    center: float
    index: int
    """Of the first sample, counted as in the channel's live blocks."""
    time_ns: int
    """UTC of the first sample."""
    gaps: list[range]
    """The indices whose samples were lost, and hold `fill`."""


def rewound(archive: bytes, fill: complex) -> Rewound:
    """From the SigMF archive of /v1/rewind."""
    import numpy as np

    with tarfile.open(fileobj=io.BytesIO(archive), mode="r:") as tar:
        members = {f".{member.name.rpartition('.')[2]}": member for member in tar}
    meta, data = members[META_SUFFIX], members[DATA_SUFFIX]
    described = json.loads(archive[meta.offset_data : meta.offset_data + meta.size])
    overall, captures = described["global"], described["captures"]
    stored = np.frombuffer(archive, "<c8", data.size // 8, data.offset_data)
    pieces = np.split(stored, [capture["core:sample_start"] for capture in captures[1:]])
    starts = [capture["core:global_index"] for capture in captures]
    first, end = starts[0] - captures[0].get(LOST_KEY, 0), starts[-1] + len(pieces[-1]) + overall.get(LOST_AFTER_KEY, 0)

    samples = np.full(end - first, fill, np.complex64)
    for start, piece in zip(starts, pieces, strict=True):
        samples[start - first : start - first + len(piece)] = piece
    stops = [first, *(start + len(piece) for start, piece in zip(starts, pieces, strict=True))]
    gaps = [gap for gap in map(range, stops, [*starts, end]) if gap]
    if gaps:
        log.warning("%d of the %d samples were lost; `gaps` says where", sum(map(len, gaps)), len(samples))
    rate = Fraction(overall.get(EXACT_KEYS["core:sample_rate"]) or from_double(overall["core:sample_rate"]))
    time_ns = (times.from_iso(captures[0].get("core:datetime", "")) or 0) - round(
        (starts[0] - first) * times.SECOND / rate
    )
    return Rewound(samples, float(rate), float(captures[0]["core:frequency"]), first, time_ns, gaps)
