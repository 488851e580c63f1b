"""The flags that the design commands share. Nothing here loads NumPy."""

import enum
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from chanbank.config.errors import PlanError
from chanbank.config.plan import MOST_BANK_CHANNELS
from chanbank.service.cli.options import AsJson, hertz_of

PrototypeName = Literal["1/f", "equiripple", "kaiser"]
Order = Literal["prototype", "polyphase"]
RoundingName = Literal["nearest", "even", "truncate"]


class Topic(enum.StrEnum):
    masks = "masks"
    ripple = "ripple"
    attenuation = "attenuation"
    transition = "transition"
    channels = "count"
    half_band = "half-band"
    bits = "bits"


RIPPLES, ATTENUATIONS, PATHS, USABLE = (0.001, 6), (10, 160), (2, 4 * MOST_BANK_CHANNELS), (0.01, 0.999)


def between(limits: tuple[float, float], text: str, *names: str, metavar: str = "N") -> Any:
    return Option(*names, min=limits[0], max=limits[1], metavar=metavar, help=text, show_default=True)


HalfBand = Annotated[
    float | None, between(USABLE, "A Hilbert stage that keeps this share of the band.", metavar="SHARE")
]


@dataclass(frozen=True)
class Choice:
    """What to examine: a plan, or one bank."""

    plan: Annotated[str | None, Argument(help="A TOML file or an example's name. Without one, give --paths.")] = None
    assignments: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a plan's key.")] = None
    channel: Annotated[str | None, Option(metavar="ID", help="A bank, tuner or channel of the plan.")] = None
    stage: Annotated[int | None, between((1, 99), "One step of its route. [its bank, or its longest filter]")] = None
    paths: Annotated[int | None, between(PATHS, "Paths of the bank, and points of its FFT.")] = None
    hop: Annotated[int | None, between((1, 2**20), "Input samples for each output. [paths]")] = None
    taps: Annotated[int | None, between((1, 4096), "Taps per channel. [the fewest that meet the mask]")] = None
    prototype: Annotated[PrototypeName | None, Option(help="The kind of design. [1/f]")] = None
    coefficients: Annotated[Path | None, Option(metavar="FILE", help="Taps from a CSV, .npy or .coe file.")] = None
    file_order: Annotated[Order | None, Option(help="The order of that file. [as it says, or prototype]")] = None
    spacing: Annotated[str | None, Option(metavar="HZ", help="Of the bank's channels. [width / 0.8]")] = None
    width: Annotated[
        str | None, Option("--width", "--bandwidth", metavar="HZ|X", help="Passband, as 6k, or in spacings. [0.8]")
    ] = None
    stop_width: Annotated[
        str | None, Option("--stop-width", "--stop-bandwidth", metavar="HZ|X", help="Likewise. [1.5 x width]")
    ] = None
    ripple: Annotated[float | None, between(RIPPLES, "Peak to peak. [0.1]", metavar="DB")] = None
    attenuation: Annotated[float | None, between(ATTENUATIONS, "Outside the stop width. [80]", metavar="DB")] = None
    real: Annotated[bool, Option("--real", help="The bank's input is real.")] = False


@dataclass(frozen=True)
class OutputFlags:
    as_json: AsJson = False


@dataclass(frozen=True)
class PlottedOutput(OutputFlags):
    plot: Annotated[Path | None, Option(metavar="FILE.svg", help="Also draw a plot.")] = None


@dataclass(frozen=True)
class Arithmetic:
    """The bit-true model's words and input."""

    sample_bits: Annotated[int, between((2, 24), "The input, and the Hilbert stage's output.")] = 16
    bits: Annotated[int, between((2, 24), "Coefficients.")] = 16
    filter_bits: Annotated[int | None, between((2, 32), "The polyphase filter's output. [sample bits]")] = None
    guard_bits: Annotated[int, between((0, 8), "How many of those lie above the input's full scale.")] = 0
    fft_bits: Annotated[int, between((3, 32), "Words within and out of the FFT.")] = 24
    twiddle_bits: Annotated[int, between((3, 24), "The FFT's coefficients.")] = 18
    rounding: Annotated[RoundingName, Option(help="How each result is shortened.")] = "nearest"
    half_band: HalfBand = None
    headroom: Annotated[
        float | None, between((0, 120), "From the input's peak up to full scale. [enough not to clip]", metavar="DB")
    ] = None
    seed: Annotated[int, between((0, 2**32), "Of the noise.")] = 0


def flag(name: str) -> str:
    return "--set" if name == "assignments" else f"--{name.replace('_', '-')}"


def frequency(name: str, text: str, *, may_be_zero: bool = False) -> Fraction:
    value = hertz_of(name, text)
    if value < 0 or not (value or may_be_zero):
        raise PlanError(f"must be {'at least' if may_be_zero else 'above'} 0, not {text}", name)
    return value
