"""`design hardware`."""

from dataclasses import fields
from fractions import Fraction
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.units import show
from chanbank.dsp.graph.tree import grow
from chanbank.dsp.sizing.hardware import Circuit, Cost, bank_blocks, cost, hilbert_block, node_blocks
from chanbank.service.cli.design import subjects
from chanbank.service.cli.design.options import Choice
from chanbank.service.cli.design.report import Report, ReportColumn, ReportTable

_COLUMNS = [
    ReportColumn("name", "block"),
    ReportColumn("lanes", "lanes", ","),
    ReportColumn("multipliers", "multipliers", ","),
    ReportColumn("shared_multipliers", "if fully\nshared", ","),
    ReportColumn("memory_bits", "memory\nbits", ","),
]


def budget(
    choice: Choice, clock: Fraction, rate: Fraction | None, sample_bits: int, bits: int, half_band: float | None
) -> Report:
    if choice.plan is None:
        blocks, rate, note = _of_bank(choice, half_band), rate or clock, ""
    elif rate or half_band:
        raise PlanError("cannot go with a plan, which has its own source", "--rate" if rate else "--half-band")
    else:
        subjects.refuse(choice, "cannot go with hardware, which lists every stage", "stage")
        found = subjects.channels(choice, polyphase=True)
        routes, note = [channel.route for channel in found], subjects.note_on(found)
        blocks = [block for node in grow(route.whole for route in routes) for block in node_blocks(node)]
        rate = routes[0].span.rate
    rows: list[dict[str, Any]] = [
        {"name": block.name} | vars(cost(block, rate, clock, sample_bits, bits)) for block in blocks
    ]
    total = {field.name: sum(row[field.name] for row in rows) for field in fields(Cost) if field.name != "lanes"}
    heading = f"{show(rate, 'S/s')} at a clock of {show(clock)}, with {sample_bits}-bit samples and {bits}-bit taps."
    table = ReportTable(_COLUMNS, [*rows, {"name": "total", "lanes": None, **total}])
    data = {"rate": rate, "clock": clock, "sample_bits": sample_bits, "coefficient_bits": bits}
    return Report(data | {"blocks": rows, "total": total}, [heading, table], note=note)


def _of_bank(choice: Choice, half_band: float | None) -> list[Circuit]:
    bank, _ = subjects.one_filter(choice)
    taps = subjects.hilbert_taps(half_band, bank)
    if taps is None:
        return bank_blocks(bank, 1 / bank.hop)
    return [hilbert_block(len(taps), Fraction(1, 2)), *bank_blocks(bank, 1 / (2 * bank.hop))]
