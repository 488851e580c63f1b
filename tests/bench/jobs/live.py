"""The highest rate at which `chanbank serve` cuts a paced cs16 file into 1,024 channels and loses nothing.

The service and its subscriber share the machine. GNU Radio has it alone, runs unpaced and discards its output.
"""

import functools
import math

from bench.harness.plans import played, some_topics, steep_bank, taps_per_path
from bench.harness.results import Result
from bench.harness.serving import fault_in, listen, serve
from bench.harness.signals import noise_file
from bench.peers.filters import prototype
from bench.peers.gnu_radio import GnuRadio

_COUNT = 1024
_STEP = 1.2
_MOST_TRIALS = 12
# Outputs in one call of GNU Radio's bank. Left to its scheduler, calls are tiny and it is much slower.
_FRAMES = 64, 512


def measure(session):
    taps = taps_per_path(steep_bank(_COUNT), session.folder)
    with GnuRadio(session.folder) as gnu_radio:
        peers = {channels: _Peer(session, gnu_radio, taps, channels) for channels in (16, _COUNT)}
        untuned = peers[_COUNT].run(frames=0)["speed"]
        for channels, target in ((16, 12), (_COUNT, 3)):
            peer, title = peers[channels], f"{channels:,} subscribed"
            rate, stretch, limit = _highest_rate(session, channels, peer.take_turn)
            theirs = max(peer.best, untuned)
            note = f"{limit}; {gnu_radio.description} with {taps} taps a path and {channels:,} outputs"
            yield Result(title, rate / 1e6, "GNU Radio", theirs, "MS/s", at_least=target, note=note)
            yield Result(title, rate / 1e6, "GNU Radio with default buffers and all outputs", untuned, "MS/s")
            if stretch:
                yield Result(f"{title}, memory at that rate", stretch.peak_megabytes, "limit", 500, "MB")
    rate = 5e6 * max(peers[16].best, untuned)
    stretch, fault = _trial(session, 16, rate)
    more = {"at_most": 1, "note": f"at {rate / 1e6:.0f} MS/s {fault or 'nothing was lost'}", "sound": not fault}
    yield Result("memory at 5 times GNU Radio's rate", stretch.peak_megabytes, "limit", 500, "MB", **more)


class _Peer:
    """Tries each way of setting GNU Radio up, then repeats the fastest."""

    def __init__(self, session, gnu_radio, taps, outputs):
        bank = {"count": _COUNT, "taps": prototype(_COUNT, taps).tolist(), "outputs": outputs}
        path, seconds = str(noise_file(session.folder)), 0.3 if session.quick else 0.7
        self.run = functools.partial(gnu_radio.ask, job="channelizer", path=path, seconds=seconds, **bank)
        self._speeds, self._turns_left = dict.fromkeys(_FRAMES, 0), len(_FRAMES) + (not session.quick)

    @property
    def best(self):
        while self._turns_left:
            self.take_turn()
        return max(self._speeds.values())

    def take_turn(self):
        if self._turns_left:
            self._turns_left -= 1
            frames = max(self._speeds, key=lambda frames: self._speeds[frames] or math.inf)
            self._speeds[frames] = max(self._speeds[frames], self.run(frames=frames)["speed"])


def _prefixes(channels):
    return ["cf32/b/"] if channels == _COUNT else some_topics(_COUNT, channels)


def _trial(session, channels, rate):
    rate = round(rate / _COUNT) * _COUNT
    with serve(played(steep_bank(_COUNT, rate), session.folder), session.folder) as service:
        stretch, heard = listen(service, _prefixes(channels), session.live_seconds)
    return stretch, fault_in(stretch, heard, rate, channels)


def _highest_rate(session, channels, between_trials):
    """Start from the unpaced speed, step until one rate holds and the next fails, then close in."""
    with serve(played(steep_bank(_COUNT), session.folder, pace=False), session.folder) as service:
        rate = listen(service, _prefixes(channels), 0.5)[0].speed
    held, best, failed, limit = 0, None, math.inf, "no rate that was tried failed"
    # One hiccup of the machine would otherwise cap the whole search.
    second_chances = 0 if session.quick else 1
    for _ in range(_MOST_TRIALS):
        between_trials()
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
    return held, best, limit
