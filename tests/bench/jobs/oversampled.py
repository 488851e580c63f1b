"""The library on one core, twice oversampled, with as many taps as the peer."""

from bench.harness.plans import oversampled_bank, taps_per_path
from bench.harness.results import Result
from bench.harness.signals import noise
from bench.harness.timing import in_turns, library_speed
from bench.peers import liquid


def measure(session):
    for count, target in ((20, 7), (200, 6.5)):
        plan = oversampled_bank(count)
        taps = taps_per_path(plan, session.folder)
        contenders = {
            "ours": library_speed(plan, noise(), session.turn_seconds),
            "theirs": liquid.liquid_speed(count, count // 2, taps, session.turn_seconds),
        }
        speeds, note = in_turns(contenders, session.turns), f"{liquid.description()}; {taps} taps a path"
        more = {"peer": "liquid-dsp firpfbch2", "unit": "MS/s", "at_least": target, "note": note}
        yield Result.of_turns(f"{count} channels", **speeds, **more)
