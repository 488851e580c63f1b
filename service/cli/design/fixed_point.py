"""`design bits`, `design snr` and `design vectors`."""

from pathlib import Path
from typing import Any

import numpy as np

from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.sizing import integers
from chanbank.dsp.sizing.coefficients import WORD_LENGTHS, fewest_bits_for_mask, fewest_bits_within, rounded
from chanbank.dsp.sizing.datapath import Trial, Words, trial
from chanbank.dsp.sizing.figures import filter_figures
from chanbank.service.cli.design import subjects
from chanbank.service.cli.design.masks import filter_charts
from chanbank.service.cli.design.options import Arithmetic, Choice
from chanbank.service.cli.design.plots import Chart, Line
from chanbank.service.cli.design.report import Report, ReportColumn, ReportTable
from chanbank.service.cli.design.responses import ALIASING, ATTENUATION, MEETS, RIPPLE
from chanbank.service.cli.design.writing import as_csv, write_file

# One saturated word would outweigh all the rounding that is to be measured.
_HEADROOMS_DB = (0, 1, 2, 3, 4, 5, 6, 9, 12, 18, 24)


def word_lengths(choice: Choice, loss_db: float) -> Report:
    design, note = subjects.one_filter(choice)
    meeting, near = fewest_bits_for_mask(design), fewest_bits_within(design, loss_db)
    marks = [bits for bits in (meeting, near) if bits] or [WORD_LENGTHS[-1]]
    shown = [bits for bits in WORD_LENGTHS if min(marks) - 4 <= bits <= max(marks) + 3]
    rows = [{"bits": bits} | vars(filter_figures(rounded(design, bits))) for bits in shown]
    unrounded = vars(filter_figures(design))
    facts, heading = subjects.describe(design)
    parts: list[ReportTable | str] = [
        heading,
        ReportTable(
            [ReportColumn("bits", "bits"), RIPPLE, ATTENUATION, ALIASING, MEETS],
            [*rows, {"bits": "unrounded"} | unrounded],
        ),
        f"Fewest bits that meet the mask: {meeting or 'none do'}.\n"
        f"Fewest that cost at most {loss_db:g} dB of attenuation: {near or 'none do'}.",
    ]
    found = {"fewest_bits_for_mask": meeting, "fewest_bits_within_loss": near, "loss_db": loss_db}
    plotted = {f"{bits} bits": rounded(design, bits) for bits in sorted(marks)} | {"unrounded": design}
    return Report(facts | found | {"unrounded": unrounded, "rows": rows}, parts, lambda: filter_charts(plotted), note)


def snr(choice: Choice, arithmetic: Arithmetic, frames: int) -> Report:
    result, facts, heading, note = _run(choice, arithmetic, frames)
    series = {"filters only": result.filter_snr_db, "filters and FFT": result.fft_snr_db}
    rows = [{"name": name} | _summary(values) for name, values in series.items()]
    columns = [ReportColumn("name", "in fixed point"), ReportColumn("mean_db", "mean SNR\ndB", ".2f")]
    columns += [ReportColumn("worst_db", "worst\ndB", ".2f"), ReportColumn("worst_bin", "in bin")]
    columns += [ReportColumn("best_db", "best\ndB", ".2f")]
    lines = [Line(name, np.arange(len(values)), values) for name, values in series.items()]
    data = facts | {"filters": _summary(result.filter_snr_db), "filters_and_fft": _summary(result.fft_snr_db)}
    parts: list[ReportTable | str] = [heading, ReportTable(columns, rows), _saturation(result)]
    return Report(data, parts, lambda: [Chart("SNR against double precision", "bin", "SNR, dB", lines)], note)


def vectors(choice: Choice, arithmetic: Arithmetic, frames: int, folder: Path) -> Report:
    result, facts, heading, note = _run(choice, arithmetic, frames)
    files = []
    for name, values in result.vectors.items():
        lines = values.reshape(-1, 2) if values.ndim > 1 else values
        write_file(folder / f"{name}.csv", as_csv(lines))
        files.append({"file": f"{name}.csv", "lines": len(lines), "shape": values.shape})
    columns = [
        ReportColumn("file", "file"),
        ReportColumn("lines", "lines", ","),
        ReportColumn("shape", "shape", lambda s: f"{list(s)}"),
    ]
    report = Report(facts | {"files": files}, [heading, ReportTable(columns, files), _saturation(result)], note=note)
    write_file(folder / "vectors.json", f"{report.json()}\n".encode())
    return report


def _run(choice: Choice, given: Arithmetic, frames: int) -> tuple[Trial, dict[str, Any], str, str]:
    bank, note = subjects.one_filter(choice, bank=True)
    half_band = subjects.hilbert_taps(given.half_band, bank)
    words = Words(
        sample_bits=given.sample_bits,
        coefficient_bits=given.bits,
        filter_bits=given.filter_bits or given.sample_bits,
        guard_bits=given.guard_bits,
        fft_bits=given.fft_bits,
        twiddle_bits=given.twiddle_bits,
        rounding=integers.Rounding(given.rounding),
    )
    radices = integers.radices(bank.paths)[::-1]
    for headroom in _HEADROOMS_DB if given.headroom is None else (given.headroom,):
        result = trial(bank, half_band, words, frames, headroom, given.seed)
        if not result.saturated:
            break
    facts, heading = subjects.describe(bank)
    shifts = {"filter": words.filter_shift, "fft_input": words.fft_input_shift, "fft": integers.fft_shift(bank.paths)}
    shifts |= {} if half_band is None else {"hilbert": words.hilbert_shift}
    facts |= {"taps_per_channel": bank.depth, "half_band_taps": None if half_band is None else len(half_band)}
    facts |= {"words": vars(words), "right_shifts": shifts, "fft_radices": radices, "frames": frames}
    facts |= {"headroom_db": headroom, "seed": given.seed, "saturated": result.saturated}
    before = "" if half_band is None else f", after a Hilbert stage of {len(half_band)} taps"
    heading += (
        f"\n{bank.depth} taps per channel{before}. Rounding: {words.rounding}. Headroom: {headroom:g} dB.\n"
        f"Bits: {words.sample_bits} in samples, {words.coefficient_bits} in taps, {words.filter_bits} out of the "
        f"filter, {words.fft_bits} in the FFT, {words.twiddle_bits} in twiddles."
    )
    return result, facts, heading, note


def _summary(snr_db: Floats) -> dict[str, Any]:
    worst = {"worst_db": snr_db.min(), "worst_bin": snr_db.argmin()}
    return {"mean_db": snr_db.mean(), **worst, "best_db": snr_db.max(), "bins_db": snr_db.round(3)}


def _saturation(result: Trial) -> str:
    return f"Words that saturated: {result.saturated:,}. Try --headroom or --guard-bits." if result.saturated else ""
