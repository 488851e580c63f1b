"""What the flags of `chanbank split` ask for. Nothing here loads NumPy."""

import dataclasses
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Literal

from typer import Option

from chanbank.config.environment import PLAN_VARIABLE
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.plan import Plan
from chanbank.config.text import printable
from chanbank.service.cli.options import ListFlags, hertz_of, width_of

AudioFormat = Literal["wav", "flac", "opus"]
TUNER = "signal"
ONE_SIGNAL = "to cut out one signal, give --tune HZ --bandwidth HZ"
_CLOCK = re.compile(r"(?:(?:(\d{1,9}):)?(\d{1,9}):(?=[0-5]\d(?!\d)))?(\d{1,12}(?:\.\d{0,30})?|\.\d{1,30})\s*s?", re.A)


@dataclass(frozen=True)
class CutFlags:
    """The channels, where no plan gives them."""

    tune: Annotated[
        str | None, Option(metavar="HZ", help=f"With no plan: cut out the one signal here, as `{TUNER}`.")
    ] = None
    count: Annotated[int | None, Option(metavar="N", help="With no plan: cut one bank, `band`, of N channels.")] = None
    spacing: Annotated[str | None, Option(metavar="HZ", help="That bank's spacing.")] = None
    first: Annotated[str | None, Option(metavar="HZ", help="The centre of its first channel.")] = None
    bandwidth: Annotated[str | None, Option(metavar="HZ", help="The width of each channel.")] = None
    channel_rate: Annotated[str | None, Option(metavar="HZ", help="The rate of each channel.")] = None


@dataclass(frozen=True)
class SplitChoice:
    """What to write of the plan's channels."""

    only: Annotated[
        list[str] | None, Option(metavar="ID...", help="Only these channels or banks, such as band/7 door.")
    ] = None
    start: Annotated[
        str | None, Option(metavar="T", help="Begin so far in, as 90 or 1:30, or at a UTC, as 2026-03-01T14:00:00Z.")
    ] = None
    seconds: Annotated[str | None, Option(metavar="S", help="Write only so much.")] = None
    audio: Annotated[AudioFormat | None, Option(help="Write each channel's audio, in place of its I/Q.")] = None


EVERYTHING = SplitChoice()


def input_and_selection(words: Sequence[str], selection: SplitChoice) -> tuple[str, SplitChoice]:
    """In `--only a b` the parser takes `b` for an argument, so it comes among `words`, before or after the input."""
    if not selection.only:
        if len(words) > 1:
            raise PlanError(f"split takes one recording, but {printable(words[1])} follows {printable(words[0])}")
        return words[0], selection
    path = next((word for word in words if "." in word or word == "-" or os.path.isfile(word)), words[0])
    given = [*selection.only, *words]
    del given[len(selection.only) + words.index(path)]
    return path, dataclasses.replace(selection, only=[each.strip() for word in given for each in word.split(",")])


def plan_of(plan: str | None, cut: CutFlags, listed: ListFlags, assignments: Sequence[str]) -> Plan:
    raster = {key: getattr(cut, key) for key in ("count", "spacing", "first") if getattr(cut, key) is not None}
    shape = {
        key: value for key, value in (("bandwidth", cut.bandwidth), ("rate", cut.channel_rate)) if value is not None
    }
    mode = listed.channel_mode if raster or cut.tune is not None else None
    if listed.channels is None:
        if listed.channel_mode and not mode:
            cure = "for a plan, use --set, as in --set tuners.NAME.audio.mode=nfm"
            raise PlanError(f"goes with --tune, --count, --spacing or --channels; {cure}", "--channel-mode")
        listed = dataclasses.replace(listed, bandwidth=None, channel_rate=None, channel_mode=None)
    table = listed.table()
    if cut.tune is not None:
        hertz_of("--tune", cut.tune)
        if raster or not shape:
            raise PlanError(f"does not go with --{min(raster)}" if raster else "needs --bandwidth", "--tune")
        place, keys = f"tuners.{TUNER}", {"center": cut.tune, **shape}
        if mode in ("usb", "lsb") and (width := width_of("--bandwidth", cut.bandwidth)):
            # The signal lies all to one side of the dial's frequency.
            del keys["bandwidth"]
            keys |= {"low": "0", "high": str(width)} if mode == "usb" else {"low": str(-width), "high": "0"}
    else:
        place, keys = "banks.band", raster | shape if raster or not table else {}
        if keys and not (raster or assignments or plan):
            meaning = "--center only says where the radio was tuned"
            raise PlanError(f"a bank needs --count or --spacing, and {meaning}; {ONE_SIGNAL}")
    if plan is not None and keys:
        raise PlanError("give --plan or the flags of a bank or a signal, not both; --set changes a plan")
    if plan is None and not keys and not table:
        plan = os.environ.get(PLAN_VARIABLE) or None
        if plan is None and not assignments:
            raise PlanError(f"say which channels to cut, with --channels FILE, --plan PLAN or --count N; {ONE_SIGNAL}")
    keys |= {"audio.mode": mode} if mode else {}
    flags = [f"{place}.{key}={json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    return load_plan({} if plan is None else plan, [*flags, *assignments], table, os.environ)


def seconds_in(text: str) -> Fraction | None:
    """Of 90, 90.5s, 1:30 or 0:01:30."""
    found = _CLOCK.fullmatch(text.strip())
    return found and 3600 * int(found[1] or 0) + 60 * int(found[2] or 0) + Fraction(found[3])
