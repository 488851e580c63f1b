"""The command line. Each command imports its work when it runs, so that `tap` and `--help` start at once."""

import contextlib
import json
import os
import signal
import sys
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NoReturn

import typer
from typer import Argument, Option

from chanbank.config.addresses import DEFAULT_ZMQ
from chanbank.config.environment import PLAN_VARIABLE, RECORDINGS_VARIABLE
from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.loading import example_names, load_plan
from chanbank.service.cli.design.app import app as design_app
from chanbank.service.cli.options import AsJson, ListFlags, hertz_of, width_of, with_groups
from chanbank.service.cli.splitting.flags import CutFlags, SplitChoice, input_and_selection, plan_of
from chanbank.service.runtime.logs import last_words, start_logging, start_service_logging

if TYPE_CHECKING:
    from chanbank.drivers.files.opening import Stated

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(design_app, name="design")

_PLAN_HELP = f"A TOML file, or one of the examples: {', '.join(example_names())}."
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key of the plan, as in banks.band.count=32."),
]
_INPUT_HELP = "A recording, or - for standard input."
Input = Annotated[str, Argument(metavar="INPUT", help=_INPUT_HELP)]
InputRate = Annotated[str | None, Option(metavar="HZ", help="The recording's sample rate, such as 2.4M.")]
InputCenter = Annotated[
    str | None, Option(metavar="HZ", help="Where the radio was tuned, if the recording does not say.")
]
InputFormat = Annotated[
    str | None, Option("--format", metavar="NAME", help="Its encoding: cu8, cs8, cs16, cf32 or a SigMF datatype.")
]
Demodulation = Literal["fm", "am", "usb", "lsb"]
TapFormat = Literal["cf32", "cs16", "cs8", "cu8"]


@app.callback(invoke_without_command=True)
def chanbank(
    context: typer.Context, show_version: Annotated[bool, Option("--version", help="Print the version.")] = False
) -> None:
    """One radio in, any number of baseband channels out on ZeroMQ."""
    if show_version or not context.invoked_subcommand:
        print(f"chanbank {version('chanbank')}" if show_version else context.get_help())
        raise typer.Exit


@app.command()
@with_groups
def serve(
    plan: Annotated[str, Argument(envvar=PLAN_VARIABLE, help=_PLAN_HELP)] = "sim",
    http: Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve REST. [127.0.0.1:8400]")] = None,
    zmq: Annotated[str | None, Option(metavar="ENDPOINT", help=f"Where to publish. [{DEFAULT_ZMQ}]")] = None,
    rtl_tcp: Annotated[str | None, Option(metavar="HOST:PORT", help="Also serve rtl_tcp clients there.")] = None,
    force: Annotated[bool, Option("--force", help="Run a plan that this machine seems too small for.")] = False,
    simulate: Annotated[bool, Option("--simulate", help="Use no radio, and put signals on the channels.")] = False,
    assignments: Assignments = None,
    *,
    listed: ListFlags,
) -> None:
    """Publish a plan's channels, with REST control."""
    # Until the service has handlers of its own, there is nothing to wind down.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: _leave(0))
    flags = [
        f"server.{key}={json.dumps(value)}"
        for key, value in {"http": http, "zmq": zmq, "rtl_tcp": rtl_tcp}.items()
        if value is not None
    ]
    loaded = load_plan(plan, [*(assignments or ()), *flags], listed.table(), os.environ)
    # Before the import, which may compile kernels and say so.
    start_service_logging(loaded.server.log_format == "json")
    from chanbank.service.cli.serve import serve
    from chanbank.service.layout.sources import simulated

    serve(simulated(loaded) if simulate else loaded, force)


@app.command()
@with_groups
def split(
    path: Annotated[list[str], Argument(metavar="INPUT", help=_INPUT_HELP)],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    plan: Annotated[str | None, Option("--plan", metavar="PLAN", help=_PLAN_HELP)] = None,
    *,
    cut: CutFlags,
    selection: SplitChoice,
    rate: InputRate = None,
    center: InputCenter = None,
    format_name: InputFormat = None,
    assignments: Assignments = None,
    listed: ListFlags,
) -> None:
    """Cut a recording into channels, each a SigMF pair or audio."""
    recording, selection = input_and_selection(path, selection)
    loaded, given = plan_of(plan, cut, listed, assignments or ()), _stated(format_name, rate, center)
    from chanbank.service.cli.split import split

    print(split(recording, loaded, given, out, selection))


