"""A tone keeps its frequency at the antenna through `offset`, `high_side` and `invert`."""

import contextlib
import inspect
import json
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

import chanbank
from chanbank import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.source import SourceSettings
from chanbank.drivers.converted import Converted
from chanbank.drivers.files.opening import NOTHING, Stated
from chanbank.drivers.simulator import Simulator
from chanbank.drivers.source import Source
from chanbank.service.cli.plan import describe
from chanbank.service.cli.shard import shard
from chanbank.service.cli.split import split
from chanbank.service.control.state import SavedState
from chanbank.service.layout.sources import expected_span, open_source
from chanbank.service.rest.frequencies import UNBOUNDED
from chanbank.service.rest.spectrum import get_spectrum
from support.contract import assert_block, assert_tone, run_whole, simulated, take_until
from support.definitions import oscillator
from support.namespace import isolated
from support.radio import fake_args, use_fake_radio

RATE, RADIO, ABOVE = 400_000, 700_000_000, 53_000
LNB, C_BAND = 9_750_000_000, 5_150_000_000
CASES = {
    "lnb": ({"offset": "9.75G"}, LNB + RADIO),
    "upconverter": ({"offset": "-693M"}, 7_000_000),
    "high side": ({"offset": "5.15G", "high_side": True}, C_BAND - RADIO),
    "swapped": ({"invert": True}, RADIO),
    "lnb, swapped": ({"offset": LNB, "invert": True}, LNB + RADIO),
    "high side, swapped": ({"offset": C_BAND, "high_side": True, "invert": True}, C_BAND - RADIO),
}
"""The keys, and the frequency at the antenna that reaches the radio at RADIO."""
every_converter = pytest.mark.parametrize(("keys", "center"), CASES.values(), ids=CASES)


def captured(keys, frequency, count=40_000, tuned=RADIO):
    """The slow definition: what a radio makes of a tone at the antenna, one piece of hardware after another."""
    mixed = abs(frequency - SourceSettings.parse(keys).converter.offset)
    wave = 0.5 * oscillator(Fraction(mixed - tuned, RATE), 0, count)
    return (wave.imag + 1j * wave.real if keys.get("invert") else wave).astype(np.complex64)


def phase_of(keys):
    """Swapping I and Q is a mirror and a quarter turn, and the turn is left in."""
    return 0 if not keys.get("invert") else np.pi / 2 if keys.get("high_side") else -np.pi / 2


def recorded(folder, samples, center=RADIO):
    capture = {"core:sample_start": 0, "core:frequency": center, "core:datetime": "2024-01-01T00:00:00Z"}
    about = {"core:datatype": "cf32_le" if np.iscomplexobj(samples) else "rf32_le", "core:sample_rate": RATE}
    samples.tofile(folder / "in.sigmf-data")
    (folder / "in.sigmf-meta").write_text(json.dumps({"global": about, "captures": [capture]}))
    return str(folder / "in.sigmf-meta")


def tuner(center):
    return {"tuners": {"t": {"center": center + 50_000, "rate": "20k"}}}


def settled(blocks, run=None):
    return take_until(blocks, lambda block: block.index > 200 and block.run != run)[-1]


def strongest(spectrum):
    return spectrum["first"] + spectrum["bin_width"] * np.argmax(spectrum["power_db"])


def assert_seen(receiver, frequency, zone=None):
    assert strongest(json.loads(get_spectrum(receiver, UNBOUNDED, bins=400, zone=zone).body)) == frequency


@every_converter
def test_a_served_file_has_the_tone_in_its_header_and_spectrum(receive, tmp_path, keys, center):
    path = recorded(tmp_path, captured(keys, center + ABOVE))
    receiver, blocks = receive({"source": {"kind": "file", "path": path, "loop": True} | keys} | tuner(center), "t")
    block = settled(blocks)
    assert block.center == center + 50_000
    assert_block(block, center + ABOVE, phase=phase_of(keys))
    assert_seen(receiver, center + ABOVE)


@every_converter
def test_the_simulators_signals_are_at_the_antenna(keys, center):
    settings = SourceSettings.parse(simulated(center + ABOVE, rate=RATE, center=center, pace=False) | keys)
    source, out = open_source(settings), np.empty(1000, np.complex64)
    assert (source.read(out).count, source.span) == (1000, expected_span(settings))
    assert_tone(out, 0, RATE, ABOVE)


@every_converter
@pytest.mark.parametrize("center_from", ["file", "flag"])
def test_split_writes_the_tone_at_the_antenna(tmp_path, keys, center, center_from):
    path = recorded(tmp_path, captured(keys, center + ABOVE), RADIO if center_from == "file" else 1)
    given = NOTHING if center_from == "file" else Stated(center=Fraction(center))
    split(path, load_plan({"source": keys} | tuner(center)), given, tmp_path / "out")
    assert json.loads((tmp_path / "out/t.sigmf-meta").read_text())["captures"][0]["core:frequency"] == center + 50_000
    samples = np.fromfile(tmp_path / "out/t.sigmf-data", np.complex64)
    assert_tone(samples[200:-200], 200, 20_000, 3000, phase=phase_of(keys))


