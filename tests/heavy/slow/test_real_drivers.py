"""Debian's RTL-SDR, HackRF and Airspy drivers and its rtl_tcp, over stand-in hardware that records what it is told."""

import contextlib
import time

import numpy as np
import pytest

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.source import SourceSettings
from chanbank.drivers.soapy.listing import describe_devices, list_devices
from chanbank.service.layout.sources import open_source
from support.namespace import isolated
from support.service import until
from support.stand_ins import StandIn, rtl_tcp_server, use_stand_ins

TONE = 100_200_000


class Rig(contextlib.ExitStack):
    """A source as the service opens it, and the hardware beneath."""

    def __init__(self, folder, driver, **fields):
        super().__init__()
        use_stand_ins(folder)
        self.hardware = StandIn(folder, driver.replace("rtl_tcp", "rtlsdr"), {TONE: 0.25})
        self.written = {"kind": "soapy", "args": f"driver={driver}"}
        if driver == "rtl_tcp":
            self.written = {"kind": "rtl_tcp", "address": f"127.0.0.1:{self.enter_context(rtl_tcp_server(folder))}"}
        self.written |= {"rate": "2.5M", "center": "100M"} | fields

    def open(self):
        self.source = self.enter_context(contextlib.closing(open_source(SourceSettings.parse(self.written))))
        return self

    def change(self, **changes):
        self.source.configure(SourceSettings.parse(self.written | changes))
        self.written |= changes

    def read(self, seconds):
        """The reads that gave samples, with them."""
        results, left, deadline = [], seconds * self.source.span.rate, time.monotonic() + 60
        while left > 0:
            assert time.monotonic() < deadline
            out = np.empty(50_000, np.complex64)
            if (read := self.source.read(out)).count:
                results.append((read, out[: read.count]))
                left -= read.count
        return results

    def samples(self, seconds=0.05):
        return np.concatenate([samples for _, samples in self.read(seconds)])

    def tone(self):
        """The frequency of the one tone, which every stretch of the next samples must hold."""
        samples, span = self.samples(), self.source.span
        rows = samples[: len(samples) // 4096 * 4096].reshape(-1, 4096)
        [peak] = set(np.abs(np.fft.fft(rows * np.hanning(4096))).argmax(axis=1))
        return float(span.center + span.rate * np.fft.fftfreq(4096)[peak])


@pytest.fixture
def rig(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda driver, **fields: stack.enter_context(Rig(tmp_path, driver, **fields))


@isolated
@pytest.mark.parametrize("rate", ["2.4M", "250k"])
def test_an_rtl_sdrs_timestamps_make_no_loss_and_no_wrong_time(rig, rate):
    radio = rig("rtlsdr", rate=rate).open()
    [(first, _)] = radio.read(1e-9)
    began = time.time() - first.age - first.count / radio.source.span.rate
    assert began == pytest.approx(radio.hardware.record()["began"], abs=0.1)
    assert not any(read.lost for read, _ in radio.read(1.1))
    assert radio.source.start_time_ns is None


@isolated
def test_an_rtl_sdr_starts_on_agc_says_so_and_returns_to_it(rig):
    radio = rig("rtlsdr").open()
    for changes, gain in [({}, None), ({"gain": 30}, 29.7), ({"gain": None}, None), ({"agc": False}, 0)]:
        radio.change(**changes)
        radio.read(0.01)
        readings, hardware = radio.source.readings(), radio.hardware.record()
        assert readings["agc"] == hardware["agc"] == (gain is None)
        assert readings["gain"] == readings["gains"]["TUNER"] == hardware["gain"] == (gain or 0)


@isolated
@pytest.mark.parametrize(("driver", "most", "error"), [("rtlsdr", 49, 2), ("hackrf", 116, 1), ("airspy", 45, 1)])
def test_every_gain_is_reported_as_the_hardware_has_it(rig, driver, most, error):
    radio = rig(driver).open()
    radio.read(0.01)
    for gain in range(most + 1):
        radio.change(gain=gain)
        readings, hardware = radio.source.readings(), radio.hardware.record()
        assert readings["gains"] == {name: hardware.get(name, hardware.get("gain")) for name in readings["gains"]}
        assert readings["gain"] == sum(readings["gains"].values()) == pytest.approx(gain, abs=error)


@isolated
def test_direct_sampling_is_taken_from_the_arguments_too(rig):
    radio = rig("rtlsdr", args="driver=rtlsdr,direct_samp=2", center="7.1M").open()
    radio.read(0.01)
    hardware = radio.hardware.record()
    assert (hardware["direct_samp"], hardware["center"]) == (2, pytest.approx(7.1e6, abs=10))
    assert radio.source.readings()["settings"] == {"direct_samp": "2"}
    with pytest.raises(PlanError, match=r"source\.center: 7\.1 MHz is outside"):
        radio.change(settings={"direct_samp": 0})
    assert radio.hardware.record()["direct_samp"] == 2


@isolated
def test_leaving_direct_sampling_does_not_cost_the_gain(rig):
    radio = rig("rtlsdr", gain=40.2, center="7M", settings={"direct_samp": 2}).open()
    radio.read(0.01)
    with pytest.raises(PlanError, match=r"0 Hz to 28\.8 MHz"):
        radio.change(center="100M")
    radio.change(settings={}, center="100M")
    assert (radio.hardware.record()["agc"], radio.hardware.record()["gain"]) == (0, 40.2)
    assert radio.tone() == pytest.approx(TONE, abs=1000)


@isolated
def test_an_rtl_sdr_has_no_dc_line(rig):
    assert abs(rig("rtlsdr").open().samples(0.1).mean()) < 10 ** (-70 / 20)


@isolated
@pytest.mark.parametrize("rate", [2_400_000, 12_500_000])
def test_a_hackrf_takes_a_rate_that_it_does_not_list(rig, rate):
    radio = rig("hackrf", rate=rate).open()
    assert radio.source.span.rate == radio.hardware.record()["rate"] == rate
    assert radio.tone() == pytest.approx(TONE, abs=2000)
    with pytest.raises(PlanError, match="1 MS/s, 2 MS/s to 20 MS/s"):
        radio.change(rate="30M")


@isolated
def test_a_hackrf_keeps_its_amplifier_and_bias_tee_through_a_retune(rig):
    radio = rig("hackrf", gains={"AMP": 14}, settings={"bias_tx": 1}).open()
    for changes in ({}, {"center": "101M"}, {"rate": "4M"}):
        radio.change(**changes)
        radio.read(0.01)
        hardware = radio.hardware.record()
        assert [hardware[name] for name in ("AMP", "bias_tx", "LNA", "VGA")] == [14, 1, 16, 16]


@isolated
def test_a_filter_that_is_taken_out_of_the_plan_follows_the_rate_again(rig):
    radio = rig("hackrf", bandwidth="1.75M").open()
    for changes, width in [({"rate": "8M"}, 1.75e6), ({"bandwidth": None}, 8e6), ({"rate": "12M"}, 12e6)]:
        radio.change(**changes)
        assert radio.source.passband() == radio.hardware.record()["bandwidth"] == width


@isolated
@pytest.mark.parametrize(("asked", "rate"), [(None, 2_500_000), ("2.4M", 2_500_000), ("9.5M", 10_000_000)])
def test_an_airspy_runs_at_a_rate_that_it_lists(rig, asked, rate):
    radio = rig("airspy", rate=asked).open()
    assert radio.tone() == pytest.approx(TONE, abs=2000)
    assert radio.source.span.rate == radio.hardware.record()["rate"] == rate
    with pytest.raises(PlanError, match=r"the nearest is 2\.5 MS/s"):
        radio.source.preview(SourceSettings.parse(radio.written | {"rate": "6M"}))


@isolated
@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "airspy"])
def test_a_centre_that_the_plan_leaves_out_is_still_the_hardwares(rig, driver):
    radio = rig(driver, center=None).open()
    assert radio.source.span.center == pytest.approx(radio.hardware.record()["center"], abs=500)