@app.command()
def survey(
    path: Input,
    as_json: AsJson = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write each burst to this folder, as SigMF.")] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the band, with the bursts marked.")] = None,
    channels: Annotated[
        Path | None, Option("--list", metavar="CSV", help="Write a row for each transmitter, as --channels reads it.")
    ] = None,
    annotate: Annotated[bool, Option("--annotate", help="Add the bursts to the recording's SigMF metadata.")] = False,
    force: Annotated[bool, Option("--force", help="Replace the files of --plot and --list.")] = False,
    resolution: Annotated[str | None, Option(metavar="HZ", help="The finest detail in frequency. [2k]")] = None,
    threshold_db: Annotated[
        float | None, Option(metavar="DB", help="How far a burst must stand above the noise. [6]")
    ] = None,
    rate: InputRate = None,
    center: InputCenter = None,
    format_name: InputFormat = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Set a key of the source or the survey, as in source.invert=true."),
    ] = None,
) -> None:
    """Find every transmission in a recording."""
    from chanbank.service.cli.survey.flags import survey_settings

    source, settings = survey_settings(assignments or (), resolution, threshold_db)
    given = _stated(format_name, rate, center)
    from chanbank.service.cli.survey.command import SurveyProducts, survey

    survey(path, given, source, settings, SurveyProducts(out, plot, channels, annotate, force), as_json)


@app.command()
def tap(
    channel: Annotated[str | None, Argument(metavar="ID", help="A channel, such as band/7 or door.")] = None,
    zmq: Annotated[
        list[str] | None, Option(metavar="ENDPOINT", help=f"The service; repeat it for shards. [{DEFAULT_ZMQ}]")
    ] = None,
    file: Annotated[
        str | None, Option("--file", metavar="FILE", help="Read this recording, such as a captured burst, instead.")
    ] = None,
    format_name: Annotated[TapFormat | None, Option("--format", help="The encoding to write. [cf32]")] = None,
    gain: Annotated[str, Option(metavar="DB|auto", help="Gain before encoding.")] = "0",
    center: Annotated[str | None, Option(metavar="HZ", help="Make a tuner here, for as long as tap runs.")] = None,
    rate: Annotated[str | None, Option(metavar="HZ", help="That tuner's rate.")] = None,
    bandwidth: Annotated[str | None, Option(metavar="HZ", help="That tuner's width.")] = None,
    demod: Annotated[Demodulation | None, Option(help="Write 16-bit mono audio.")] = None,
    audio: Annotated[
        bool, Option("--audio", help="Write the channel's own audio, with silence while its squelch is closed.")
    ] = False,
    audio_rate: Annotated[str | None, Option(metavar="HZ", help="The audio's rate. [the channel's]")] = None,
    fill: Annotated[bool, Option("--fill", help="Write zeros in place of lost samples.")] = False,
    server_key: Annotated[str | None, Option(metavar="FILE|KEY", help="For CURVE: the service's public key.")] = None,
    client_key: Annotated[Path | None, Option(metavar="FILE", help="For CURVE: your secret key.")] = None,
) -> None:
    """Write one channel's samples, or its audio, to standard output."""
    from chanbank.service.cli.tap import tap
    from chanbank.service.cli.tapping.flags import channel_id, output_form

    form = output_form(format_name, gain, demod, audio_rate, audio)
    if file is not None:
        if channel or zmq or audio or server_key or client_key:
            raise PlanError("does not go with a channel's id, --zmq, --audio or a key, which need a service", "--file")
        at = None if center is None else hertz_of("--center", center)
        widths = width_of("--rate", rate), width_of("--bandwidth", bandwidth)
        from chanbank.service.cli.tapping.stored import tap_file

        tap_file(file, at, *widths, form, fill)
        return
    wanted = channel_id(channel, center, rate, bandwidth, form.audio_rate)
    tap(wanted, channel or wanted, zmq or [DEFAULT_ZMQ], form, fill, (server_key, client_key))


