"""The library on one core, critically sampled, 1 dB and 90 dB, with input from main memory."""

from bench.harness.plans import steep_bank, taps_per_path
from bench.harness.results import Result
from bench.harness.signals import noise
from bench.harness.timing import in_turns, library_speed
from bench.peers import fftw, liquid
from bench.peers.sketch import sketch_speeds

_LIQUID_TAPS = 16
_LIQUID_TARGETS = {1024: 10, 4096: 9}
_TARGETS = {"pyFFTW alone, in cache": 0.35, "sketch": 0.85}


def measure(session):
    seconds = session.turn_seconds
    for count, target in _LIQUID_TARGETS.items():
        plan = steep_bank(count)
        note = f"{liquid.description()}; {_LIQUID_TAPS} taps a path, and ours has {taps_per_path(plan, session.folder)}"
        contenders = {
            "ours": library_speed(plan, noise(), seconds),
            "liquid-dsp firpfbch": liquid.liquid_speed(count, count, _LIQUID_TAPS, seconds),
            "pyFFTW alone, in cache": fftw.cached_speed(count, seconds),
            "pyFFTW alone, from main memory": fftw.streaming_speed(count, seconds),
            **sketch_speeds(plan, seconds),
        }
        speeds = in_turns(contenders, session.turns)
        ours = speeds.pop("ours")
        for peer, theirs in speeds.items():
            more = {"at_least": target, "note": note} if peer.startswith("liquid") else {"at_least": _TARGETS.get(peer)}
            yield Result.of_turns(f"{count:,} channels", ours, peer, theirs, "MS/s", **more)
