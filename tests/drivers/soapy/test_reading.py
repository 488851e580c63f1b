import time

import numpy as np
import pytest

from chanbank.config.errors import PlanError, SourceError
from chanbank.drivers.source import Read
from support.namespace import isolated
from support.radio import counter_values

COUNTER = {"counter": 1, "pace": 0}


def gaps(results):
    """For each loss: the index before it, the true size, the reported size, and whether that is an estimate."""
    found, expected = [], 0
    for read, samples in results:
        indices = counter_values(samples)
        assert (np.diff(indices) == 1).all()
        if read.lost or indices[0] != expected:
            found.append((expected, indices[0] - expected, read.lost, read.estimated))
        expected = indices[-1] + 1
    return found


@isolated
@pytest.mark.parametrize(("mtu", "size"), [(2000, 50_001), (131_072, 4800), (178, 1000), (4096, 1)])
def test_every_sample_arrives_once_whatever_the_sizes(open_radio, mtu, size):
    radio = open_radio(COUNTER | {"mtu": mtu, "timestamps": 1, "native": "CS16"}, rate="56M")
    assert gaps(radio.reads(min(300_000, 5000 * size), size)) == []


@isolated
def test_short_reads_are_gathered(open_radio, monkeypatch):
    monkeypatch.setattr("chanbank.drivers.soapy.stream.READ_TIMEOUT", 60)
    radio = open_radio({"counter": 1, "script": ["data:10", "data:1", "data:500", "silence"]})
    assert radio.source.read(np.empty(4000, np.complex64)) == Read(511)


@isolated
@pytest.mark.parametrize("size", [100, 3000, 50_000])
def test_one_overflow_is_one_exact_gap_and_reception_goes_on(open_radio, size):
    script = ["data:3000", "overflow:5000", "data:7", "timeout", "zero"]
    radio = open_radio(COUNTER | {"timestamps": 1, "script": script}, rate="13M/24")
    assert gaps(radio.reads(20_000, size)) == [(3000, 5000, 5000, False)]


@isolated
@pytest.mark.parametrize(
    "steps",
    [
        ["data:3000", "overflow:5000", "data:7", "timeout", "zero"],
        ["data:3000", "overflow:2000", "overflow:3000"],
        ["data:3000", "gap:5000"],
        ["data:3000", "corrupt", "skip:5000"],
        ["abrupt:3000", "skip:5000"],
    ],
)
def test_a_loss_without_timestamps_is_one_estimated_gap(open_radio, steps):
    [(place, size, reported, estimated)] = gaps(open_radio(COUNTER | {"script": steps}).reads(20_000))
    assert (place, size, estimated) == (3000, 5000, True)
    assert reported >= 1


@isolated
def test_timestamps_reveal_losses_that_the_driver_does_not_report(open_radio):
    script = ["data:100", "skip:1", "data:50", "skip:70000", "data:9", "skip:2"]
    results = open_radio(COUNTER | {"timestamps": 1, "script": script}, rate="56M").reads(9000)
    assert gaps(results) == [(100, 1, 1, False), (151, 70_000, 70_000, False), (70_160, 2, 2, False)]


@isolated
@pytest.mark.parametrize("seconds", [-5, 1_700_000_000])
def test_setting_the_radios_clock_is_not_taken_for_a_loss(open_radio, seconds):
    script = ["data:100", f"clock:{seconds}", "data:100", "skip:7"]
    assert gaps(open_radio(COUNTER | {"timestamps": 1, "script": script}).reads(9000)) == [(200, 7, 7, False)]


@isolated
def test_an_overflow_before_the_first_sample_is_no_loss(open_radio):
    open_radio(COUNTER | {"script": ["overflow:500"]}).take(1000)


@isolated
def test_a_driver_that_returns_nothing_at_once_is_not_spun_on(open_radio, monkeypatch):
    pauses, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: (pauses.append(seconds), sleep(seconds)))
    radio = open_radio({"script": "zeros"})
    assert radio.source.read(np.empty(100, np.complex64)) == Read()
    assert int(radio.ask("reads")) == len(pauses) <= 51


@isolated
@pytest.mark.parametrize(("step", "reason"), [("error", "stream error"), ("throw", "the cable fell out")])
def test_a_hard_error_is_raised_after_the_samples_before_it(open_radio, step, reason):
    source = open_radio({"script": ["data:100", step]}).source
    assert source.read(np.empty(1000, np.complex64)) == Read(100)
    with pytest.raises(SourceError, match=f"^reading the radio failed: {reason}$"):
        source.read(np.empty(1000, np.complex64))


@isolated
def test_a_stream_that_will_not_start(open_radio):
    with pytest.raises(SourceError, match="will not start streaming: will not do activate"):
        open_radio({"refuse": "activate"}).take(1)


@isolated
def test_a_closed_source_and_unfit_buffers_are_refused(open_radio):
    radio = open_radio()
    for out in (np.empty(8, np.float32), np.empty(8, np.complex64)[::2]):
        with pytest.raises(ValueError, match="contiguous"):
            radio.source.read(out)
    radio.source.close()
    with pytest.raises(SourceError, match="closed"):
        radio.take(1)
    with pytest.raises(SourceError, match="closed"):
        radio.change(gain=3)


@isolated
@pytest.mark.parametrize(
    ("args", "chosen", "warning"),
    [
        ({}, "CF32", None),
        ({"native": "CS8"}, "CS8", None),
        ({"native": "CU8"}, "CU8", None),
        ({"native": "CS16", "full_scale": 2048}, "CS16", None),
        ({"native": "CS12"}, "CF32", None),
        ({"stated_scale": 3.4e38}, "CF32", "full scale of 3.4e+38"),
        ({"native": "CS16", "broken_format": "CS16"}, "CF32", "no stream in CS16"),
        ({"native": "CS16", "formats": "CF32"}, "CF32", "does not offer it"),
        ({"native": "CS16", "full_scale": 2048, "stated_scale": 0}, "CF32", "full scale of 0"),
        ({"native": "CS8", "stated_scale": 32768, "formats": "CS8"}, "CS8", "full scale of 32768"),
    ],
)
def test_a_half_scale_tone_is_half_scale_in_any_format(open_radio, caplog, args, chosen, warning):
    radio = open_radio(args | {"tone": 100_123_456})
    frequency, amplitude = radio.tone()
    assert frequency == pytest.approx(100_123_456, abs=1)
    assert amplitude == pytest.approx(0.5, abs=0.001)
    assert radio.source.readings()["format"] == chosen
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


@isolated
def test_no_format_can_be_set_up(open_radio):
    with pytest.raises(SourceError, match=r"will not set up a stream \(CF32: no stream in CF32\)"):
        open_radio({"broken_format": "CF32"})


@isolated
def test_real_samples(open_radio):
    radio = open_radio({"native": "S16", "tuner": 0, "tone": 1_250_000}, real=True, nyquist_zone=2)
    assert radio.source.span.bands == [(1_000_000, 2_000_000)]
    np.testing.assert_allclose(radio.take(9000), 0.5 * np.cos(2 * np.pi * 0.625 * np.arange(9000)), atol=1e-4)


@isolated
def test_real_and_complex_are_not_mistaken_for_each_other(open_radio):
    with pytest.raises(PlanError, match=r"source.real: this driver gives no real samples \(it offers CF32\)"):
        open_radio(real=True)
    with pytest.raises(PlanError, match="set real = true"):
        open_radio({"native": "S16", "formats": "S16"})
