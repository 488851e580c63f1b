"""The five reference systems on one core, and the planner's routes against two published structures."""

import numpy as np

from bench.harness.results import Result
from bench.harness.signals import blocks_of, noise
from bench.harness.timing import fastest, speed_of
from chanbank import Channelizer
from chanbank.config.loading import load_plan
from chanbank.dsp.filters.mask import Mask, deviation_of
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse
from chanbank.service.layout.layout import Layout
from chanbank.stages import AnalysisBank, reconstruction_taps

_SYSTEMS = "wideband-1024", "umts-wlan", "dual-resolution", "recombine", "gsm-umts"


def measure(session):
    def contender(process, real=True):
        return speed_of(process, blocks_of(noise().view(np.float32) if real else noise()), session.turn_seconds / 2)

    for name in _SYSTEMS:
        channelizer = Channelizer(name, workers=1)
        span = channelizer._layout.span
        speed = fastest({"ours": contender(channelizer.process, span.real)}, session.turns)["ours"]
        yield Result(name, speed, "its converter", float(span.rate) / 1e6, "MS/s")

    planned = Channelizer("dual-resolution", workers=1)
    contenders = {"ours": planned.process, "two tiers": _two_tiers(planned._layout).process}
    speeds = fastest({name: contender(process) for name, process in contenders.items()}, session.turns)
    yield Result("dual-resolution, the planner's route", speeds["ours"], "two tiers", speeds["two tiers"], "MS/s")

    # Joining channels costs at least their cutting, so that alone is a bound on it.
    tuner = Channelizer(load_plan("recombine", ["banks="]), workers=1)
    bank = AnalysisBank(reconstruction_taps(32, 8)[0], 32, 16, real=True)
    contenders = {"ours": contender(tuner.process), "cutting": contender(_cutting(bank, [6, 7, 8, 9]))}
    speeds = fastest(contenders, session.turns)
    yield Result(
        "recombine's tuner, the planner's route", speeds["ours"], "the analysis half", speeds["cutting"], "MS/s"
    )


def _two_tiers(layout):
    """The published structure: 4 paths with a hop of 6, then 20 paths, then 20 more on each of those."""
    ripple = deviation_of(0.1)
    selector = Analyse(4, 6, Mask(30 / 600, 70 / 600, ripple / 12, 105), real=True)
    tier = Analyse(20, 10, Mask(0.5 / 20, 1 / 20, ripple * 5 / 12, 100), real=False)
    steps = {"coarse": (selector, tier), "fine": (selector, tier, tier)}
    routes = {name: Route(layout.span, route.group, steps[name]) for name, route in layout.routes.items()}
    return Channelizer._of(Layout(layout.plan, layout.span, routes), workers=1)


def _cutting(bank, bins):
    """The kernel alone, with no copy of its input."""
    run, out = bank._bind(np.zeros(len(bins), np.int64), bins), np.empty((len(bins), 2**15), np.complex64)

    def cut(block):
        run(block[np.newaxis], out[:, : bank._geometry.ready(len(block)) - bank._geometry.first_from(0) - 1], 0)

    return cut
