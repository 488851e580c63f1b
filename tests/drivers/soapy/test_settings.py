from fractions import Fraction

import pytest

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.resolve import Span
from support.namespace import isolated
from support.radio import counter_values


@isolated
def test_the_radios_own_tuning_is_the_default(open_radio):
    assert open_radio({"rate": 13e6 / 24, "center": 5_800_000_001}).source.span == Span(
        Fraction(13_000_000, 24), Fraction(5_800_000_001)
    )


@isolated
def test_every_setting_reaches_the_driver_in_order_and_is_read_back(open_radio, caplog):
    named = {"antenna": "AUX", "clock_source": "external", "time_source": "pps", "ppm": 3.0}
    radio = open_radio(
        {"channels": 2, "correction": 1, "agc": "on"},
        **named,
        channel=1,
        rate="2.4M",
        center="433.92M",
        bandwidth="1.5M",
        gain=35,
        gains={"LNA": 10},
        settings={"biastee": True, "boost": True},
        tune_args={"mode_n": "integer"},
        stream_args={"buffers": 8},
    )
    assert " ".join(radio.calls()) == (
        "clock:external time:pps setting:biastee=true boost:true antenna:AUX rate:2400000 ppm:3 center:433920000 "
        "tune_arg:mode_n=integer bandwidth:1500000 agc:0 gain:LNA=30 gain:VGA=5 gain:LNA=10 "
        "setup:CF32@1 stream_arg:buffers=8"
    )
    assert radio.source.span == Span(Fraction(2_400_000), Fraction(433_920_000))
    assert radio.source.readings() == named | {
        "gain": 15,
        "gains": {"LNA": 10, "VGA": 5},
        "agc": False,
        "bandwidth": 1.5e6,
        "settings": {"biastee": "true", "boost": "true"},
        "format": "CF32",
        "antennas": ["RX", "AUX"],
    }
    assert caplog.messages == []


@isolated
@pytest.mark.parametrize("args", [{"rate_step": 6.25e6}, {"rates": [2.5e6, 6.25e6]}])
def test_the_radio_picks_another_rate(open_radio, caplog, args):
    radio = open_radio(args, rate="6M")
    assert radio.source.span.rate == 6_250_000
    assert caplog.messages == ["source.rate: asked for 6 MS/s, and the radio chose 6.25 MS/s"]
    assert radio.tone()[0] == pytest.approx(100.1e6, abs=0.1)


@isolated
def test_the_radio_picks_another_centre(open_radio, caplog):
    radio = open_radio({"center_step": 1000}, center=100_000_400)
    assert radio.source.span.center == 100_000_000
    assert "the radio chose 100 MHz" in caplog.text


@isolated
def test_gain_is_not_dropped_while_agc_is_on(open_radio):
    radio = open_radio({"agc": "on"}, gain=20.3)
    assert (radio.source.readings()["agc"], radio.source.readings()["gain"]) == (False, 20)
    radio.change(gain=None, agc=True)
    assert radio.source.readings()["agc"] is True
    radio.change(agc=None, gains={"VGA": 7})
    assert (radio.source.readings()["agc"], radio.source.readings()["gains"]["VGA"]) == (False, 7)


@isolated
def test_agc_is_turned_off_even_when_it_claims_to_be(open_radio):
    radio = open_radio({"agc": "hidden"})
    radio.change(gain=20)
    assert radio.source.readings()["gain"] == 20


@isolated
@pytest.mark.parametrize("args", [{}, {"center_step": 1}, {"correction": 1}, {"correction": "stage"}])
def test_ppm_is_corrected_once(open_radio, args):
    radio = open_radio(args | {"oscillator_ppm": 200.5, "tone": 850_010_000}, center="850M", ppm=200.5)
    for center in (850_000_000, 850_200_000):
        radio.change(center=center)
        assert radio.source.span.center == center
        assert radio.tone()[0] == pytest.approx(850_010_000, abs=0.6)
    assert radio.source.readings()["ppm"] == 200.5
    radio.change(ppm=None)
    assert radio.source.span.center == 850_200_000
    samples = radio.reads(30_000)
    assert sum(read.estimated for read, _ in samples) == ("correction" not in args)
    assert radio.tone()[0] == pytest.approx(850_010_000 - 850.2 * 200.5, abs=0.6)


@isolated
def test_a_change_writes_only_what_differs_and_gain_costs_no_sample(open_radio):
    radio = open_radio({"counter": 1, "pace": 0}, rate="2M", center="100M", antenna="AUX", gains={"LNA": 1, "VGA": 2})
    radio.take(1000)
    radio.calls()
    radio.change(rate=2_000_000, gains={"LNA": 1, "VGA": 9})
    assert radio.calls() == ["gain:VGA=9"]
    assert list(counter_values(radio.take(9000))) == list(range(1000, 10_000))


