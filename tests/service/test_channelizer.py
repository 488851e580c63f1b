"""The library against the signal contract."""

import functools
import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chanbank import Channelizer, PlanError
from support.contract import assert_tone, decibels, level, run_whole, tone
from support.definitions import noise
from support.routes import in_blocks

MIXED = {
    "source": {"rate": 1_600_000},
    "banks": {
        "grid": {"count": 16},
        "odd": {"count": 7, "rate": "48k"},
        "raster": {"first": -301_234, "spacing": "25k/3", "count": 40, "rate": "16k"},
    },
    "tuners": {f"t{n}": {"center": 71_003 * n - 400_000, "rate": 22050 if n else 441_001} for n in range(12)},
}
SIGNAL = noise(0, 60_000)


@functools.cache
def whole():
    return run_whole(Channelizer(MIXED, workers=1), SIGNAL)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(cuts=st.lists(st.integers(0, len(SIGNAL)), max_size=30), workers=st.integers(1, 5))
def test_block_size_and_worker_count_change_nothing(cuts, workers):
    for name, samples in in_blocks(Channelizer(MIXED, workers=workers), SIGNAL, cuts).items():
        np.testing.assert_array_equal(samples, whole()[name])


def test_one_sample_at_a_time_changes_nothing():
    wanted = run_whole(Channelizer(MIXED, workers=1), SIGNAL[:6000])
    for name, samples in in_blocks(Channelizer(MIXED, workers=1), SIGNAL[:6000], range(6000)).items():
        np.testing.assert_array_equal(samples, wanted[name])


def test_long_input_shared_among_workers_equals_short_blocks():
    samples = noise(1, 2_500_000)
    wanted = in_blocks(Channelizer(MIXED, workers=1), samples, range(0, len(samples), 50_000))
    for name, got in run_whole(Channelizer(MIXED, workers=3), samples).items():
        np.testing.assert_array_equal(got, wanted[name])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(periods=st.integers(0, 1000))