@app.command()
def events(
    url: Annotated[str, Option("--url", metavar="URL", help="The service's HTTP address.")] = "http://127.0.0.1:8400",
    event: Annotated[
        list[str] | None, Option(metavar="KIND", help="Only this kind, such as decoded; repeat it for more.")
    ] = None,
    channel: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this channel or bank; repeat it for more.")
    ] = None,
    past: Annotated[bool, Option("--past", help="Begin with the events that the service has kept.")] = False,
    after: Annotated[int | None, Option(metavar="ID", min=0, help="Begin after the event with this id.")] = None,
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds the token. [$CHANBANK_READ_TOKEN, or $CHANBANK_TOKEN]")
    ] = None,
) -> None:
    """Print what happens in a running service, one line of JSON each."""
    if past and after is not None:
        raise PlanError("give --past or --after, not both")
    from chanbank.service.cli.events import print_events

    print_events(url, token_file, event or (), channel or (), 0 if past else after)


@app.command()
def inspect(
    path: Input,
    as_json: AsJson = False,
    rate: InputRate = None,
    center: InputCenter = None,
    format_name: InputFormat = None,
) -> None:
    """Say what a recording holds, and where each value came from."""
    from chanbank.drivers.files.opening import open_recording

    recording = open_recording(path, _stated(format_name, rate, center))
    print(json.dumps(recording.describe(), indent=2) if as_json else recording.text())


@app.command()
@with_groups
def plan(
    plan: Annotated[str, Argument(envvar=PLAN_VARIABLE, help=_PLAN_HELP)],
    as_json: AsJson = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the tuners as a list that --channels reads back.")] = False,
    force: Annotated[bool, Option("--force", help="Show a plan whose history this machine cannot hold.")] = False,
    assignments: Assignments = None,
    *,
    listed: ListFlags,
) -> None:
    """Check a plan, and show its channels, route and estimated load."""
    if as_json and as_csv:
        raise PlanError("give --json or --csv, not both")
    loaded = load_plan(plan, assignments or (), listed.table(), os.environ)
    if as_csv:
        from chanbank.config.lists.exporting import tuners_as_csv

        sys.stdout.buffer.write(tuners_as_csv(loaded))
        return
    from chanbank.service.cli.plan import describe

    print(describe(loaded, as_json, force))


@app.command()
def shard(
    plan: Annotated[str, Argument(envvar=PLAN_VARIABLE, help=_PLAN_HELP)],
    shards: Annotated[int, Option(metavar="N", min=1, max=1024, help="How many shards share the channels.")],
    head_url: Annotated[str, Option(metavar="URL", help="The head's HTTP address, as the shards reach it.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write the plans to.")],
    assignments: Assignments = None,
) -> None:
    """Spread a plan over several machines.

    A head cuts the source into sub-bands, and each shard cuts its own channels from one of them.
    """
    # Not the environment's settings: `serve` would apply them to each part a second time.
    loaded = load_plan(plan, assignments or (), None, {RECORDINGS_VARIABLE: os.environ.get(RECORDINGS_VARIABLE, "")})
    from chanbank.service.cli.shard import shard

    print(shard(loaded, shards, head_url, out))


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
    """Measure the source rate that this machine holds."""
    from chanbank.service.cli.bench import as_line, measure, standard_plans

    results = measure(standard_plans() if plan is None else {plan: load_plan(plan, environment=os.environ)}, seconds)
    for line in [json.dumps(list(results), indent=2)] if as_json else map(as_line, results):
        print(line, flush=True)


@app.command()
def keys(name: Annotated[Path, Argument(help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a pair of CURVE keys, for a service or for a subscriber."""
    from chanbank.drivers.zmq.curve import make_keys

    print("Wrote {} and {}".format(*make_keys(name)))


def _stated(format_name: str | None, rate: str | None, center: str | None) -> "Stated":
    from chanbank.drivers.files.opening import Stated

    return Stated(format_name, width_of("--rate", rate), None if center is None else hertz_of("--center", center))


def _leave(status: int, message: str | None = None) -> NoReturn:
    """Exit at once. Python's own exit would wait for a thread that is stuck in a driver, or planning an FFT."""
    last_words(message)
    with contextlib.suppress(OSError, ValueError, RuntimeError):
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
