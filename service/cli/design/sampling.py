"""`design bandpass`."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.plan import MOST_BANK_CHANNELS
from chanbank.config.resolve import resolve
from chanbank.config.units import hertz, show
from chanbank.dsp.sizing.bandpass import Band, grid_rates, landings, least_rate, round_rate, usable_rates
from chanbank.service.cli.design.options import frequency
from chanbank.service.cli.design.plots import Chart, Line
from chanbank.service.cli.design.report import Report, ReportColumn, ReportTable
from chanbank.service.cli.design.writing import write_file
from chanbank.service.layout.sources import expected_span

_MOST_BANDS, _MOST_GRID_RATES, _MOST_ROWS = 16, 1000, 60


@dataclass(frozen=True)
class Question:
    bands: list[Band]
    rasters: dict[int, tuple[Fraction, Fraction]]
    """The first centre and the spacing, by the index of the band."""
    rate: Fraction | None
    lowest: Fraction
    highest: Fraction
    guard: Fraction

    @classmethod
    def read(
        cls, texts: list[str], rasters: list[str], rate: str | None, lowest: str | None, highest: str | None, guard: str
    ) -> "Question":
        if len(texts) == 1 and ":" not in texts[0] and not texts[0][:1].isdigit():
            bands = _bands_of_plan(texts[0])
        else:
            bands = [_pair("band", text, "LOW:HIGH, such as 2110M:2170M") for text in texts]
        _check(bands)
        placed = {}
        for text in rasters:
            first, spacing = _pair("--raster", text, "FIRST:SPACING, such as 2112.5M:5M")
            index = next((index for index, (low, high) in enumerate(bands) if low <= first <= high), None)
            if index is None or index in placed:
                raise PlanError(f"{show(first)} must lie in a band that has no other raster", "--raster")
            placed[index] = first, spacing
        gap = frequency("--guard", guard, may_be_zero=True)
        low = least_rate(bands) if lowest is None else frequency("--lowest", lowest)
        # Above twice the highest frequency nothing folds, so the last range has no real end.
        high = max(low, (max(bands)[1] + gap) * 5 / 2) if highest is None else frequency("--highest", highest)
        if lowest is not None and low > high:
            raise PlanError("must be at most --highest", "--lowest")
        return cls(bands, placed, None if rate is None else frequency("--rate", rate), low, high, gap)


def bandpass(question: Question, out: Path | None) -> Report:
    bands, spacings = question.bands, [spacing for _, spacing in question.rasters.values()]
    ranges = usable_rates(bands, question.lowest, question.highest, question.guard)
    on_grid = list(itertools.islice(grid_rates(ranges, spacings), _MOST_GRID_RATES)) if spacings else []
    rate = question.rate or _suggested(question, on_grid or [round_rate(usable) for usable in ranges])
    if rate is None:
        limits = f"{show(question.lowest, 'S/s')} to {show(question.highest, 'S/s')}"
        raise PlanError(f"no rate from {limits} keeps the bands apart with a guard of {show(question.guard)}")
    range_rows = [{"low": low, "high": high} | _at(bands, round_rate((low, high))) for low, high in ranges]
    grid_rows = [_at(bands, each) | {"paths": [int(each / spacing) for spacing in spacings]} for each in on_grid]
    rasters = [
        {"first": first, "spacing": step, "bin_offset": first / step % 1} for first, step in question.rasters.values()
    ]
    chosen = _at(bands, rate)
    usable = chosen["guard"] >= question.guard
    plan = "\n".join(_plan(question, rate)) + "\n" if usable else None
    if out and plan is None:
        raise PlanError(f"the bands are not kept apart at {show(rate, 'S/s')}, so there is no plan to write", "--rate")
    if out and plan:
        write_file(out, plan.encode())
    data = {"ranges": range_rows, "rasters": rasters, "grid_rates": grid_rows, **chosen, "usable": usable, "plan": plan}
    return Report(data, list(_parts(data, out)), lambda: [_chart(bands, ranges)])


def _suggested(question: Question, rates: Sequence[Fraction]) -> Fraction | None:
    """The lowest rate that leaves filters a tenth of the narrowest band for their skirts, else the roomiest."""
    room = min(high - low for low, high in question.bands) / 10
    return max(rates, key=lambda rate: min(room, _at(question.bands, rate)["guard"]), default=None)


def _at(bands: Sequence[Band], rate: Fraction) -> dict[str, Any]:
    rows: list[dict[str, Any]] = [
        {
            "band": band,
            "zone": each.zone,
            "alias": (each.low, each.high),
            "inverted": each.inverted,
            "guard": each.guard,
        }
        for band, each in zip(bands, landings(bands, rate), strict=True)
    ]
    return {
        "rate": rate,
        "zones": [row["zone"] for row in rows],
        "guard": min(row["guard"] for row in rows),
        "bands": rows,
    }


def _parts(data: dict[str, Any], out: Path | None) -> Iterator[ReportTable | str]:
    def rate(key: str, heading: str) -> ReportColumn:
        return ReportColumn(key, heading, lambda value: show(float(f"{float(value):.7g}"), "S/s"))

    def listed(key: str) -> ReportColumn:
        return ReportColumn(key, key, lambda values: ", ".join(map(str, values)))

    def extent(key: str) -> ReportColumn:
        return ReportColumn(key, key, lambda band: f"{show(band[0])} to {show(band[1])}")

    def table(columns: list[ReportColumn], rows: list[dict[str, Any]]) -> Iterator[ReportTable | str]:
        yield ReportTable(columns, rows[:_MOST_ROWS]) if rows else "None."
        if len(rows) > _MOST_ROWS:
            yield f"These are the first {_MOST_ROWS}. See more with --json, or by raising --lowest."

    guard, zones = ReportColumn("guard", "guard", show), listed("zones")
    yield "Rates that keep the bands apart:"
    yield from table([rate("low", "from"), rate("high", "to"), zones, rate("rate", "such as"), guard], data["ranges"])
    if data["rasters"]:
        offsets = "; ".join(f"{show(row['first'])} lies {row['bin_offset']} of a bin up" for row in data["rasters"])
        yield f"Of those, rates that give each raster a whole number of paths ({offsets}):"
        yield from table([rate("rate", "rate"), listed("paths"), zones, guard], data["grid_rates"])
    yield f"At {show(data['rate'], 'S/s')}{'' if data['usable'] else ', which does not keep them apart'}:"
    yield ReportTable(
        [extent("band"), ReportColumn("zone", "zone"), extent("alias"), ReportColumn("inverted", "inverted"), guard],
        data["bands"],
    )
    if data["plan"]:
        yield (
            f"Wrote a plan to {out}." if out else f"A plan to start from (--out writes it):\n\n{data['plan'].rstrip()}"
        )


def _plan(question: Question, rate: Fraction) -> Iterator[str]:
    """A bank for each band that has a raster, and a tuner for each other."""
    landed = landings(question.bands, rate)
    zones = sorted({each.zone for each in landed})
    yield f"[source]\nrate = {_exact(rate)}\nreal = true\nnyquist_zone = {zones if len(zones) > 1 else zones[0]}"
    for index, (low, high) in enumerate(question.bands):
        if index in question.rasters:
            first, spacing = question.rasters[index]
            count = min(MOST_BANK_CHANNELS, max(1, math.floor((high - first) / spacing + Fraction(3, 5))))
            yield f"\n[banks.band{index + 1}]\nfirst = {_exact(first)}\nspacing = {_exact(spacing)}\ncount = {count}"
        else:
            width = high - low
            skirts = min(max(2 * landed[index].guard, width / 100), width / 2)
            yield f"\n[tuners.band{index + 1}]\ncenter = {_exact((low + high) / 2)}\nbandwidth = {_exact(width)}"
            yield f"stop_bandwidth = {_exact(width + skirts)}"


def _exact(value: Fraction) -> str:
    short = show(value, "").replace(" ", "")
    return f'"{short if hertz(short) == value else value}"'


def _chart(bands: Sequence[Band], ranges: Sequence[Band]) -> Chart:
    x, y = [], []
    for low, high in ranges:
        rates = [low + (high - low) * step / 16 for step in range(17)]
        x += [float(rate) / 1e6 for rate in (*rates, high)]
        y += [*(float(_at(bands, rate)["guard"]) / 1e6 for rate in rates), math.nan]
    return Chart("The least guard at each usable rate", "rate, MS/s", "guard, MHz", [Line("", x, y)], logarithmic=True)


def _pair(name: str, text: str, form: str) -> tuple[Fraction, Fraction]:
    parts = text.split(":")
    if len(parts) != 2:
        raise PlanError(f"write it as {form}, not {text!r}", name)
    return frequency(name, parts[0], may_be_zero=True), frequency(name, parts[1])


def _bands_of_plan(name: str) -> list[Band]:
    """What each bank or tuner passes, with those that overlap joined."""
    plan = load_plan(name)
    groups = resolve(plan, expected_span(plan.source)).values()
    bands: list[Band] = []
    for low, high in sorted((g.first + g.passband[0], g.center(g.count - 1) + g.passband[1]) for g in groups):
        bands += [(bands[-1][0], max(high, bands.pop()[1]))] if bands and low < bands[-1][1] else [(low, high)]
    return bands


def _check(bands: Sequence[Band]) -> None:
    if not 1 <= len(bands) <= _MOST_BANDS:
        raise PlanError(f"give 1 to {_MOST_BANDS} bands, not {len(bands)}")
    for low, high in bands:
        if not 0 <= low < high:
            raise PlanError(f"a band runs upwards from at least 0 Hz, not from {show(low)} to {show(high)}")
    for (_, high), (low, _) in itertools.pairwise(sorted(bands)):
        if low < high:
            raise PlanError(f"two bands overlap at {show(low)}; give them as one")
