import codecs
from fractions import Fraction

import pytest

from chanbank import PlanError
from chanbank.config.loading import example_names, load_plan
from chanbank.config.resolve import resolve
from chanbank.config.units import from_double, hertz
from chanbank.service.layout.layout import lay_out, stated_span


def resolved(source=None, **tables):
    plan = load_plan({"source": {"rate": "1.6M", "center": "100M"} | (source or {}), **tables})
    return resolve(plan, stated_span(plan.source))


@pytest.mark.parametrize(
    ("written", "value"),
    [
        (48000, 48000),
        (0.1, Fraction(1, 10)),
        ("12.5k", 12500),
        ("433.92 MHz", 433_920_000),
        ("2.4 MS/s", 2_400_000),
        ("13M/24", Fraction(13_000_000, 24)),
        ("-1e3", -1000),
    ],
)
def test_frequencies_are_read_exactly(written, value):
    assert hertz(written) == value


@pytest.mark.parametrize(
    ("written", "hint"), [("2,4M", "point"), ("433 mhz", "capital M"), ("1/0", "zero"), ("", "like"), ("1e99", "size")]
)
def test_bad_frequencies_say_what_to_do(written, hint):
    with pytest.raises(ValueError, match=hint):
        hertz(written)


def test_a_double_gives_back_its_simple_fraction():
    assert from_double(13e6 / 24) == Fraction(13_000_000, 24)


@pytest.mark.parametrize(
    ("bank", "values"),
    [
        ({"count": 16}, (99_200_000, 100_000, 16, 80_000, 120_000, 100_000)),
        ({"count": 5}, (99_360_000, 320_000, 5, 256_000, 384_000, 320_000)),
        ({"spacing": "300k"}, (99_400_000, 300_000, 5, 240_000, 360_000, 300_000)),
        ({"spacing": "100k", "first": "100.5M"}, (100_500_000, 100_000, 3, 80_000, 120_000, 100_000)),
        ({"count": 16, "bandwidth": "100k"}, (99_200_000, 100_000, 16, 100_000, 150_000, 200_000)),
        ({"count": 16, "bandwidth": "90k"}, (99_200_000, 100_000, 16, 90_000, 110_000, 200_000)),
        ({"count": 16, "rate": "48k"}, (99_200_000, 100_000, 16, 38_400, 57_600, 48_000)),
    ],
)
def test_bank_defaults(bank, values):
    group = resolved(banks={"b": bank})["b"]
    assert (group.first, group.spacing, group.count, group.bandwidth, group.stop_bandwidth, group.rate) == values


@pytest.mark.parametrize(
    ("tables", "field", "words"),
    [
        ({"banks": {"b": {"cuont": 4}}}, "banks.b.cuont", "'count'"),
        ({"bank": {}}, "bank", "'banks'"),
        ({"banks": {"b": {}}}, "banks.b", "`count`, `spacing` or both"),
        ({"banks": {"b": {"count": 65537}}}, "banks.b.count", "65536"),
        ({"banks": {"b/c": {"count": 4}}}, "banks.b/c", "not a name"),
        ({"banks": {"b": {"count": 20, "spacing": "100k"}}}, "banks.b.count", "1 to 17"),
        ({"banks": {"b": {"count": 16, "stop_bandwidth": "130k"}}}, "banks.b.stop_bandwidth", "at most 120 kHz"),
        ({"tuners": {"t": {"center": "101M", "rate": 1000}}}, "tuners.t.center", "99.2 MHz to 100.8 MHz"),
        ({"tuners": {"t": {"center": "100M", "rate": 10, "bandwidth": 10}}}, "tuners.t.bandwidth", "below the rate"),
        ({"banks": {"x": {"count": 2}}, "tuners": {"x": {"center": 1, "rate": 1}}}, "tuners.x", "one set of names"),
        ({"source": {"nyquist_zone": 2}}, "source.nyquist_zone", "real"),
        ({"source": {"gain": 20}}, "source.gain", '"soapy"'),
        ({"source": {"real": True, "nyquist_zone": [1, 4]}, "banks": {"b": {"count": 2}}}, "banks.b.first", "zones"),
    ],
)
def test_refusals_name_the_field_and_what_would_work(tables, field, words):
    with pytest.raises(PlanError) as refusal:
        resolved(**tables)
    assert refusal.value.field == field
    assert words in str(refusal.value)


@pytest.mark.parametrize(("mark", "encoding"), [(b"", "cp1252"), (codecs.BOM_UTF8, "utf-8"), (b"", "utf-16")])
def test_plans_saved_on_windows_load(tmp_path, mark, encoding):
    path = tmp_path / "plan.toml"
    path.write_bytes(mark + "# Tür\r\n[source]\r\nrate = 2400000.000000000000000001\r\n".encode(encoding))
    assert hertz(load_plan(path).source.rate) == 2_400_000 + Fraction(1, 10**18)


def test_set_adds_changes_and_removes_keys():
    plan = load_plan("sim", ["banks.band.count=32", "tuners.t={center='100M', rate=48000}", "source.center="])
    assert plan.written() == {
        "source": {"kind": "sim", "rate": "2.4M"},
        "banks": {"band": {"count": 32}},
        "tuners": {"t": {"center": "100M", "rate": 48000}},
    }


@pytest.mark.parametrize("name", example_names())
def test_examples_have_routes(name):
    plan = load_plan(name)
    assert set(lay_out(plan, stated_span(plan.source)).routes) == {*plan.banks, *plan.tuners} != set()


def test_all_the_tuners_outside_the_span_are_named():
    tuners = {name: {"center": center, "rate": "8k"} for name, center in {"a": "100M", "b": "1M", "c": "2M"}.items()}
    with pytest.raises(PlanError, match=r"tuners\.b\.center: 2 of 3 .* b \(1 MHz\), c \(2 MHz\)"):
        resolved(tuners=tuners)
