"""The fake SoapySDR driver at 56 MS/s, in reads of 2,000 samples, through `chanbank serve`."""

from bench.harness.programs import probe
from bench.harness.results import Result
from bench.harness.serving import Listener
from bench.harness.session import UnavailableError
from support import namespace


def measure(session):
    # SoapySDR's modules search the network when they load.
    before, obstacle = namespace._namespace_command()
    if not before:
        raise UnavailableError(f"cannot make a network namespace here: {obstacle}")
    Listener.program()
    folder, seconds = session.folder, 2 if session.quick else 15
    # The system bus is a file, so it would lead out of the namespace.
    variables = {namespace._RESULTS_VARIABLE: "", "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus"}
    with probe("radio", folder, seconds, before=before, **variables) as program:
        found = program.answer()
    kept, due, fault = found["samples"] / 1e6, (found["samples"] + found["lost"]) / 1e6, found["fault"]
    note = f"one stretch of {seconds} s; {found['cores']:.2f} cores with the driver; {fault or 'nothing was lost'}"
    if found["lost_early"]:
        note += f"; before it, {found['lost_early']:,} samples were lost in the ring's first lap"
    yield Result(
        "1,024 channels, 16 subscribed",
        kept,
        "samples due",
        due,
        "MS",
        at_least=1,
        note=note,
        sound=not (fault or found["lost_early"]),
    )
