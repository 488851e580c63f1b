import numpy as np
import pytest

from chanbank.config.errors import PlanError, SourceError
from chanbank.drivers.soapy.listing import list_devices
from support.namespace import isolated
from support.radio import counter_values, remote_args, remote_server


@pytest.fixture(scope="module")
def url():
    with remote_server() as (address, _):
        yield address


@isolated
@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_a_remote_radio_is_tuned_and_retuned(url, open_radio, protocol):
    args = remote_args(url, native="CS16", full_scale=2048, agc="on", serial=protocol)
    radio = open_radio(args, rate="500k", gain=20, stream_args={"remote:prot": protocol})
    assert (radio.source.readings()["gain"], radio.source.readings()["format"]) == (20, "CS16")
    for center in (100_000_000, 100_200_000):
        radio.change(center=center)
        assert radio.source.span.center == center
        assert radio.tone() == (pytest.approx(100.1e6, abs=0.1), pytest.approx(0.5, abs=0.001))


@isolated
def test_a_remote_overflow_keeps_every_samples_index(url, open_radio):
    args = remote_args(url, counter=1, timestamps=1, rate=500e3, script=["data:3000", "overflow:5000"])
    index, losses = 0, []
    for read, samples in open_radio(args, stream_args={"remote:prot": "tcp"}).reads(20_000, 777):
        index += read.lost
        losses += [(read.lost >= 5000, read.estimated)] * bool(read.lost)
        np.testing.assert_array_equal(counter_values(samples), np.arange(index, index + read.count))
        index += read.count
    assert losses == [(True, False)]


@isolated
def test_a_remote_radio_is_listed(url, open_radio):
    [device] = list_devices(remote_args(url, serial="listed"))
    assert device["channels"][0]["antennas"] == ["RX", "AUX"]
    open_radio(device["args"]).take(10)


@isolated
def test_remote_failures_say_which_end_is_at_fault(url, open_radio):
    with pytest.raises(SourceError, match=r"module-rtlsdr \(on the server\)"):
        open_radio(f"driver=remote,remote={url},remote:driver=rtlsdr")
    with pytest.raises(SourceError, match="another program is using it"):
        open_radio(remote_args(url, open_error="busy"))
    with pytest.raises(PlanError, match=r"source\.antenna: .*will not do antenna"):
        open_radio(remote_args(url, refuse="antenna"), antenna="AUX")
    with pytest.raises(SourceError, match="SoapySDRServer is running"):
        open_radio(remote_args("tcp://127.0.0.1:1"))


@isolated
def test_a_change_after_the_server_has_died_is_an_error(open_radio):
    with remote_server() as (address, server):
        radio = open_radio(remote_args(address))
        radio.take(100)
        server.kill()
        server.wait()
        with pytest.raises(SourceError):
            radio.change(center="101M")
