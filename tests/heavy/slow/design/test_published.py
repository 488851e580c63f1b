"""The published figures of wideband-1024 (Savir, 2006) and umts-wlan (Awan and Alam, 2007)."""

import pytest

WIDEBAND = "--paths 1024 --ripple 1 --attenuation 90"
BANDS = "2110M:2170M 2400M:2483.5M"


def test_taps_are_within_one_of_the_table(design):
    rows = design("survey masks")["rows"]
    for row, published in zip(rows, (13, 15, 17, 19), strict=True):
        assert row["meets_mask"]
        assert abs(row["taps_per_channel"] - published) <= 1


def test_taps_do_not_depend_on_the_count(design):
    assert {row["taps_per_channel"] for row in design("survey count --ripple 1 --attenuation 90")["rows"]} == {16}


def test_bits(design):
    assert 5.5 <= design("survey bits --ripple 1")["decibels_per_bit"] <= 6.1
    found = design(f"bits {WIDEBAND}")
    assert found["fewest_bits_within_loss"] == 13
    assert found["fewest_bits_for_mask"] == min(row["bits"] for row in found["rows"] if row["meets_mask"])


def test_snr(design):
    snr = design(f"snr {WIDEBAND} --taps 15")["filters"]
    assert snr["mean_db"] == pytest.approx(85.45, abs=2)
    assert snr["worst_db"] == pytest.approx(83, abs=2)
    assert len(snr["bins_db"]) == 1024


def test_hardware(design):
    block = design(f"hardware {WIDEBAND} --taps 15 --rate 102.4M --clock 308M")["blocks"][0]
    assert (block["lanes"], block["multipliers"], block["memory_bits"]) == (1, 30, 737_280)


def test_about_60_half_band_taps_keep_80_percent(design):
    assert design("survey half-band --attenuation 90 --values 0.8")["rows"][0]["taps"] == pytest.approx(60, abs=4)


@pytest.mark.parametrize(
    ("rate", "usable", "landings"),
    [
        (840, (827.83, 844), [(6, True, [350e6, 410e6]), (6, True, [36.5e6, 120e6])]),
        (676, (664.79, 685.71), [(7, False, [82e6, 142e6]), (8, True, [220.5e6, 304e6])]),
    ],
)
def test_bandpass_rates(design, rate, usable, landings):
    found = design(f"bandpass {BANDS} --rate {rate}M")
    (around,) = (row for row in found["ranges"] if row["low"] <= rate * 1e6 <= row["high"])
    assert (around["low"] / 1e6, around["high"] / 1e6) == pytest.approx(usable, abs=0.01)
    assert [(band["zone"], band["inverted"], band["alias"]) for band in found["bands"]] == landings


def test_the_rasters_lead_to_840(design):
    found = design(f"bandpass {BANDS} --raster 2112.5M:5M --raster 2412M:24M")
    assert found["rate"] == 840e6
    assert [row["paths"] for row in found["grid_rates"] if row["rate"] == 840e6] == [[168, 35]]
