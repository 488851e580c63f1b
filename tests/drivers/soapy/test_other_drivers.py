"""What other drivers' source says that they do, acted out by the fake radio."""

from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.errors import PlanError
from chanbank.drivers.soapy.identity import Identity
from support.namespace import isolated
from support.radio import counter_values, fake_args


@isolated
@pytest.mark.parametrize("rate", [10_000_000, 20_000_000, 30_720_000, 15_000_000])
def test_a_usrp_takes_a_rate_that_its_present_clock_does_not_give(open_radio, caplog, rate):
    assert open_radio({"rates": "divisions", "serial": "first"}, rate=rate).source.span.rate == rate
    radio = open_radio({"rates": "divisions"}, rate="1M")
    assert radio.source.preview(radio.settings(rate=rate)).rate == rate
    radio.change(rate=rate)
    assert (radio.source.span.rate, caplog.messages) == (rate, [])
    with pytest.raises(PlanError, match=r"the nearest is 61\.44 MS/s"):
        radio.change(rate="100M")
    assert radio.tone()[0] == pytest.approx(100.1e6, abs=1)


@isolated
def test_an_unknown_driver_that_echoes_any_rate_is_held_to_its_list(open_radio):
    radio = open_radio({"rates": [2e6, 10e6]})
    with pytest.raises(PlanError, match="the nearest is 2 MS/s, of 2 MS/s, 10 MS/s"):
        radio.change(rate="5M")
    radio.change(rate="9.5M")
    assert radio.source.span.rate == 10**7


@isolated
@pytest.mark.parametrize(("error", "rate"), [(-1, 2_400_000), (0.01, 2_400_000), (-3, 2_399_997)])
def test_a_rate_within_one_ppm_of_the_request_is_the_request(open_radio, caplog, error, rate):
    assert open_radio({"rate_error": error}, rate="2.4M").source.span.rate == Fraction(rate)
    assert len(caplog.messages) == (rate != 2_400_000)


@isolated
def test_more_gain_is_less_reduction_on_an_sdrplay(open_radio):
    radio, reductions = open_radio({"key": "SDRplay", "agc": "on"}), []
    for gain in (0, 10, 40, 48):
        radio.change(gain=gain)
        readings = radio.source.readings()
        assert readings["gain"] == gain
        reductions.append(readings["gains"])
    assert [(each["IFGR"], each["RFGR"]) for each in reductions] == [(59, 9), (58, 0), (28, 0), (20, 0)]


@isolated
def test_an_rspduos_modes_are_not_twins(open_radio, caplog):
    identity = Identity(fake_args(modes=["ST", "DT", "MA", "MA8"]))
    for _ in range(2):
        identity.open().close()
    assert caplog.messages == []


@isolated
def test_a_switch_is_spelt_as_drivers_expect(open_radio):
    radio = open_radio(settings={"biastee": 1})
    assert radio.ask("biastee") == "true"
    radio.change(settings={"biastee": "Off"})
    assert radio.ask("biastee") == "false"


@isolated
def test_only_switches_are_written_again_after_a_restart(open_radio):
    radio = open_radio(gain=5, clock_source="external", settings={"biastee": True, "mode": "b", "flash": "image"})
    radio.take(10)
    radio.calls()
    radio.change(center="101M")
    calls = radio.calls()
    assert calls[calls.index("activate") + 1 :] == ["setting:biastee=true", "agc:0", "gain:LNA=5", "gain:VGA=0"]


@isolated
def test_jitter_costs_no_samples_on_a_driver_that_discards_at_a_timeout(open_radio):
    radio = open_radio({"counter": 1, "jitter": 0.008, "mtu": 1000})
    np.testing.assert_array_equal(counter_values(radio.take(200_000)), np.arange(200_000))


@isolated
def test_timestamps_that_count_bytes_are_given_up_whatever_their_source(open_radio, caplog):
    results = open_radio({"timestamps": 2, "mtu": 131_072}).reads(2_000_000, 48_000)
    # A late read cannot be told from a loss, so a busy machine may let a jump or two through.
    assert not any(read.lost for read, _ in results[-20:])
    assert "timestamps do not follow its samples" in caplog.text


@isolated
def test_a_filter_that_the_driver_does_not_report_is_set_to_the_rate(open_radio):
    radio = open_radio({"filters": "unreported"}, rate="5M")
    assert radio.source.passband() == 5e6
    radio.change(rate="8M")
    assert radio.source.passband() == 8e6