@isolated
def test_one_retune_may_follow_another_at_once(rig):
    radio = rig("rtlsdr").open()
    radio.read(0.01)
    for step in range(10):
        radio.change(center=100_000_000 + 1000 * step)
    assert radio.tone() == pytest.approx(TONE, abs=1000)


@isolated
def test_rtl_tcp_is_retuned_on_its_open_connection(rig):
    radio = rig("rtl_tcp", gain=30).open()
    for changes in ({}, {"center": "100.9M"}, {"rate": "1.024M", "center": "100.1M"}):
        radio.change(**changes)
        assert radio.tone() == pytest.approx(TONE, abs=1000)
    assert radio.source.readings()["gain"] == radio.hardware.record()["gain"] == 29.7
    [log] = radio.hardware.folder.parent.glob("rtl_tcp-*")
    assert log.read_text().count("Allocating") == 1


@isolated
def test_rtl_tcp_is_waited_for_while_it_gets_over_its_last_client(rig):
    radio = rig("rtl_tcp").open()
    radio.read(0.01)
    radio.source.close()
    assert radio.open().tone() == pytest.approx(TONE, abs=1000)


def sole_loss(results, rate):
    """Its seconds. The tone's phase must run on unbroken everywhere else, and after it too but for the estimate."""
    [place] = [index for index, (read, _) in enumerate(results) if read.lost]
    assert results[place][0].estimated
    for part in (results[:place], results[place:]):
        samples = np.concatenate([samples for _, samples in part])
        turns = samples[1:] * samples[:-1].conj()
        # An Airspy's own filter spreads the step over a few samples on either side.
        assert np.abs(np.angle(turns[50:-50] / turns.mean())).max() < 0.6
    return results[place][0].lost / rate