@isolated
def test_a_value_taken_out_returns_to_the_radios_own(open_radio):
    fields = {"antenna": "AUX", "gain": 40, "bandwidth": "1M", "center": "99M", "settings": {"biastee": True}}
    radio = open_radio({"agc": "on"}, **fields)
    radio.change(**dict.fromkeys(fields))
    readings = radio.source.readings()
    assert (readings["antenna"], readings["agc"], readings["bandwidth"]) == ("RX", True, 2e6)
    assert (radio.source.span.center, radio.ask("biastee")) == (100_000_000, "false")


@isolated
def test_the_analogue_filter_survives_a_change_of_rate(open_radio):
    radio = open_radio(bandwidth="1M")
    radio.change(rate="4M")
    assert radio.source.readings()["bandwidth"] == 1e6


@isolated
@pytest.mark.parametrize("change", [{"center": "100.2M"}, {"rate": "1M"}])
def test_no_sample_carries_the_old_tuning(open_radio, change):
    radio = open_radio({"queue": 4, "timestamps": 1})
    radio.take(100)
    expected = radio.source.preview(radio.settings(**change))
    assert radio.source.span != expected
    radio.change(**change)
    assert radio.source.span == expected
    assert radio.tone()[0] == pytest.approx(100.1e6, abs=0.1)


@isolated
@pytest.mark.parametrize(
    ("change", "field", "cure"),
    [
        ({"rate": "100M"}, "rate", "100 kS/s to 64 MS/s"),
        ({"center": "7G"}, "center", "1 MHz to 6 GHz"),
        ({"bandwidth": "1k"}, "bandwidth", "100 kHz to 64 MHz"),
        ({"gain": 51}, "gain", "0 dB to 50 dB"),
        ({"gains": {"VGA": 21}}, "gains.VGA", "0 dB to 20 dB"),
        ({"gains": {"IF": 1}}, "gains", "LNA, VGA"),
        ({"agc": True}, "agc", "give `gain`"),
        ({"antenna": "TX"}, "antenna", "RX, AUX"),
        ({"clock_source": "gps"}, "clock_source", "internal, external"),
        ({"time_source": "gps"}, "time_source", "none, pps"),
        ({"settings": {"mode": "c"}}, "settings.mode", "a, b"),
        ({"nyquist_zone": 2}, "nyquist_zone", "real = true"),
        ({"channel": 1}, "channel", ""),
    ],
)
def test_a_refusal_names_the_field_and_what_would_work(open_radio, change, field, cure):
    radio = open_radio({"agc": "none"})
    radio.calls()
    for attempt in (radio.source.preview, radio.source.configure, lambda _: open_radio({"agc": "none"}, **change)):
        assert radio.calls() == []
        with pytest.raises(PlanError) as refusal:
            attempt(radio.settings(**change))
        assert refusal.value.field == f"source.{field}"
        assert cure in refusal.value.reason


@isolated
def test_preview_needs_no_device(open_radio):
    radio = open_radio({"rates": [2e6, 10e6], "key": "AirspyHF"})
    radio.source.close()
    assert radio.source.preview(radio.settings(rate="9.5M", center="1G")) == Span(Fraction(10**7), Fraction(10**9))
    with pytest.raises(PlanError, match="the nearest is 2 MS/s, of 2 MS/s, 10 MS/s"):
        radio.source.preview(radio.settings(rate="5M"))


@isolated
@pytest.mark.parametrize("refuse", ["bandwidth", "bandwidth:3000000"])
def test_a_change_that_the_driver_refuses_is_rolled_back(open_radio, refuse):
    radio = open_radio({"refuse": refuse}, gain=10)
    radio.take(100)
    span, readings = radio.source.span, radio.source.readings()
    with pytest.raises(PlanError, match=r"source\.bandwidth: the driver refused it: will not do bandwidth:3000000"):
        radio.change(rate="4M", center="101M", ppm=5, antenna="AUX", settings={"biastee": True}, bandwidth="3M")
    assert (radio.source.span, radio.source.readings(), radio.ask("biastee")) == (span, readings, "false")
    [(read, _)] = radio.reads(1)
    assert read.estimated
    assert read.lost >= 1
    assert radio.tone()[0] == pytest.approx(100.1e6, abs=0.1)
    radio.change(gain=11)
    assert radio.source.readings() == readings | {"gain": 11, "gains": {"LNA": 11, "VGA": 0}}


@isolated
def test_a_radio_that_cannot_go_back_gives_no_more_samples(open_radio):
    radio = open_radio({"refuse": ["bandwidth", "antenna:RX"]})
    with pytest.raises(SourceError, match="and then its earlier settings"):
        radio.change(antenna="AUX", bandwidth="1M")
    with pytest.raises(SourceError, match="closed"):
        radio.take(1)


@isolated
def test_an_unlisted_setting_is_passed_on_with_a_warning(open_radio, caplog):
    assert open_radio(settings={"bias": 1}).ask("bias") == "1"
    assert "may ignore the setting 'bias'" in caplog.text


@isolated
def test_the_drivers_log_reaches_python(open_radio, caplog):
    open_radio({"log": "PLL not locked"})
    assert [(record.levelname, record.message) for record in caplog.records] == [("WARNING", "driver: PLL not locked")]
