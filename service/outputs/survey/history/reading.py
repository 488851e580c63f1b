"""Questions to the store, from any thread. Each look is short, since the writer may wait for it."""

import contextlib
import sqlite3
from collections.abc import Iterator

from chanbank.config.errors import UnavailableError
from chanbank.service.outputs.survey.history import bursts
from chanbank.service.outputs.survey.history.bounds import SurveyBounds
from chanbank.service.outputs.survey.history.database import SurveyDatabase
from chanbank.service.outputs.survey.history.grid import SurveyGrid, lay_grid
from chanbank.service.outputs.survey.history.reducing import next_row, reduce_rows
from chanbank.service.outputs.survey.records import BurstRecord, SurveyRow

_CELLS_AT_ONCE, _ROWS_AT_ONCE = 2**17, 256


class SurveyReader:
    """It raises UnavailableError if the disk fails."""

    def __init__(self, database: SurveyDatabase) -> None:
        self._database = database

    def grid(self, bounds: SurveyBounds, rows: int | None, bins: int, tight: bool = False) -> SurveyGrid | None:
        """At most so many rows and bins. None if nothing was observed within the bounds."""
        with self._looking() as db:
            return lay_grid(db, bounds, rows, bins, tight)

    def rows(self, grid: SurveyGrid) -> Iterator[SurveyRow]:
        """Those in which anything was observed. They are read a few at a time, and nothing is held in between."""
        row, count = 0, max(1, min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // grid.axis.bins))
        while row < grid.rows:
            with self._looking() as db:
                found = reduce_rows(db, grid, range(row, min(row + count, grid.rows)))
                row = row + count if found else next_row(db, grid, row + count)
            yield from found

    def bursts(
        self, bounds: SurveyBounds, after: tuple[int, str] | None, most: int, newest_first: bool = False
    ) -> list[BurstRecord]:
        with self._looking() as db:
            return bursts.find(db, bounds, after, most, newest_first)

    @contextlib.contextmanager
    def _looking(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(self._database.snapshot()) as db:
                yield db
        except sqlite3.Error as error:
            self._database.note(error)
            raise UnavailableError(f"cannot read the survey: {error}") from None
