"""The command line. Each command imports its work when it runs, so that `tap` and `--help` start at once."""

import contextlib
import enum
import json
import os
import signal
import sys
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Argument, Option

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.loading import example_names, load_plan
from chanbank.config.server import DEFAULT_ZMQ
from chanbank.config.units import hertz
from chanbank.service.logs import start_logging

if TYPE_CHECKING:
    from chanbank.drivers.recordings.opening import Stated

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

_PLAN_HELP = f"A TOML file, or one of the examples: {', '.join(example_names())}."
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key of the plan, as in banks.band.count=32."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Input = Annotated[str, Argument(metavar="INPUT", help="A recording, or - for standard input.")]
InputRate = Annotated[str | None, Option(metavar="HZ", help="The recording's sample rate, such as 2.4M.")]
InputCenter = Annotated[str | None, Option(metavar="HZ", help="The recording's centre frequency.")]
InputFormat = Annotated[
    str | None, Option("--format", metavar="NAME", help="Its encoding: cu8, cs8, cs16, cf32 or a SigMF datatype.")
]


class TapFormat(enum.StrEnum):
    cf32 = "cf32"
    cs16 = "cs16"
    cs8 = "cs8"
    cu8 = "cu8"


@app.callback(invoke_without_command=True)
def chanbank(
    context: typer.Context, show_version: Annotated[bool, Option("--version", help="Print the version.")] = False
) -> None:
    """One radio in, any number of baseband channels out on ZeroMQ."""
    if show_version or not context.invoked_subcommand:
        print(f"chanbank {version('chanbank')}" if show_version else context.get_help())
        raise typer.Exit


@app.command()
def serve(
    plan: Annotated[str, Argument(help=_PLAN_HELP)] = "sim",
    http: Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve REST. [127.0.0.1:8400]")] = None,
    zmq: Annotated[str | None, Option(metavar="ENDPOINT", help=f"Where to publish. [{DEFAULT_ZMQ}]")] = None,
    assignments: Assignments = None,
) -> None:
    """Run the service: publish the channels of a plan, and take changes over REST."""
    # Until the service has handlers of its own, there is nothing to wind down.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: _leave(0))
    flags = [
        f"server.{key}={json.dumps(value)}" for key, value in {"http": http, "zmq": zmq}.items() if value is not None
    ]
    loaded = load_plan(plan, [*(assignments or ()), *flags])
    from chanbank.service.commands.serve import serve

    serve(loaded)


@app.command()
def split(
    path: Input,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    plan: Annotated[str | None, Option("--plan", metavar="PLAN", help=_PLAN_HELP)] = None,
    count: Annotated[int | None, Option(metavar="N", help="With no plan: cut one bank, `band`, of N channels.")] = None,
    spacing: Annotated[str | None, Option(metavar="HZ", help="That bank's spacing.")] = None,
    first: Annotated[str | None, Option(metavar="HZ", help="The centre of its first channel.")] = None,
    bandwidth: Annotated[str | None, Option(metavar="HZ", help="The width of each of its channels.")] = None,
    channel_rate: Annotated[str | None, Option(metavar="HZ", help="The rate of each of its channels.")] = None,
    rate: InputRate = None,
    center: InputCenter = None,
    format_name: InputFormat = None,
    assignments: Assignments = None,
) -> None:
    """Cut a recording into one SigMF pair for each channel."""
    fields = {"count": count, "spacing": spacing, "first": first, "bandwidth": bandwidth, "rate": channel_rate}
    bank = {key: value for key, value in fields.items() if value is not None}
    if plan is not None and bank:
        raise PlanError("give --plan or the flags of a bank, not both; --set changes a plan")
    if plan is None and not bank and not assignments:
        raise PlanError("say which channels to cut, with --plan PLAN or --count N")
    loaded = load_plan(plan if plan is not None else {"banks": {"band": bank} if bank else {}}, assignments or ())
    given = _stated(format_name, rate, center)
    from chanbank.service.commands.split import split

    print(split(path, loaded, given, out))


