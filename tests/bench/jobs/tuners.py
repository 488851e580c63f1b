"""CPU for each tuner of 25 kS/s, with the source's cost taken off both sides, and the time that a change takes."""

import functools
import time

import numpy as np

from bench.harness.plans import TUNER, played, scattered_tuners
from bench.harness.results import Result
from bench.harness.serving import Listener, fault_in, listen, serve, watch
from bench.harness.signals import noise
from bench.harness.timing import in_turns, library_speed
from bench.peers.filters import two_stages
from bench.peers.gnu_radio import GnuRadio

_WIDE, _NARROW = 20_000_000, 2_400_000
_FIRST_DECIMATIONS = {_WIDE: (40, 80, 160), _NARROW: (12, 24, 32)}
# In samples. 0 is GNU Radio's default.
_BUFFERS = 0, 2**16, 2**18
_UNIT = "% of a core"


def measure(session):
    with GnuRadio(session.folder) as gnu_radio:
        wide = _Peer(session, gnu_radio, _WIDE)
        yield _in_library(session, "each of 500 on 20 MS/s, library", 500, wide, 1 / 80)
        yield _in_library(session, "one on 2.4 MS/s, library", 1, _Peer(session, gnu_radio, _NARROW), 1)
        with serve(played(scattered_tuners(500, _WIDE), session.folder), session.folder) as service:
            yield _in_service(session, service, 500, wide)
            yield from _changes(session, service)


class _Peer:
    """GNU Radio's two-stage tuner, with whichever split and buffer size cost it least."""

    def __init__(self, session, gnu_radio, rate):
        self.rate, self._samples = rate, 2**23 if session.quick else 2**25
        self._ask = functools.partial(gnu_radio.ask, job="tuner", rate=rate, samples=self._samples)
        designs = [two_stages(rate, TUNER, decimation) for decimation in _FIRST_DECIMATIONS[rate]]
        choices = [(stages, buffer) for stages in designs for buffer in _BUFFERS]
        self._stages, self._buffer = min(choices, key=lambda choice: self._cost(*choice))
        shape = " then ".join(f"by {decimation} with {len(taps)} taps" for decimation, taps in self._stages)
        self.description = f"{gnu_radio.description} decimates {shape}"

    def take_turn(self):
        return self._cost(self._stages, self._buffer) - self._cost([], self._buffer)

    def _cost(self, stages, buffer):
        return 100 * self._ask(stages=stages, buffer=buffer)["seconds"] * self.rate / self._samples


def _in_library(session, title, count, peer, target):
    speed = library_speed(scattered_tuners(count, peer.rate), noise(), session.turn_seconds)
    contenders = {"ours": lambda: 100 * peer.rate / (1e6 * speed()) / count, "theirs": peer.take_turn}
    costs = in_turns(contenders, session.turns)
    return Result.of_turns(title, peer="GNU Radio", unit=_UNIT, at_most=target, note=peer.description, **costs)


def _in_service(session, service, count, peer):
    turns, faults = [], []
    for _ in range(session.live_turns):
        theirs, idle = peer.take_turn(), watch(service, 0.5).cores
        stretch, heard = listen(service, ["cf32/"], session.live_seconds)
        faults.append(fault_in(stretch, heard, peer.rate, count))
        turns.append((stretch.cores, idle, theirs))
    # A turn that lost samples did less work, so it counts only if all did.
    whole = [turn for turn, fault in zip(turns, faults, strict=True) if not fault]
    busy, idle, theirs = np.transpose(whole or turns)
    note = f"the whole service took {np.median(busy):.2f} cores, and {np.median(idle):.2f} with no subscriber"
    if len(whole) < len(turns):
        note += f"; in {len(turns) - len(whole)} of {len(turns)} turns {next(filter(None, faults))}"
    costs = 100 * (busy - idle) / count
    assert np.median(costs) > 0, "the idle service was disturbed, so its cost cannot be taken off"
    more = {"at_most": 1 / 80, "note": note, "sound": bool(whole)}
    return Result.of_turns(f"each of {count} on 20 MS/s, live", costs, "GNU Radio", theirs, _UNIT, **more)


def _changes(session, service):
    """Each new tuner is consumed at once, as the other 500 are."""
    times = {"create": [], "move": [], "delete": []}
    with Listener(service, ["cf32/"]):
        for turn in range(3 * session.turns):
            center = -8_000_000 + 654_321 * turn
            requests = [
                ("PUT", TUNER | {"center": center}),
                ("PATCH", {"center": center + 1_234_567}),
                ("DELETE", None),
            ]
            for taken, (method, body) in zip(times.values(), requests, strict=True):
                begun = time.perf_counter()
                service.ask(method, "/v1/tuners/extra", body)
                taken.append(1000 * (time.perf_counter() - begun))
    for verb, taken in times.items():
        yield Result.of_turns(f"{verb} one over REST beside 500", taken, "limit", 50, "ms", at_most=1)
