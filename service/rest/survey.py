"""The survey's history: mean, peak and occupancy over time and frequency."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import numpy as np
from fastapi import APIRouter, Query
from fastapi.responses import Response, StreamingResponse
from pydantic import Field
from pydantic_core import to_json

from chanbank.config.errors import PlanError
from chanbank.dsp.stages.spectrum import seen_decibels
from chanbank.service.layout.summary import Reply
from chanbank.service.rest.requests import Running
from chanbank.service.rest.surveyed import LOOKING_BACK, Bounded, reader_of

if TYPE_CHECKING:
    from chanbank.service.outputs.survey.history.grid import SurveyGrid
    from chanbank.service.outputs.survey.records import SurveyRow

router = APIRouter(prefix="/v1", tags=["survey"])
ROWS, BINS = 256, 1024
MOST_ROWS, MOST_BINS, MOST_CELLS = 2048, 2**18, 2**19
_CSV = "text/csv"
Figure = Literal["power_db", "peak_db", "occupancy"]


class HistoryRow(Reply):
    time_ns: int
    """When it begins."""
    seconds: float
    seen: float
    """The share of that time, 0 to 1, for which its bins that are not null were observed."""
    power_db: list[float | None] = Field(default_factory=list)
    """Each bin's mean power, in dB of full scale. Null where it was not observed."""
    peak_db: list[float | None] = Field(default_factory=list)
    occupancy: list[float | None] = Field(default_factory=list)
    """The share of the time seen, 0 to 1, for which the bin stood above the noise."""


class HistoryReply(Reply):
    """If nothing was observed within the bounds, there are no rows and the rest is null."""

    first: float | None = None
    """The centre of the first bin, in Hz."""
    bin_width: float | None = None
    noise_bandwidth: float | None = None
    """The width that a level of noise is given for, in Hz. Reducing the bins does not change it."""
    rows: list[HistoryRow]


@router.get(
    "/survey", response_model=HistoryReply, responses={200: {"content": {_CSV: {}}}}, dependencies=[LOOKING_BACK]
)
def get_survey(
    receiver: Running,
    bounds: Bounded,
    rows: Annotated[int | None, Query(ge=1, le=MOST_ROWS, description=f"At most; {ROWS}, or for CSV all.")] = None,
    bins: Annotated[int | None, Query(ge=1, le=MOST_BINS, description=f"At most; {BINS}, or for CSV all.")] = None,
    form: Annotated[Literal["json", "csv"], Query(alias="format", description="`csv` is rtl_power's.")] = "json",
    peak: Annotated[bool, Query(description="CSV holds the peak, and not the mean.")] = False,
    only: Annotated[Figure | None, Query(description="JSON rows hold this figure, and not all three.")] = None,
) -> Response:
    """What was on the air between two times and two frequencies, reduced to the size asked for."""
    reader = reader_of(receiver)
    if form == "csv":
        if only:
            raise PlanError("is for JSON; CSV holds the mean, or the peak with peak=true", "only")
        from chanbank.service.outputs.survey.rtl_power import csv_lines

        grid = reader.grid(bounds, rows, bins or MOST_BINS, tight=True)
        headers = {"Content-Disposition": "attachment; filename=survey.csv"}
        return StreamingResponse(csv_lines(reader.rows(grid) if grid else [], peak), 200, headers, _CSV)
    rows = rows or min(ROWS, MOST_CELLS // (bins or 1))
    bins = bins or min(BINS, MOST_CELLS // rows)
    if rows * bins > MOST_CELLS:
        raise PlanError(f"rows times bins may be at most {MOST_CELLS:,}; format=csv has no such limit", "rows")
    if not (grid := reader.grid(bounds, rows, bins)):
        return Response(HistoryReply(rows=[]).model_dump_json(), media_type="application/json")
    # It is made whole while the request has its turn, so that a fault of the disk is a refusal.
    pieces = _json(grid, reader.rows(grid), (only,) if only else get_args(Figure))
    return Response(b"".join(pieces), media_type="application/json")


def _figure(row: "SurveyRow", name: Figure) -> object:
    sighting = row.sighting
    if name != "occupancy":
        return seen_decibels(sighting.mean if name == "power_db" else sighting.peak).tolist()
    # Short in print, but a bin that was ever occupied does not read 0.
    return (np.maximum(np.rint(sighting.occupancy * np.float64(1e6)), sighting.occupancy > 0) / 1e6).tolist()


def _json(grid: "SurveyGrid", found: "Iterator[SurveyRow]", names: tuple[Figure, ...]) -> Iterator[bytes]:
    """A row at a time, since so many numbers as Python's objects would take 50 MB and hold up the stream."""
    axis, row = grid.axis, next(found, None)
    head = HistoryReply(first=axis.first, bin_width=axis.bin_width, noise_bandwidth=axis.noise_bandwidth, rows=[])
    yield head.model_dump_json().encode().removesuffix(b"]}")
    unseen: dict[Figure, object] = dict.fromkeys(names, [None] * axis.bins)
    for number in range(grid.rows):
        start, stop = grid.start_of(number), grid.start_of(number + 1)
        seen, figures = 0.0, unseen
        if row and row.start_ns == start:
            seen, figures, row = row.seen, {name: _figure(row, name) for name in names}, next(found, None)
        times = {"time_ns": start, "seconds": (stop - start) / 1e9, "seen": float(f"{seen:.4g}")}
        yield b"," * bool(number) + to_json(times | figures, inf_nan_mode="null")
    yield b"]}"
