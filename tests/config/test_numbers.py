"""Numbers as a notebook has them: NumPy's scalars, and floats that were meant as fractions."""

import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chanbank
from chanbank import stages
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.units import hertz

NOISE = np.random.default_rng(1).standard_normal(2048).astype(np.float32).view(np.complex64)
KINDS = [(np.int64, np.float64), (np.int32, np.float32), (np.uint8, np.float32)]


def plan_in(whole, real, switch):
    return {
        "source": {"rate": real(400e3), "center": real(433.925e6), "seed": whole(3), "dc_removal": switch(True)},
        "banks": {"b": {"count": whole(16), "spacing": real(25e3 / 3), "first_id": whole(1), "ripple_db": real(0.1)}},
        "tuners": {
            "t": {
                "center": real(433.9e6),
                "bandwidth": real(12.5e3),
                "gain_db": whole(6),
                "audio": {"mode": "nfm", "ctcss": real(88.5), "squelch": {"hold_seconds": real(0.3)}},
            },
            "u": {"center": real(433.9e6), "rate": real(8e3), "audio": {"mode": "am", "squelch": switch(False)}},
        },
        "server": {"workers": whole(1), "history_seconds": real(0.7)},
    }


@pytest.mark.parametrize(("whole", "real"), KINDS)
def test_a_plan_takes_numpy_scalars_as_the_numbers_they_show(whole, real):
    plans = plan_in(whole, real, np.bool_), plan_in(int, float, bool)
    theirs, ours = (json.dumps(load_plan(plan).written()) for plan in plans)
    assert theirs == ours


def test_numpy_scalars_inside_lists_and_tables():
    source = {"kind": "soapy", "real": True, "nyquist_zone": np.arange(1, 3), "channel": np.int64(1)}
    source |= {"gains": {"LNA": np.float32(20.7)}, "settings": {"biastee": np.True_, "buffers": np.int16(8)}}
    assert load_plan({"source": source}).source.written() == source | {
        "nyquist_zone": [1, 2],
        "gains": {"LNA": 20.7},
        "settings": {"biastee": "true", "buffers": "8"},
    }


@pytest.mark.parametrize("bank", [{"count": np.float32(2.5)}, {"count": np.True_}, {"spacing": np.float32("nan")}])
def test_what_is_wrong_as_a_number_is_wrong_from_numpy(bank):
    with pytest.raises(PlanError, match=f"banks.b.{next(iter(bank))}"):
        load_plan({"banks": {"b": bank}})


def test_a_channelizer_takes_numpy_scalars():
    theirs = chanbank.Channelizer(plan_in(np.int64, np.float32, np.bool_), np.int64(1), np.uint32(2**31))
    ours = chanbank.Channelizer(plan_in(int, float, bool), 1, 2**31)
    signal = np.tile(NOISE, 20)
    cut = theirs.process(signal)["b"]
    assert cut.shape[0] == 16
    assert cut.size
    np.testing.assert_array_equal(cut, ours.process(signal)["b"])


def test_subscribe_takes_a_numpy_timeout(tmp_path):
    with (
        chanbank.subscribe(f"ipc://{tmp_path}/quiet", "b", timeout=np.float32(0.05), follow=np.False_) as blocks,
        pytest.raises(TimeoutError, match=r"0\.05 s"),
    ):
        next(blocks)


def staged(whole, real):
    taps, start = stages.lowpass_taps(whole(200), real(20.1), real(60), real(0.1), whole(60)), whole(250)
    analysis, synthesis = stages.reconstruction_taps(whole(8), whole(4), real(40))
    return [
        taps,
        stages.Mixer()(NOISE, real(0.1), real(2), start=start),
        stages.Mixer()(NOISE, whole(1), start=start),
        stages.Resampler(taps, whole(3), whole(100))(NOISE, start=start),
        stages.AnalysisBank(analysis, whole(128), whole(64))(NOISE, [whole(1)], start=start),
        stages.AnalysisBank(analysis, whole(8), whole(4), real=np.True_)(NOISE.real, start=start),
        stages.SynthesisBank(synthesis, whole(4))(NOISE.reshape(2, -1), [whole(0), whole(1)], start=start),
        stages.BandSelector(taps, whole(4))(NOISE.real, real(0.2), start=start),
        stages.HilbertDemodulator(stages.half_band_taps(real(0.8), whole(60)))(NOISE.real, whole(2), start=start),
    ]


@pytest.mark.parametrize(("whole", "real"), KINDS)
def test_stages_take_numpy_scalars(whole, real):
    for theirs, ours in zip(staged(whole, real), staged(int, float), strict=True):
        np.testing.assert_array_equal(theirs, ours)


def test_reading_a_plan_does_not_import_numpy():
    lines = "import sys; from chanbank.config.loading import load_plan; load_plan('sim'); print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", lines], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize("spacing", [25e3 / 3, 1 / 3 * 25e3, np.float32(25e3 / 3), np.float64(25e3) / 3])
def test_a_third_of_25_khz_fits_48_times_in_400(spacing):
    channelizer = chanbank.Channelizer({"source": {"rate": 400e3}, "banks": {"b": {"spacing": spacing}}}, 1)
    assert len(channelizer.flush()["b"]) == 48


@pytest.mark.parametrize(
    ("value", "exact"),
    [
        (13e6 / 24, Fraction(13_000_000, 24)),
        (118e6 + 25e3 / 3, Fraction(354_025_000, 3)),
        (10.4895e9 + 1 / 3, 10_489_500_000 + Fraction(1, 3)),
        (-64e6 / 7, Fraction(-64_000_000, 7)),
        (0.1 + 0.2, Fraction(3, 10)),
        (128.3 * 1e6, 128_300_000),
        (np.float32(118.00625e6), 118_006_250),
        (np.float32(8333.33), Fraction("8333.33")),
        (8333.33333333, Fraction("8333.33333333")),
        (10489500000.001, Fraction("10489500000.001")),
        (np.pi * 1e3, Fraction("3141.592653589793")),
        ("8333.333333333334", Fraction("8333.333333333334")),
    ],
)
def test_only_a_float_within_rounding_of_a_simple_fraction_is_that_fraction(value, exact):
    assert hertz(value) == exact


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 10**12 - 1), st.integers(0, 12))
def test_a_decimal_of_twelve_digits_stays_what_it_is(digits, places):
    assert hertz(float(f"{digits}e-{places}")) == Fraction(digits, 10**places)


def test_such_a_float_is_stored_as_it_was_written():
    """Saved state is matched to its plan by what was written."""
    assert load_plan({}, ["banks.b.spacing=8333.333333333334"]).tables["banks"] == {"b": {"spacing": 25e3 / 3}}