def test_a_file_that_states_no_centre_takes_the_plans(tmp_path):
    keys, center = CASES["high side"]
    captured(keys, center + ABOVE).tofile(tmp_path / "in.cf32")
    plan = load_plan({"source": keys | {"rate": RATE, "center": center}} | tuner(center))
    split(str(tmp_path / "in.cf32"), plan, NOTHING, tmp_path / "out")
    assert_tone(np.fromfile(tmp_path / "out/t.sigmf-data", np.complex64)[200:-200], 200, 20_000, 3000)


@every_converter
def test_the_library_takes_the_radios_samples_and_leaves_them_as_they_were(keys, center):
    samples = captured(keys, center + ABOVE)
    channelizer = chanbank.Channelizer({"source": keys | {"rate": RATE, "center": center}} | tuner(center), workers=1)
    assert_tone(run_whole(channelizer, samples)["t"][200:-200], 200, 20_000, 3000, phase=phase_of(keys))
    assert np.array_equal(samples, captured(keys, center + ABOVE))


@pytest.mark.parametrize("keys", [{"invert": True}, {"offset": C_BAND, "high_side": True}], ids=str)
def test_the_corrections_work_on_a_mirrored_source(keys):
    center = CASES["high side" if "offset" in keys else "swapped"][1]
    wave = captured(keys, center + ABOVE, 400_000)
    source = keys | {"rate": RATE, "center": center, "dc_removal": True, "iq_correction": True}
    places = {"tone": ABOVE, "image": -ABOVE, "middle": 0}
    tuners = {name: {"center": center + place, "rate": "20k"} for name, place in places.items()}
    outputs = chanbank.Channelizer({"source": source, "tuners": tuners}).process(wave + 0.1 * wave.real + 0.05j)
    levels = {name: np.abs(samples[-1000:]).mean() for name, samples in outputs.items()}
    assert levels["tone"] > 0.45 > 1000 * max(levels["image"], levels["middle"])


@pytest.mark.parametrize("high_side", [False, True])
@pytest.mark.parametrize("zone", [1, 2, 3])
def test_a_real_sources_zones_lie_on_the_signals_side_of_the_oscillator(receive, tmp_path, high_side, zone):
    keys = {"offset": "100M", "high_side": high_side, "nyquist_zone": zone}
    middle = 100_000_000 + (-1 if high_side else 1) * (zone * 200_000 - 100_000)
    samples = captured({"offset": "100M"}, middle + ABOVE, tuned=0).real.copy()
    source = {"kind": "file", "path": recorded(tmp_path, samples, 0), "loop": True} | keys
    plan = {"source": source, "banks": {"b": {"count": 4}}} | tuner(middle)
    receiver, blocks = receive(plan, "")
    assert receiver.ingest.ring.span.bands == [(middle - 100_000, middle + 100_000)]
    for channel in ("t", "b/3"):
        assert_block(settled(block for block in blocks if block.channel == channel), middle + ABOVE)
    assert_seen(receiver, middle + ABOVE, zone)


def test_plan_says_where_the_radio_is_tuned_exactly():
    plan = load_plan({"source": {"kind": "soapy", "rate": RATE, "center": "10G", "offset": "29.25G/3.000001"}})
    source = json.loads(describe(plan, as_json=True))["source"]
    assert Fraction(source["radio_center_exact"]) == 10**10 - Fraction(29_250_000_000_000_000, 3_000_001)
    assert source["center_exact"] == "10000000000/1"
    assert "the radio is tuned to 250.00325 MHz" in describe(plan, as_json=False)


@pytest.mark.parametrize("real", [False, True])
def test_only_the_head_of_a_cluster_converts(tmp_path, real):
    keys, center = CASES["high side"]
    middle = center - 100_000 * real
    source = keys | {"rate": RATE, "center": center, "real": real}
    shard(load_plan({"source": source} | tuner(middle)), 1, "http://127.0.0.1:8400", tmp_path)
    head, part = (load_plan(tmp_path / f"{name}.toml") for name in ("head", "shard-0"))
    samples = captured(keys, middle + ABOVE)
    name = part.source.channel.partition("/")[0]
    (band,) = np.atleast_2d(chanbank.Channelizer(head).process(samples.real if real else samples)[name])
    assert_tone(chanbank.Channelizer(part).process(band)["t"][500:], 500, 20_000, 3000)