@isolated
@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "airspy", "rtl_tcp"])
def test_a_silent_loss_is_reported_at_its_place(rig, driver):
    radio = rig(driver).open()
    results = radio.read(0.2)
    radio.hardware.drop(0.5)
    until(lambda: results.extend(radio.read(0.05)) or any(read.lost for read, _ in results))
    seconds = sole_loss(results + radio.read(0.2), radio.source.span.rate)
    assert seconds == pytest.approx(radio.hardware.record()["dropped"], abs=0.1)


@isolated
@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "airspy"])
def test_an_overflow_of_the_drivers_queue_is_reported_and_leaves_times_right(rig, driver):
    radio = rig(driver).open()
    results = radio.read(0.2)
    radio.hardware.stream_for(1.2)
    results += radio.read(1.5)
    rate, last = radio.source.span.rate, results[-1][0]
    clock = time.time() - last.age - radio.hardware.record()["began"]
    assert sum(read.lost + read.count for read, _ in results) / rate == pytest.approx(clock, abs=0.1)
    assert sole_loss(results, rate) > 0.3


@isolated
@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "airspy"])
@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        ("unplugged", "nothing is plugged in; check the cable, until `lsusb`"),
        ("forbidden", "no permission to use the USB device; run `sudo usermod -aG plugdev $USER`"),
        ("kernel", "driver holds it; run `sudo modprobe -r "),
        ("program", "another program is using it; stop that program (`sudo fuser -v /dev/bus/usb/"),
    ],
)
def test_a_radio_that_will_not_open_says_why_and_what_to_run(rig, driver, obstacle, words):
    radio = rig(driver)
    if obstacle == "unplugged":
        radio.hardware.unplug()
    elif obstacle == "program":
        radio.enter_context(radio.hardware.claimed())
    else:
        radio.hardware.obstruct(obstacle)
    with pytest.raises(SourceError) as failure:
        radio.open()
    for text in (str(failure.value), describe_devices(list_devices())):
        assert words in text
        assert sum(cure in text for cure in ("lsusb", "usermod", "modprobe", "fuser", "apt install")) == 1
        assert ("dvb_usb_rtl28xxu" in text) == ((driver, obstacle) == ("rtlsdr", "kernel"))


@isolated
def test_a_serial_that_no_radio_has_is_not_blamed_on_the_system(rig):
    with pytest.raises(SourceError, match=r"source\.args; `chanbank devices` lists"):
        rig("rtlsdr", args="driver=rtlsdr,serial=77").open()