@app.command()
def tap(
    channel: Annotated[str, Argument(metavar="ID", help="A channel, such as band/7 or door.")],
    zmq: Annotated[list[str] | None, Option(metavar="ENDPOINT", help=f"The service. [{DEFAULT_ZMQ}]")] = None,
    format_name: Annotated[TapFormat, Option("--format", help="The encoding to write.")] = TapFormat.cf32,
) -> None:
    """Write one channel's samples to standard output."""
    from chanbank.service.commands.tap import tap

    tap(channel, zmq or [DEFAULT_ZMQ], format_name)


@app.command()
def inspect(
    path: Input,
    as_json: AsJson = False,
    rate: InputRate = None,
    center: InputCenter = None,
    format_name: InputFormat = None,
) -> None:
    """Say what a recording holds, and where each value came from."""
    from chanbank.drivers.recordings.opening import open_recording

    recording = open_recording(path, _stated(format_name, rate, center))
    print(json.dumps(recording.describe(), indent=2) if as_json else recording.text())


@app.command()
def plan(
    plan: Annotated[str, Argument(help=_PLAN_HELP)], as_json: AsJson = False, assignments: Assignments = None
) -> None:
    """Check a plan, and show its channels, route and estimated load."""
    loaded = load_plan(plan, assignments or ())
    from chanbank.service.commands.plan import describe

    print(describe(loaded, as_json))


@app.command()
def devices(
    args: Annotated[str, Argument(help="Narrow the search, as in driver=rtlsdr.")] = "", as_json: AsJson = False
) -> None:
    """List the radios that SoapySDR finds, and what each can do."""
    from chanbank.drivers.soapy.listing import describe_devices, list_devices

    found = list_devices(args)
    print(json.dumps(found, indent=2) if as_json else describe_devices(found))


@app.command()
def bench(
    plan: Annotated[str | None, Argument(help=f"{_PLAN_HELP} By default, a few typical plans.")] = None,
    seconds: Annotated[float, Option(min=0, max=600, help="How long to time each.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Measure how many source samples a second this machine can turn into channels."""
    from chanbank.service.commands.bench import as_line, measure, standard_plans

    results = measure(standard_plans() if plan is None else {plan: load_plan(plan)}, seconds)
    for line in [json.dumps(list(results), indent=2)] if as_json else map(as_line, results):
        print(line, flush=True)


def _frequency(flag: str, text: str | None) -> Fraction | None:
    try:
        return None if text is None else hertz(text)
    except ValueError as error:
        raise PlanError(str(error), flag) from None


def _stated(format_name: str | None, rate: str | None, center: str | None) -> "Stated":
    from chanbank.drivers.recordings.opening import Stated

    given = Stated(format_name, _frequency("--rate", rate), _frequency("--center", center))
    if given.rate is not None and given.rate <= 0:
        raise PlanError("must be above 0", "--rate")
    return given


def _leave(status: int, message: Any = None) -> NoReturn:
    """Exit at once. Python's own exit would wait for a thread that is stuck in a driver, or planning an FFT."""
    with contextlib.suppress(OSError, ValueError, RuntimeError):
        if message:
            print(f"chanbank: {' '.join(str(message).splitlines())}", file=sys.stderr, flush=True)
        sys.stdout.flush()
    os._exit(status)


def main() -> NoReturn:
    # Filter design uses BLAS on small matrices, and its idle threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    start_logging()
    try:
        status = app(prog_name="chanbank", standalone_mode=False)
    except typer.TyperException as error:
        _leave(2, error.format_message())
    except (ChanbankError, MemoryError) as error:
        _leave(1, str(error) or "there is not enough memory")
    except (KeyboardInterrupt, typer.Abort):
        _leave(130)
    _leave(status or 0)
