"""`design response` and `design compare`."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from chanbank.config.units import show
from chanbank.dsp.graph.convolving import Pick
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.graph.tree import grow
from chanbank.dsp.sizing.coefficients import rounded
from chanbank.dsp.sizing.figures import channel_figures, filter_figures
from chanbank.dsp.sizing.filters import Filter
from chanbank.dsp.sizing.hardware import bank_blocks, node_blocks
from chanbank.dsp.sizing.prototypes import Kind, prototype
from chanbank.service.cli.design import subjects
from chanbank.service.cli.design.masks import channel_charts, filter_charts
from chanbank.service.cli.design.options import Choice
from chanbank.service.cli.design.report import Report, ReportColumn, ReportTable

RIPPLE = ReportColumn("ripple_db", "ripple\ndB", ".3f")
ATTENUATION = ReportColumn("attenuation_db", "attenuation\ndB", ".1f")
ALIASING = ReportColumn("aliasing_db", "summed\naliasing, dB", ".1f")
MEETS = ReportColumn("meets_mask", "meets\nmask")
DEPTH = ReportColumn("taps_per_channel", "taps per\nchannel")
_MULTIPLIES = ReportColumn("multiplies_per_sample", "multiplies per\ninput sample", ".1f")
_MOST_PLOTTED = 8


def response(choice: Choice, bits: int | None) -> Report:
    if choice.plan is not None and choice.stage is None and bits is None:
        return _of_channels(subjects.channels(choice, polyphase=False))
    design, note = subjects.one_filter(choice)
    designs = {"unrounded": design} | ({f"{bits} bits": rounded(design, bits)} if bits else {})
    return _of_filters(designs, note, as_bank=choice.plan is None)


def compare(choice: Choice, bits: int | None) -> Report:
    subjects.refuse(choice, "cannot go with compare, which tries each kind", "prototype")
    given, note = subjects.one_filter(choice)
    designs = {"file": given} if choice.coefficients else {"for joining": given} if given.joinable else {}
    for kind in Kind:
        running = choice.plan is not None and kind is Kind.FALLING and not given.joinable
        taps = given.taps if running else prototype(kind, given.mask, given.paths, choice.taps)
        designs[kind.value] = replace(given, taps=taps)
    designs = {name: rounded(design, bits) if bits else design for name, design in designs.items()}
    return _of_filters(designs, note, as_bank=choice.plan is None)


def _of_filters(designs: Mapping[str, Filter], note: str, as_bank: bool) -> Report:
    """A plan's step may be no bank, and its input not the source, so its multiplies are left to the route's table."""
    rows = []
    for name, design in designs.items():
        size = {"name": name, "taps": len(design.taps), "taps_per_channel": design.depth}
        row = size | vars(filter_figures(design)) | {"delay_samples": design.delay}
        blocks = bank_blocks(design, Fraction(1) / design.hop)
        rows.append(row | ({_MULTIPLIES.key: sum(block.multiplies_per_sample for block in blocks)} if as_bank else {}))
    facts, heading = subjects.describe(next(iter(designs.values())))
    columns = [ReportColumn("name", "design"), DEPTH, RIPPLE, ATTENUATION, ALIASING, MEETS]
    columns += [ReportColumn("delay_samples", "delay\nsamples", ",.10g"), *([_MULTIPLIES] if as_bank else [])]
    return Report(
        facts | {"designs": rows}, [heading, ReportTable(columns, rows)], lambda: filter_charts(designs), note
    )


def _of_channels(channels: list[subjects.PlannedChannel]) -> Report:
    rows = [_channel_row(channel) for channel in channels]
    steps = [{"id": row["id"], **step} for row in rows for step in row["steps"]]
    nodes = grow(channel.route.whole for channel in channels)
    total = sum(block.multiplies_per_sample for node in nodes for block in node_blocks(node))
    mask = ReportColumn("mask", "mask\ndB", lambda mask: f"{mask['ripple_db']:g}, {mask['attenuation_db']:g}")
    delay = ReportColumn("delay_seconds", "delay\nms", lambda seconds: f"{1000 * seconds:.4g}")
    name, rate = (
        ReportColumn("id", "channel"),
        ReportColumn("rate", "output", lambda rate: show(float(f"{rate:.6g}"), "S/s")),
    )
    parts: list[ReportTable | str] = [
        ReportTable([name, mask, RIPPLE, ATTENUATION, ALIASING, MEETS, delay, _MULTIPLIES], rows),
        ReportTable(
            [
                name,
                ReportColumn("stage", "stage"),
                ReportColumn("description", ""),
                rate,
                ReportColumn("taps", "taps", ","),
            ],
            steps,
        ),
        f"Multiplies are for the whole of each bank. With shared stages counted once, they come to {total:.1f}.",
    ]
    plotted = [(each.id, each.route, each.member) for each in channels[:_MOST_PLOTTED]]
    data = {"channels": rows, "multiplies_per_sample": total}
    return Report(data, parts, lambda: [chart for each in plotted for chart in channel_charts(*each)])


def _length(step: Step) -> int | None:
    if isinstance(step, Pick):
        return step.stage()._geometry.length
    return len(step.taps()) if step.filters else None


def _channel_row(channel: subjects.PlannedChannel) -> dict[str, Any]:
    route, group, nodes = channel.route, channel.route.group, grow([channel.route.whole])
    mask = {key: getattr(group, key) for key in ("bandwidth", "stop_bandwidth", "ripple_db", "attenuation_db")}
    steps = [
        {
            "stage": number,
            "description": node.step.describe(),
            "rate": float(route.span.rate / node.reach.step),
            "taps": _length(node.step),
        }
        for number, node in enumerate(nodes, 1)
    ]
    return {
        "id": channel.id,
        "mask": mask,
        **vars(channel_figures(route, channel.member)),
        "delay_seconds": channel.route.reach.ahead / float(route.span.rate),
        "multiplies_per_sample": sum(block.multiplies_per_sample for node in nodes for block in node_blocks(node)),
        "steps": steps,
    }
