"""CPU for each tuner of 25 kS/s, with the source's cost taken off both sides, and the time that a change takes."""

import functools
import statistics
import time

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
        self._totals, self._sources = [], []
        shape = " then ".join(f"by {decimation} with {len(taps)} taps" for decimation, taps in self._stages)
        self.description = f"{gnu_radio.description} decimates {shape}"

    def take_turn(self):
        self._totals.append(self._cost(self._stages, self._buffer))
        self._sources.append(self._cost([], self._buffer))

    @property
    def best(self):
        return min(self._totals) - min(self._sources)

    def _cost(self, stages, buffer):
        return 100 * self._ask(stages=stages, buffer=buffer)["seconds"] * self.rate / self._samples


def _in_library(session, title, count, peer, target):
    ours = library_speed(scattered_tuners(count, peer.rate), noise(), session.turn_seconds)
    speed = max(in_turns({"ours": ours, "theirs": peer.take_turn}, session.turns)["ours"])
    cost = 100 * peer.rate / (1e6 * speed) / count
    return Result(title, cost, "GNU Radio", peer.best, _UNIT, at_most=target, note=peer.description)


def _in_service(session, service, count, peer):
    idle, busy, faults = [], [], []
    for _ in range(session.live_turns):
        peer.take_turn()
        idle.append(watch(service, 0.5).cores)
        stretch, heard = listen(service, ["cf32/"], session.live_seconds)
        faults.append(fault_in(stretch, heard, peer.rate, count))
        busy.append((bool(faults[-1]), stretch.cores))
    lossy, cores = min(busy)
    note = f"the whole service took {cores:.2f} cores, and {min(idle):.2f} with no subscriber"
    more = {"at_most": 1 / 80, "note": f"{note}; {faults[0]}" if lossy else note, "sound": not lossy}
    assert cores > min(idle), "the idle service was disturbed, so its cost cannot be taken off"
    cost = 100 * (cores - min(idle)) / count
    return Result(f"each of {count} on 20 MS/s, live", cost, "GNU Radio", peer.best, _UNIT, **more)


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
        note = f"the median of {len(taken)}; the slowest took {max(taken):.0f} ms"
        yield Result(
            f"{verb} one over REST beside 500", statistics.median(taken), "limit", 50, "ms", at_most=1, note=note
        )
