"""The commands of `chanbank design`. Each imports its work when it runs, so that other commands start at once."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.service.cli.design.options import (
    Arithmetic,
    Choice,
    HalfBand,
    Order,
    OutputFlags,
    PlottedOutput,
    Topic,
    between,
    frequency,
)
from chanbank.service.cli.options import with_groups

if TYPE_CHECKING:
    from chanbank.service.cli.design.report import Report

app = typer.Typer(add_completion=False, rich_markup_mode=None)

Bits = Annotated[int | None, between((2, 32), "Round the coefficients to this many bits.")]
Frames = Annotated[int, between((1, 2**22), "Outputs of each channel, after the filters have filled.")]
Loss = Annotated[float, between((0, 100), "The attenuation that rounding may cost.", metavar="DB")]


@app.callback(invoke_without_command=True)
def design(context: typer.Context) -> None:
    """Size a channelizer and its filters.

    It gives responses, taps, hardware, word lengths and sample rates.
    """
    if not context.invoked_subcommand:
        print(context.get_help())


@app.command()
@with_groups
def response(choice: Choice, output: PlottedOutput, bits: Bits = None) -> None:
    """Ripple, attenuation, aliasing, delay and multiplies."""
    from chanbank.service.cli.design import responses

    _answer(output, lambda: responses.response(choice, bits))


@app.command()
@with_groups
def compare(choice: Choice, output: PlottedOutput, bits: Bits = None) -> None:
    """The 1/f, equiripple and Kaiser prototypes for one mask."""
    from chanbank.service.cli.design import responses

    _answer(output, lambda: responses.compare(choice, bits))


@app.command()
@with_groups
def survey(
    topic: Annotated[Topic, Argument(help="What to vary.")],
    choice: Choice,
    output: PlottedOutput,
    values: Annotated[str | None, Option(metavar="A,B,...", help="The values to try; RIPPLE:DB for masks.")] = None,
    loss: Loss = 5,
) -> None:
    """Taps or bits against one part of the specification."""
    from chanbank.service.cli.design import surveys

    _answer(output, lambda: surveys.survey(topic, choice, values, loss))


@app.command()
@with_groups
def hardware(
    choice: Choice,
    output: OutputFlags,
    clock: Annotated[str, Option(metavar="HZ", help="The circuit's clock, such as 300M.")],
    rate: Annotated[str | None, Option(metavar="HZ", help="The input's sample rate. [the clock]")] = None,
    sample_bits: Annotated[int, between((1, 64), "Of each stored I or Q.")] = 16,
    bits: Annotated[int, between((2, 64), "Of each coefficient.")] = 16,
    half_band: HalfBand = None,
) -> None:
    """Multipliers, parallel lanes and memory at a given clock."""
    rates = frequency("--clock", clock), None if rate is None else frequency("--rate", rate)
    from chanbank.service.cli.design.budgets import budget

    _answer(output, lambda: budget(choice, *rates, sample_bits, bits, half_band))


@app.command()
@with_groups
def bits(choice: Choice, output: PlottedOutput, loss: Loss = 5) -> None:
    """The fewest coefficient bits that meet the mask."""
    from chanbank.service.cli.design import fixed_point

    _answer(output, lambda: fixed_point.word_lengths(choice, loss))


@app.command()
@with_groups
def snr(choice: Choice, arithmetic: Arithmetic, output: PlottedOutput, frames: Frames = 128) -> None:
    """Each channel's SNR in fixed point, against double precision."""
    from chanbank.service.cli.design import fixed_point

    _answer(output, lambda: fixed_point.snr(choice, arithmetic, frames))


@app.command()
@with_groups
def vectors(
    choice: Choice,
    arithmetic: Arithmetic,
    output: OutputFlags,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    frames: Frames = 16,
) -> None:
    """Write integer test vectors for each fixed-point stage."""
    from chanbank.service.cli.design import fixed_point

    _answer(output, lambda: fixed_point.vectors(choice, arithmetic, frames, out))


@app.command()
@with_groups
def export(
    choice: Choice,
    output: OutputFlags,
    out: Annotated[Path, Option(metavar="FILE", help="Its name ends in .csv, .npy or .coe.")],
    order: Annotated[Order, Option(help="Tap by tap, or path by path.")] = "prototype",
    bits: Annotated[int | None, between((2, 32), "Write integers of this many bits. [16 for .coe]")] = None,
    half_band: HalfBand = None,
) -> None:
    """Write coefficients as CSV, NumPy or Xilinx .coe."""
    from chanbank.service.cli.design import exporting

    _answer(output, lambda: exporting.export(choice, out, order, bits, half_band))


@app.command()
@with_groups
def bandpass(
    bands: Annotated[list[str], Argument(metavar="LOW:HIGH...", help="Bands, such as 2110M:2170M, or one plan.")],
    output: PlottedOutput,
    rate: Annotated[str | None, Option(metavar="HZ", help="Show where the bands land at this rate.")] = None,
    lowest: Annotated[str | None, Option(metavar="HZ", help="The lowest rate to consider.")] = None,
    highest: Annotated[str | None, Option(metavar="HZ", help="The highest rate to consider.")] = None,
    guard: Annotated[str, Option(metavar="HZ", help="The least gap to a zone edge or another band.")] = "0",
    raster: Annotated[list[str] | None, Option(metavar="FIRST:SPACING", help="A band's channel centres.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a plan to start from.")] = None,
) -> None:
    """The sample rates at which bands fold without overlap."""
    from chanbank.service.cli.design import sampling

    _answer(
        output,
        lambda: sampling.bandpass(sampling.Question.read(bands, raster or [], rate, lowest, highest, guard), out),
    )


def _answer(output: OutputFlags, work: "Callable[[], Report]") -> None:
    from chanbank.dsp.filters.lowpass import DesignError
    from chanbank.dsp.sizing.errors import SizingError
    from chanbank.service.cli.design.plots import draw
    from chanbank.service.cli.design.writing import write_file

    plot = output.plot if isinstance(output, PlottedOutput) else None
    if plot and plot.suffix.lower() != ".svg":
        raise PlanError("plots are SVG, so the name must end in .svg", "--plot")
    try:
        report = work()
    except (DesignError, SizingError) as error:
        raise ChanbankError(str(error)) from None
    if plot:
        write_file(plot, draw(report.charts()).encode())
    if output.as_json and report.note:
        print(report.note, file=sys.stderr)
    print(report.json() if output.as_json else report.text())