def test_an_upstreams_channel_is_converted_and_followed(receive, serve):
    upstream = serve({"source": simulated(RADIO - ABOVE, center=RADIO), "banks": {"b": {"count": 4}}})
    keys, center = CASES["high side"]
    source = {"kind": "upstream", "url": upstream.url, "channel": "b/2"} | keys
    receiver, blocks = receive({"source": source} | tuner(center), "t")

    def hears(frequency, run):
        take_until(blocks, lambda block: block.run != run)
        block = take_until(blocks, lambda block: len(block.samples) > 100 and block.index > 500)[-1]
        step = np.vdot(block.samples[:-1], block.samples[1:])
        assert block.center + np.angle(step) * block.rate / 2 / np.pi == pytest.approx(frequency, abs=1, rel=0)
        return block.run

    run = hears(center + ABOVE, None)
    assert str(run) == upstream.get("/v1/status")["run"]
    receiver.control.change(lambda plan: plan["source"].update(offset=C_BAND + 1000))
    run = hears(center + ABOVE + 1000, run)
    upstream.ask("PATCH", "/v1/source", {"center": RADIO + 20_000})
    assert str(hears(center + ABOVE + 1000, run)) == upstream.get("/v1/status")["run"]


def test_rest_changes_the_converter_as_a_new_run_and_it_is_saved(serve, tmp_path):
    keys, center = CASES["lnb, swapped"]
    source = {"kind": "file", "path": recorded(tmp_path, captured(keys, center + ABOVE)), "loop": True, "offset": LNB}
    plan = {"source": source, "server": {"state_dir": str(tmp_path / "state")}} | tuner(center)
    service = serve(plan)
    blocks = service.subscribe("t")
    before = settled(blocks)
    assert strongest(service.get("/v1/spectrum", bins=400)) == center - ABOVE

    resolved = service.ask("PATCH", "/v1/source", {"invert": True, "offset": LNB + 1000})["resolved"]
    wanted = {"center": center + 1000, "radio_center": RADIO, "offset": LNB + 1000, "high_side": False, "invert": True}
    assert {key: resolved[key] for key in wanted} == wanted
    after = settled(blocks, before.run)
    assert strongest(service.get("/v1/spectrum", bins=400)) == center + ABOVE + 1000
    # The file has played on, so the new run must not begin at the file's first time.
    assert after.time_ns - after.index * 10**9 // 20_000 >= before.time_ns

    refusal = service.http.patch("/v1/source", json={"center": "10.5G"})
    assert (refusal.status_code, refusal.json()["field"]) == (422, "source.center")
    assert "10.5 GHz at the antenna is 749.999 MHz at the radio: a file cannot be retuned" in refusal.json()["detail"]
    service.stop()
    saved, _ = SavedState(tmp_path / "state", load_plan(plan)).load()
    assert saved.source.converter == SourceSettings(offset=LNB + 1000, invert=True).converter


@isolated
def test_a_radio_is_tuned_to_the_converters_output_and_its_refusals_name_both_frequencies():
    use_fake_radio()
    written = {"kind": "soapy", "args": fake_args(), "rate": "2.4M", "center": LNB + RADIO, "offset": LNB}
    with contextlib.closing(open_source(SourceSettings.parse(written))) as source:
        assert (source.span.center, source.inner.span.center) == (LNB + RADIO, RADIO)
        source.configure(SourceSettings.parse(written | {"offset": LNB + RADIO + 10**8, "high_side": True}))
        assert (source.span.center, source.inner.span.center) == (LNB + RADIO, 10**8)
        with pytest.raises(PlanError, match=r"59\.75 GHz at the antenna is 50 GHz at the radio: .* outside this radio"):
            source.preview(SourceSettings.parse(written | {"center": "59.75G"}))


def test_rtl_tcp_reaches_beyond_its_32_bits():
    written = {"kind": "rtl_tcp", "address": "127.0.0.1:1", "rate": RATE, "center": LNB + RADIO, "offset": LNB}
    assert expected_span(SourceSettings.parse(written)).center == LNB + RADIO


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"center": "739M", "offset": "9.75G"}, r"source.center: .* to -9.011 GHz; `center` is the frequency at the"),
        ({"center": "7M", "offset": "125M"}, "make an upconverter's `offset` negative"),
        ({"center": "10G", "offset": "9.75G", "high_side": True}, "`high_side` is for an oscillator above"),
        ({"high_side": True}, "source.high_side: needs an `offset` above 0"),
        ({"real": True, "invert": True}, "source.invert: applies only to a complex source"),
        ({"center": 10**13, "offset": -1}, "source.offset: gives a centre at the radio that cannot be used"),
        ({"offset": "9,75G"}, "source.offset: .* use a point"),
    ],
)
def test_a_converter_that_cannot_be_is_refused_by_name(source, words):
    with pytest.raises(PlanError, match=words):
        expected_span(load_plan({"source": source}).source)


def test_all_that_a_source_offers_is_translated_or_forwarded():
    settings = SourceSettings(center="10G", offset=LNB)
    inner = mock.Mock(span=Simulator(settings.at_radio()).span, start_time_ns=5)
    source = Converted(lambda _: inner, settings)
    members = {name for name in (*vars(Source), *inspect.get_annotations(Source)) if not name.startswith("_")}
    own = {name for name in members if getattr(source, name) != getattr(inner, name)}
    assert own == {"span", "preview", "configure", "read", "close"}
    source.close()
    inner.close.assert_called_once()
