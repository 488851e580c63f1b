from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import freqz

import chanbank
from chanbank.config.loading import load_plan
from chanbank.config.resolve import Group, Span
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Hilbert, Mix, Resample
from chanbank.dsp.sizing.figures import channel_figures, heard, telling_offsets
from chanbank.dsp.sizing.gain import Gain
from chanbank.dsp.sizing.response import channel_response
from chanbank.service.layout.layout import lay_out, stated_span
from support.contract import level, run_whole, tone

RATE = 1_600_000
COMPLEX, REAL = {"rate": RATE}, {"rate": RATE, "real": True, "nyquist_zone": 2}


def bank(route, **keys):
    return {"banks": {"c": {"route": route, **keys}}}


def tuner(route, center, rate, beside=None, **keys):
    """What lies `beside` it takes the same route, and so has a say in the shared first step."""
    others = {"other": {"route": route, "center": 0, **beside}} if beside else {}
    return {"tuners": {"c": {"route": route, "center": center, "rate": rate, **keys}, **others}}


PLANS = {
    "bank": (COMPLEX, bank("bank", count=16, gain_db=6, attenuation_db=60)),
    "shifted bank": (COMPLEX, bank("bank", count=9, spacing="50k", first=12_345, rate="64k")),
    "real bank": (REAL, bank("bank", count=8, attenuation_db=60)),
    "tuner": (COMPLEX, tuner("direct", "-333k", "48k", gain_db=-3)),
    "farrow": (COMPLEX, tuner("direct", "100k", 173_717, attenuation_db=50)),
    "real tuner": (REAL, tuner("direct", "1.1M", "100k", attenuation_db=60)),
    "coarse bank": (COMPLEX, tuner("bank", "-333k", "48k", attenuation_db=60)),
    "cascade": (COMPLEX, tuner("cascade", "133k", "8k", attenuation_db=50)),
    "real cascade": (REAL, tuner("cascade", "1.1M", "8k", attenuation_db=50)),
    "cascaded bank": (COMPLEX, bank("cascade", count=64, attenuation_db=50, gain_db=2)),
    "convolution": (COMPLEX, tuner("convolution", "-333k", "48k", attenuation_db=50, gain_db=-3)),
    "real convolution": (REAL, tuner("convolution", "1.1M", "100k", attenuation_db=50)),
    "wide convolution": (COMPLEX, tuner("convolution", "100.03k", "1M", bandwidth="900k", attenuation_db=50)),
    "convolution, resampled": (COMPLEX, tuner("convolution", "100k", 173_717, attenuation_db=50)),
    "convolution, narrowed": (COMPLEX, tuner("convolution", "100.03k", 4001, {"rate": "200k"}, attenuation_db=50)),
    "convolved bank": (REAL, bank("convolution", count=8, attenuation_db=50)),
    "recombine": (COMPLEX, tuner("recombine", "133k", "400k", attenuation_db=50, gain_db=3)),
    "real recombine": (REAL, tuner("recombine", "1.1M", "200k", attenuation_db=50)),
    "recombine, resampled": (COMPLEX, tuner("recombine", "-133k", "330k", {"rate": "60k"}, attenuation_db=50)),
}


def route_of(plan):
    plan = load_plan(plan)
    return lay_out(plan, stated_span(plan.source)).routes["c"]


@pytest.mark.parametrize("name", PLANS)
def test_the_response_is_what_tones_through_the_channelizer_give(name):
    source, groups = PLANS[name]
    plan = {"source": source, **groups}
    route = route_of(plan)
    group, member = route.group, route.group.count // 3
    low, high = heard(route, member)
    near = float(group.stop_bandwidth) * np.array([0.013, -0.3, 0.41, -0.47, 0.53, -0.71])
    stopped = telling_offsets(route, member)
    stopped = stopped[np.abs(stopped) >= group.stop_bandwidth / 2]
    worst = stopped[channel_response(route, stopped, member).argmax()]
    # Off any round number, where a real tone's two halves could land together.
    offsets = np.concatenate([near, [worst], np.random.default_rng(0).uniform(low, high, 4)]).round() + 1 / 8
    # A frame's leak comes in bursts, so its mean needs many of them.
    convolved, measured = route.kind == "convolution", []
    count = max(40_000, 8 * route.reach.length, 80 * route.steps[0].framing.hop if convolved else 0)
    for offset in offsets:
        signal = tone(group.center(member) + Fraction(offset), RATE, count, amplitude=1, real=source is REAL)
        output = np.atleast_2d(run_whole(chanbank.Channelizer(plan, workers=1), signal)["c"])[member]
        measured.append(level(output[len(output) // 5 : -len(output) // 5]))
    predicted = channel_response(route, offsets, member)
    np.testing.assert_allclose(predicted, measured, rtol=0.1 if convolved else 0.03, atol=3e-7)
    np.testing.assert_allclose(predicted[:2], measured[:2], rtol=1e-5)
    figures = channel_figures(route, member)
    assert figures.meets_mask
    assert figures.ripple_db <= group.ripple_db


@pytest.mark.parametrize("route", ["direct", "bank", "convolution", "recombine"])
@pytest.mark.parametrize("center", ["825k", "1575k"])
def test_the_mask_holds_beside_a_zone_edge(route, center):
    figures = channel_figures(route_of({"source": REAL, **tuner(route, center, "50k")}), 0)
    assert figures.meets_mask
    assert 80 <= figures.attenuation_db < 140


@pytest.mark.parametrize("center", [Fraction(3, 10), Fraction(7, 10)])
def test_a_hilbert_route_matches_its_stages(center):
    steps = Hilbert(Mask(0.2, 0.3, 0.01, 40)), Mix(), Resample(Fraction(2), 1, Mask(0.1, 0.2, 0.01, 40))
    widths = Fraction(1, 10), Fraction(1, 5), Fraction(1, 4)
    group = Group("c", False, center, Fraction(0), 1, 0, *widths, 1, 30, 0)
    route = Route(Span(Fraction(1), Fraction(0), real=True), group, steps)
    for offset in (0.011, -0.083, 0.152):
        samples = tone(center + Fraction(offset), 1, 20_000, amplitude=1, real=True)
        for step, settings in zip(steps, route.settings([0]), strict=True):
            samples = step.stage()._apply(samples, 0, settings)[0]
        assert channel_response(route, offset) == pytest.approx(level(samples[100:-100]), rel=0.01)


@pytest.mark.parametrize("name", ["tuner", "convolution", "wide convolution", "recombine"])
def test_the_chosen_offsets_find_the_worst_leak(name):
    route = route_of({"source": COMPLEX, **PLANS[name][1]})

    def worst(offsets):
        return channel_response(route, offsets[np.abs(offsets) >= route.group.stop_bandwidth / 2]).max()

    assert worst(telling_offsets(route, 0)) >= 0.99 * worst(np.linspace(-RATE / 2, RATE / 2, 20_001))


@pytest.mark.parametrize("length", [1, 2, 64, 5001])
def test_gain_at_any_frequency(length):
    random = np.random.default_rng(length)
    taps, frequencies = random.standard_normal(length), np.append(random.uniform(-2, 2, 200), [0, 0.5, -0.5])
    wanted = np.abs(freqz(taps, worN=frequencies, fs=1)[1])
    np.testing.assert_allclose(Gain(taps)(frequencies), wanted, atol=1e-5 * wanted.max())
