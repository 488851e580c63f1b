"""The highest rate at which `chanbank serve` cuts a paced cs16 file into 1,024 channels and loses nothing.

The service and its subscriber share the machine. GNU Radio has it alone, runs unpaced and discards its output.
The search ends in one rate, which is divided by each of the turns that a peer took between its trials.
"""

import functools
import itertools
import math
import statistics

from bench.harness.plans import played, some_topics, steep_bank, taps_per_path
from bench.harness.results import Result
from bench.harness.serving import fault_in, listen, serve
from bench.harness.signals import noise, noise_file
from bench.harness.timing import library_speed
from bench.peers.filters import prototype
from bench.peers.gnu_radio import GnuRadio

_COUNT = 1024
_STEP = 1.2
_MOST_TRIALS = 12
# Outputs in one call of GNU Radio's bank. Left to its scheduler, calls are tiny and it is much slower.
_FRAMES = 64, 512
_GNU_RADIO, _LIBRARY = "GNU Radio", "our library on one core"
_TARGETS = {16: {_LIBRARY: 1}, _COUNT: {_GNU_RADIO: 5}}


def measure(session):
    plan = steep_bank(_COUNT)
    taps = taps_per_path(plan, session.folder)
    with GnuRadio(session.folder) as gnu_radio:
        bank = {"count": _COUNT, "taps": prototype(_COUNT, taps).tolist(), "path": str(noise_file(session.folder))}
        run = functools.partial(gnu_radio.ask, job="channelizer", seconds=0.3 if session.quick else 0.5, **bank)
        untuned = run(outputs=_COUNT, frames=0)["speed"]
        library, medians = library_speed(plan, noise(), session.turn_seconds), {}
        for channels, targets in _TARGETS.items():
            peers = {_GNU_RADIO: _tuned_turns(run, channels, untuned, session.live_turns)}
            if _LIBRARY in targets:
                peers[_LIBRARY] = iter(library, None)
            rate, stretch, limit, speeds = _highest_rate(session, channels, peers)
            medians[channels], title = statistics.median(speeds[_GNU_RADIO]), f"{channels:,} subscribed"
            setting = f"{gnu_radio.description} with {taps} taps a path and {channels:,} outputs"
            for peer, theirs in speeds.items():
                more = {"at_least": targets.get(peer), "note": f"{limit}; {setting}" if peer == _GNU_RADIO else limit}
                yield Result.of_turns(title, rate / 1e6, peer, theirs, "MS/s", **more)
            yield Result(
                title, rate / 1e6, "one run of GNU Radio with default buffers and all outputs", untuned, "MS/s"
            )
            if stretch:
                yield Result(f"{title}, memory at that rate", stretch.peak_megabytes, "limit", 500, "MB")
    rate = 5e6 * medians[16]
    stretch, fault = _trial(session, 16, rate)
    more = {"at_most": 1, "note": f"at {rate / 1e6:.0f} MS/s {fault or 'nothing was lost'}", "sound": not fault}
    yield Result("memory at 5 times GNU Radio's rate", stretch.peak_megabytes, "limit", 500, "MB", **more)


def _tuned_turns(run, outputs, untuned, turns):
    """Speeds of GNU Radio with whichever call size is fastest, and never below `untuned`.

    Each run takes seconds to set up, so the turns are few and the try that wins is the first of them.
    """
    speed, frames = max((run(outputs=outputs, frames=frames)["speed"], frames) for frames in _FRAMES)
    yield max(untuned, speed)
    for _ in range(turns - 1):
        yield max(untuned, run(outputs=outputs, frames=frames)["speed"])


def _prefixes(channels):
    return ["cf32/b/"] if channels == _COUNT else some_topics(_COUNT, channels)


def _trial(session, channels, rate):
    rate = round(rate / _COUNT) * _COUNT
    with serve(played(steep_bank(_COUNT, rate), session.folder), session.folder) as service:
        stretch, heard = listen(service, _prefixes(channels), session.live_seconds)
    return stretch, fault_in(stretch, heard, rate, channels)


def _highest_rate(session, channels, peers):
    """Start from the unpaced speed, step until one rate holds and the next fails, then close in.

    Gives that rate, its stretch, what stopped a higher one, and the speeds drawn from `peers`, one before each trial.
    """
    with serve(played(steep_bank(_COUNT), session.folder, pace=False), session.folder) as service:
        rate = listen(service, _prefixes(channels), 0.5)[0].speed
    held, best, failed, limit = 0, None, math.inf, "no rate that was tried failed"
    # One hiccup of the machine would otherwise cap the whole search.
    second_chances = 0 if session.quick else 1
    speeds = {name: [] for name in peers}
    for _ in range(_MOST_TRIALS):
        for name, turns in peers.items():
            speeds[name] += itertools.islice(turns, 1)
        stretch, fault = _trial(session, channels, rate)
        if fault and second_chances:
            second_chances -= 1
        elif fault:
            failed, limit = rate, f"at {rate / 1e6:.0f} MS/s {fault}"
        else:
            held, best = rate, stretch
        if failed <= held * (1.25 if session.quick else 1.06):
            break
        if held and failed < math.inf:
            rate = math.sqrt(held * failed)
        elif held or failed < math.inf:
            rate = held * _STEP or failed / _STEP
    return held, best, limit, speeds
