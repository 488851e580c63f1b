"""Ten times the channels in the library, and ten times the file in `chanbank split`."""

import functools
import shutil

from bench.harness.plans import steep_bank
from bench.harness.programs import probe
from bench.harness.results import Result
from bench.harness.signals import noise, noise_file
from bench.harness.timing import cost_of, in_turns, library_speed
from support.service import write_plan

# Long enough to fill all of split's buffers.
_SHORT = 2**23


def measure(session):
    for few in (100, 1024):
        counts = few, 10 * few
        speeds = {count: library_speed(steep_bank(count), noise(), session.turn_seconds) for count in counts}
        base, tenfold = in_turns({count: cost_of(speed) for count, speed in speeds.items()}, session.turns).values()
        yield Result.of_turns(f"{10 * few:,} channels", tenfold, f"{few:,} channels", base, "ns a sample", at_most=1.5)

    cases = {"base": (100, _SHORT), "long": (100, 10 * _SHORT), "many": (1000, _SHORT)}
    runs = in_turns(
        {name: functools.partial(_split, session, *case) for name, case in cases.items()}, session.live_turns
    )
    cost, peak = ({name: [run[key] for run in each] for name, each in runs.items()} for key in ("cost", "peak"))
    tenth, note = "a tenth of it", "CPU time, without the start of the program"
    yield Result.of_turns("split, long file", cost["long"], tenth, cost["base"], "ns a sample", at_most=1.5, note=note)
    yield Result.of_turns("split's memory, long file", peak["long"], tenth, peak["base"], "MB", at_most=1.1)
    yield Result.of_turns("split's memory, 1,000 channels", peak["many"], "100 channels", peak["base"], "MB")


def _split(session, count, samples):
    folder = session.folder
    plan = write_plan(folder / "plan.toml", steep_bank(count))
    with probe("split", plan, noise_file(folder, 2**16), noise_file(folder, samples), folder / "out") as program:
        figures = program.answer()
    shutil.rmtree(folder / "out")
    return {"cost": 1e9 * figures["seconds"] / samples, "peak": figures["peak_megabytes"]}
