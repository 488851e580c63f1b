"""The library on one core, critically sampled, 1 dB and 90 dB, with input from main memory."""

from bench.harness.plans import steep_bank, taps_per_path
from bench.harness.results import Result
from bench.harness.signals import noise
from bench.harness.timing import fastest, library_speed
from bench.peers import fftw, liquid
from bench.peers.sketch import sketch_speeds

_LIQUID_TAPS = 16
_TARGETS = {"liquid-dsp firpfbch": 8, "pyFFTW alone, in cache": 0.35, "sketch": 0.85}


def measure(session):
    seconds = session.turn_seconds
    for count in (1024, 4096):
        plan = steep_bank(count)
        note = f"{liquid.description()}; {_LIQUID_TAPS} taps a path, and ours has {taps_per_path(plan, session.folder)}"
        contenders = {
            "ours": library_speed(plan, noise(), seconds),
            "liquid-dsp firpfbch": liquid.liquid_speed(count, count, _LIQUID_TAPS, seconds),
            "pyFFTW alone, in cache": fftw.cached_speed(count, seconds),
            "pyFFTW alone, from main memory": fftw.streaming_speed(count, seconds),
            **sketch_speeds(plan, seconds),
        }
        speeds = fastest(contenders, session.turns)
        ours = speeds.pop("ours")
        for peer, speed in speeds.items():
            more = {"at_least": _TARGETS.get(peer), "note": note if peer.startswith("liquid") else ""}
            yield Result(f"{count:,} channels", ours, peer, speed, "MS/s", **more)
