"""`design survey`."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.dsp.filters.taps import half_band_taps
from chanbank.dsp.sizing.coefficients import attenuation_db, decibels_per_bit, fewest_bits_within, rounded
from chanbank.dsp.sizing.figures import filter_figures
from chanbank.dsp.sizing.filters import Filter, Shape
from chanbank.dsp.sizing.hardware import hilbert_block
from chanbank.dsp.sizing.prototypes import Kind, prototype
from chanbank.service.cli.design import options, subjects
from chanbank.service.cli.design.options import Choice, Topic
from chanbank.service.cli.design.plots import Chart, Line
from chanbank.service.cli.design.report import Report, ReportColumn, ReportTable
from chanbank.service.cli.design.responses import ALIASING, ATTENUATION, DEPTH, RIPPLE

_USUAL_PATHS = 1024
_SPECIFICATION = {
    "paths": ReportColumn("paths", "paths"),
    "ripple": ReportColumn("mask_ripple_db", "mask\nripple, dB", "g"),
    "attenuation": ReportColumn("mask_attenuation_db", "mask\nattenuation, dB", "g"),
    "transition": ReportColumn("transition", "transition,\nspacings", ".4g"),
}
# For each topic: its usual values, and the limits of each number in one.
_VALUES: dict[Topic, tuple[str, list[tuple[float, float]]]] = {
    Topic.masks: ("3:90,1:90,0.5:100,0.5:110", [options.RIPPLES, options.ATTENUATIONS]),
    Topic.ripple: ("0.01,0.03,0.1,0.3,0.5,1,2,3", [options.RIPPLES]),
    Topic.attenuation: ("40,50,60,70,80,90,100,110,120", [options.ATTENUATIONS]),
    Topic.transition: ("0.05,0.075,0.1,0.15,0.2,0.3,0.4", [(0.001, 32)]),
    Topic.channels: ("16,64,256,1024,4096", [options.PATHS]),
    Topic.half_band: ("0.5,0.6,0.7,0.8,0.85,0.9,0.95", [options.USABLE]),
    Topic.bits: (",".join(map(str, range(80, 121, 2))), [options.ATTENUATIONS]),
}


def survey(topic: Topic, choice: Choice, text: str | None, loss_db: float) -> Report:
    subjects.refuse(choice, "cannot go with a survey, which finds the taps", "taps", "coefficients", "file_order")
    values = _values(topic, text)
    note = ""
    if choice.plan is None:
        shape, paths = subjects.stated_shape(choice), choice.paths or _USUAL_PATHS
        hop = Fraction(choice.hop or paths)
    else:
        given, note = subjects.one_filter(choice)
        shape, paths, hop = Shape.of(given.mask, given.paths), given.paths, given.hop
    kind = Kind(choice.prototype or Kind.FALLING)
    return replace(_vary(topic, values, kind, shape, paths, hop, loss_db), note=note)


def _vary(
    topic: Topic, values: list[list[float]], kind: Kind, shape: Shape, paths: int, hop: Fraction, loss_db: float
) -> Report:
    if topic is Topic.half_band:
        return _half_bands([usable for (usable,) in values], shape.attenuation_db)
    rows, designs = [], []
    for value in values:
        varied, count = _varied(topic, shape, value), int(value[0]) if topic is Topic.channels else paths
        mask = varied.mask(count)
        if mask.stopband > 0.5:
            raise PlanError(f"a stop width of {varied.stop_width:g} spacings is more than {count} paths hold")
        designs.append(Filter(prototype(kind, mask, count), mask, count, hop * count / paths))
        rows.append(_row(varied, designs[-1]))
    heading = f"The fewest taps for a {kind} prototype that passes {shape.width:.4g} spacings."
    if topic is Topic.bits:
        return _bits(heading, rows, designs, loss_db)
    axis = _SPECIFICATION[{Topic.masks: "attenuation", Topic.channels: "paths"}.get(topic, topic)]
    table = ReportTable([*_SPECIFICATION.values(), DEPTH, RIPPLE, ATTENUATION, ALIASING], rows)
    chart = _chart(rows, axis, DEPTH, logarithmic=topic in (Topic.ripple, Topic.channels))
    return Report({"prototype": kind, "width": shape.width, "rows": rows}, [heading, table], lambda: [chart])


def _values(topic: Topic, text: str | None) -> list[list[float]]:
    usual, limits = _VALUES[topic]
    values = []
    for item in (usual if text is None else text).split(","):
        try:
            value = [float(number) for number in item.split(":")]
        except ValueError:
            value = []
        if len(value) != len(limits) or (topic is Topic.channels and not value[0].is_integer()):
            raise PlanError(f"cannot use {item!r}; write them like {usual}", "--values")
        for number, (low, high) in zip(value, limits, strict=True):
            if not low <= number <= high:
                raise PlanError(f"must be from {low:g} to {high:g}, not {number:g}", "--values")
        values.append(value)
    return values


def _varied(topic: Topic, shape: Shape, value: list[float]) -> Shape:
    if topic in (Topic.ripple, Topic.masks):
        shape = replace(shape, ripple_db=value[0])
    if topic in (Topic.attenuation, Topic.masks, Topic.bits):
        shape = replace(shape, attenuation_db=value[-1])
    return replace(shape, stop_width=shape.width + 2 * value[0]) if topic is Topic.transition else shape


def _row(shape: Shape, design: Filter) -> dict[str, Any]:
    return {
        "paths": design.paths,
        "mask_ripple_db": shape.ripple_db,
        "mask_attenuation_db": shape.attenuation_db,
        "transition": round((shape.stop_width - shape.width) / 2, 12),
        "taps_per_channel": design.depth,
        **vars(filter_figures(design)),
    }


def _bits(heading: str, rows: list[dict[str, Any]], designs: list[Filter], loss_db: float) -> Report:
    for row, design in zip(rows, designs, strict=True):
        row["bits"] = bits = fewest_bits_within(design, loss_db)
        row["rounded_attenuation_db"] = attenuation_db(rounded(design, bits)) if bits else None
    found = [row for row in rows if row["bits"]]
    slope = decibels_per_bit([row["bits"] for row in found], [row["mask_attenuation_db"] for row in found])
    word, kept = ReportColumn("bits", "bits"), ReportColumn("rounded_attenuation_db", "rounded\nattenuation, dB", ".1f")
    parts: list[ReportTable | str] = [
        f"{heading} The fewest bits that cost at most {loss_db:g} dB.",
        ReportTable([*_SPECIFICATION.values(), DEPTH, ATTENUATION, word, kept], rows),
        f"Each bit buys {slope:.2f} dB." if slope else "",
    ]
    data = {"loss_db": loss_db, "decibels_per_bit": slope, "rows": rows}
    return Report(data, parts, lambda: [_chart(found, _SPECIFICATION["attenuation"], word)])


def _half_bands(shares: list[float], attenuation: float) -> Report:
    lengths = [len(half_band_taps(usable, attenuation)) for usable in shares]
    rows = [
        {"usable": usable, "taps": length, "multiplies": hilbert_block(length, Fraction(1)).multiplies}
        for usable, length in zip(shares, lengths, strict=True)
    ]
    share, taps = ReportColumn("usable", "usable share\nof the band", "g"), ReportColumn("taps", "taps")
    table = ReportTable([share, taps, ReportColumn("multiplies", "multiplies\nper output")], rows)
    heading = f"The Hilbert stage's half-band filter, with images {attenuation:.4g} dB down."
    return Report({"attenuation_db": attenuation, "rows": rows}, [heading, table], lambda: [_chart(rows, share, taps)])


def _chart(rows: list[dict[str, Any]], across: ReportColumn, up: ReportColumn, logarithmic: bool = False) -> Chart:
    rows = sorted(rows, key=lambda row: (row[across.key], row[up.key]))
    line = Line("", [row[across.key] for row in rows], [row[up.key] for row in rows], dots=True)
    x_label, y_label = (column.heading.replace("\n", " ") for column in (across, up))
    return Chart(f"{y_label.capitalize()} against {x_label}", x_label, y_label, [line], logarithmic=logarithmic)
