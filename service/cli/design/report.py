"""An answer, which prints as tables or as JSON."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import rich.box
import rich.console
import rich.table

from chanbank.service.cli.design.plots import Chart

ReportRow = Mapping[str, Any]


@dataclass(frozen=True)
class ReportColumn:
    key: str
    heading: str
    style: str | Callable[[Any], str] = ""
    """A format specification, or a function."""

    def cell(self, row: ReportRow) -> str:
        value = row[self.key]
        if value is None or isinstance(value, bool):
            return {None: "-", True: "yes", False: "no"}[value]
        return self.style(value) if callable(self.style) else format(value, self.style)


@dataclass(frozen=True)
class ReportTable:
    columns: Sequence[ReportColumn]
    rows: Sequence[ReportRow]

    def __str__(self) -> str:
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in self.columns:
            wordy = any(isinstance(row[column.key], str) for row in self.rows)
            table.add_column(column.heading, justify="left" if wordy else "right")
        for row in self.rows:
            table.add_row(*(column.cell(row) for column in self.columns))
        # Wide enough that no figure is ever cut short.
        text = io.StringIO()
        rich.console.Console(file=text, width=1000, markup=False, emoji=False, color_system=None).print(table)
        lines = text.getvalue().replace("\N{BOX DRAWINGS LIGHT HORIZONTAL}", "-").splitlines()
        return "\n".join(line.rstrip() for line in lines)


@dataclass(frozen=True)
class Report:
    data: Mapping[str, Any]
    parts: Sequence[ReportTable | str]
    charts: Callable[[], Sequence[Chart]] = field(default=list)
    """Called only when a plot is wanted."""
    note: str = ""
    """Something to know about what was examined. It is no part of `data`."""

    def json(self) -> str:
        return json.dumps(self.data, indent=2, default=_plain)

    def text(self) -> str:
        return "\n\n".join(str(part) for part in (self.note, *self.parts) if part)


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, Fraction) else value.tolist()