def test_a_start_index_of_2_to_the_50_changes_nothing(periods):
    # Every centre of the plan comes round in 21 s, and the stages' sample grids in a few times that.
    period = math.lcm(21 * 1_600_000, *(node.reach.step.numerator for node in Channelizer(MIXED)._graph._nodes))
    for name, samples in run_whole(Channelizer(MIXED, start=(2**50 // period + periods) * period), SIGNAL).items():
        np.testing.assert_allclose(samples, whole()[name], atol=2e-6)


def test_output_starts_at_the_first_time_not_before_the_input():
    start = 2**50 + 12_345
    outputs = run_whole(Channelizer(MIXED, start=start), tone(-328_000, 1_600_000, 60_000, start))
    first = math.ceil(start * Fraction(22050, 1_600_000))
    assert len(outputs["t1"]) == math.ceil((start + 60_000) * Fraction(22050, 1_600_000)) - first
    assert_tone(outputs["t1"][100:-100], first + 100, 22050, 997)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_channels_come_lowest_frequency_first(count):
    rate, plan = 600_000, {"source": {"rate": 600_000}, "banks": {"b": {"count": count}}}
    for member in range(count):
        center = (member - count // 2) * rate // count
        rows = run_whole(Channelizer(plan), tone(center + 3000, rate, 6000))["b"][:, 100:-100]
        assert_tone(rows[member], 100, rate // count, 3000)
        assert decibels(np.abs(np.delete(rows, member, 0)).max() / 0.5) < -80


@pytest.mark.parametrize("oversampling", [Fraction(1, 2), 1, Fraction(8, 7), Fraction(4, 3), 2, 4, Fraction(27, 10)])
@pytest.mark.parametrize("count", [8, 64, 1024])
def test_gain_is_the_same_for_every_bank(count, oversampling):
    rate = 1000 * oversampling
    plan = {"source": {"rate": 1000 * count}, "banks": {"b": {"count": count, "rate": rate}}}
    rows = run_whole(Channelizer(plan), tone(1100, 1000 * count, 300 * count))["b"]
    assert_tone(rows[count // 2 + 1, math.ceil(100 * oversampling) :][:50], math.ceil(100 * oversampling), rate, 100)


@pytest.mark.parametrize("count", [1021, 65521, 65536])
def test_large_and_prime_counts(count):
    plan = {"source": {"rate": 100 * count}, "banks": {"b": {"count": count, "ripple_db": 1, "attenuation_db": 60}}}
    rows = run_whole(Channelizer(plan), tone(-30_017, 100 * count, 24 * count))["b"][:, 8:-8]
    assert_tone(rows[count // 2 - 300], 8, 100, -17, ripple_db=1, attenuation_db=60)
    assert decibels(np.abs(np.delete(rows, count // 2 - 300, 0)).max() / 0.5) < -60


def test_rates_are_exact():
    channelizer = Channelizer({"source": {"rate": "6.25M"}, "banks": {"b": {"count": 16, "rate": 48000}}})
    silence, left, total = np.zeros(1_000_003, np.complex64), 62_500_000, 0
    for size in np.random.default_rng(0).integers(1, len(silence), 200):
        total += channelizer.process(silence[: min(size, left)])["b"].shape[1]
        left -= min(size, left)
    assert (left, total + channelizer.flush()["b"].shape[1]) == (0, 480_000)


def test_gain_db_scales_every_kind_of_route():
    louder = {key: {name: each | {"gain_db": 20} for name, each in MIXED[key].items()} for key in ("banks", "tuners")}
    plain = run_whole(Channelizer(MIXED), SIGNAL)
    for name, samples in run_whole(Channelizer(MIXED | louder), SIGNAL).items():
        np.testing.assert_allclose(samples, 10 * plain[name], atol=2e-5)


def test_subnormal_input_gives_next_to_nothing_and_the_caller_keeps_its_arithmetic():
    tiny = np.complex64(1e-40)
    assert np.abs(Channelizer(MIXED, workers=1).process(np.full(9000, tiny))["grid"]).max() < 2e-40
    assert (tiny * np.float32(2)).real > 0


def test_results_belong_to_the_caller():
    channelizer, samples = Channelizer(MIXED), SIGNAL.copy()
    first = channelizer.process(samples[:30_000])
    kept = {name: values.copy() for name, values in first.items()}
    samples[:30_000] = np.nan
    second = channelizer.process(samples[30_000:])
    for name in first:
        np.testing.assert_array_equal(first[name], kept[name])
        assert np.isfinite(second[name]).all()


def test_every_name_is_returned_even_with_nothing_complete():
    outputs = Channelizer(MIXED).process([])
    assert (outputs["grid"].shape, outputs["t3"].shape, len(outputs)) == ((16, 0), (0,), 15)


def test_misuse_is_named():
    channelizer = Channelizer(MIXED)
    for samples in (np.zeros(8, np.float32), np.zeros((2, 8), np.complex64)):
        with pytest.raises(ValueError, match="one row of complex64"):
            channelizer.process(samples)
    channelizer.flush()
    with pytest.raises(ValueError, match="ended"):
        channelizer.process(SIGNAL)
    with pytest.raises(PlanError, match=r"source\.rate"):
        Channelizer({"banks": {"b": {"count": 4}}})


@pytest.mark.parametrize(
    "mask", [{"ripple_db": 3, "attenuation_db": 20}, {"bandwidth": 99_700, "rate": "100k", "attenuation_db": 120}]
)
def test_very_lax_and_very_sharp_masks_are_met(mask):
    plan, edge = {"source": {"rate": "800k"}, "banks": {"b": {"count": 8} | mask}}, mask.get("bandwidth", 80_000) // 2
    rows = run_whole(Channelizer(plan), tone(edge, 800_000, 80_000))["b"][:, 4000:6000]
    levels = {"ripple_db": mask.get("ripple_db", 0.1), "attenuation_db": mask["attenuation_db"]}
    assert_tone(rows[4], 4000, 100_000, edge, **levels)
    assert decibels(level(rows[5]) / 0.5) <= -mask["attenuation_db"]


def test_a_mask_too_sharp_to_make_is_refused():
    with pytest.raises(PlanError, match=r"tuners\.t\.stop_bandwidth.*widen"):
        Channelizer(
            {"source": {"rate": "8M"}, "tuners": {"t": {"center": 0, "bandwidth": 1e5, "stop_bandwidth": 1e5 + 0.001}}}
        )


@pytest.mark.parametrize("neighbours", [0, 40])
def test_a_tuner_has_the_same_level_wherever_it_lies(neighbours):
    others = {f"n{n}": {"center": 100_000 * n, "bandwidth": "200k"} for n in range(neighbours)}
    for step in range(17):
        center = 1_000_000 + step * 1_000_000 // 16
        plan = {"source": {"rate": "16M"}, "tuners": others | {"t": {"center": center, "bandwidth": "200k"}}}
        for offset in (-100_000, 100_000):
            samples = run_whole(Channelizer(plan), tone(center + offset, 16_000_000, 16_000))["t"]
            assert_tone(samples[80:-80], 80, 250_000, offset)


@pytest.mark.parametrize(("route", "shared"), [("auto", "transform"), ("bank", "analysis")])
def test_many_tuners_share_one_first_stage(route, shared):
    tuners = {f"t{n}": {"center": 39_001 * n - 9_800_000, "rate": "25k", "route": route} for n in range(500)}
    channelizer = Channelizer({"source": {"rate": "20M"}, "tuners": tuners})
    (first,) = {route.steps[0] for route in channelizer._layout.routes.values()}
    assert first.name == shared
    outputs = channelizer.process(tone(39_001 * 77 - 9_800_000 + 9000, 20_000_000, 400_000))
    assert_tone(outputs.pop("t77")[60:], 60, 25_000, 9000)
    assert decibels(max(level(samples[60:]) for samples in outputs.values()) / 0.5) < -80


def test_qpsk_across_four_coarse_channels_comes_out_whole():
    count, symbol_bins, center_bin = 2**17, 9216, 30_720
    symbols = np.random.default_rng(0).choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], symbol_bins)
    bins = np.arange(-6100, 6101)
    pulse = np.sqrt(0.5 - 0.5 * np.sin(np.pi * np.clip((np.abs(bins) / symbol_bins - 0.5) / 0.32, -0.5, 0.5)))
    spectrum = np.fft.fft(symbols)[bins] * pulse / symbol_bins / 4

    def periodic(size, shift):
        spread = np.zeros(size, complex)
        spread[bins + shift] = spectrum
        return np.fft.ifft(spread) * size

    # One period is 2^17 samples at 1.6 GS/s, so the signal is 149 MHz wide at 375 MHz.
    tuner = {"center": "375M", "bandwidth": "150M", "rate": "400M", "ripple_db": 0.01}
    channelizer = Channelizer({"source": {"rate": "1.6G", "real": True}, "tuners": {"t": tuner}})
    got = run_whole(channelizer, periodic(count, center_bin).real)["t"][500:-500]
    ideal = periodic(count // 4, 0)[500:-500]
    assert decibels(level(got - ideal) / level(ideal)) < -60


@pytest.mark.parametrize("zones", [[1], [2], [3], [2, 7]])
def test_real_channels_are_upright_at_true_frequencies(zones):
    centers = {f"z{zone}": 10_000_000 + (zone - 1) * 500_000 + 100_000 + 20_000 * zone for zone in zones}
    source = {"rate": "1M", "center": "10M", "real": True, "nyquist_zone": zones}
    tuners = {name: {"center": center, "rate": "40k"} for name, center in centers.items()}
    samples = sum(tone(center + 3000 - 10_000_000, 10**6, 20_000, real=True) for center in centers.values())
    for output in Channelizer({"source": source, "tuners": tuners}).process(samples).values():
        assert_tone(output[60:], 60, 40_000, 3000)


def test_dc_removal_leaves_a_nearby_tone():
    plan = {"source": {"rate": "2.4M", "dc_removal": True}, "tuners": {"t": {"center": 0, "rate": "48k"}}}
    samples = tone(2000, 2_400_000, 2_400_000, amplitude=0.01) + np.complex64(0.03 + 0.04j)
    before = samples.copy()
    spectrum = np.abs(np.fft.fft(Channelizer(plan).process(samples)["t"][24_000:][:4800], norm="forward"))
    assert decibels(spectrum[0] / 0.05) < -60
    assert abs(decibels(spectrum[200] / 0.01)) < 0.1
    np.testing.assert_array_equal(samples, before)


@pytest.mark.parametrize(("rate", "noise_level"), [(250_000, 0.003), (2_400_000, 0.003), (2_400_000, 0.1)])
def test_iq_imbalance_leaves_an_image_60_db_down_within_a_second(rate, noise_level):
    clean = tone(rate // 8 + 1000, rate, rate, amplitude=0.3) + noise_level * noise(7, rate) + 0.02
    skew = np.radians(5)
    skewed = clean.real + 1j * 10 ** (1 / 20) * (clean.imag * np.cos(skew) + clean.real * np.sin(skew))

    def image_db(corrected):
        source = {"rate": rate, "iq_correction": corrected}
        plan = {"source": source, "tuners": {"all": {"center": 0, "rate": rate, "bandwidth": rate // 2}}}
        # The image is what is left of conj(clean) in the last tenth of a second. A fit shows it below the noise.
        got, ideal = (
            run_whole(Channelizer(plan | {"source": s}), x)["all"]
            for s, x in ((source, skewed), ({"rate": rate}, clean))
        )
        late = slice(rate * 9 // 10, -100)
        wanted, image = np.linalg.lstsq(np.column_stack([ideal[late], ideal[late].conj()]), got[late])[0]
        return decibels(abs(image / wanted))

    assert image_db(False) > -25
    assert image_db(True) < -60


def test_corrections_do_not_depend_on_block_size_and_outlive_nan():
    plan = {"source": {"rate": "1M", "dc_removal": True, "iq_correction": True}, "banks": {"b": {"count": 4}}}
    samples = SIGNAL + np.complex64(0.3)
    samples[1000] = np.nan
    wanted = run_whole(Channelizer(plan), samples)["b"]
    np.testing.assert_array_equal(in_blocks(Channelizer(plan), samples, [1, 77, 1024, 40_001])["b"], wanted)
    assert np.isfinite(wanted[:, 300:]).all()


def test_subscribing_imports_neither_numba_nor_fastapi(tmp_path):
    code = f"import chanbank, sys, json; chanbank.subscribe('ipc://{tmp_path}/socket', 'b/7'); "
    code += "print(json.dumps(list(sys.modules)))"
    modules = set(json.loads(subprocess.check_output([sys.executable, "-c", code])))
    assert "zmq" in modules
    assert not modules & {"numba", "fastapi", "pyfftw"}
