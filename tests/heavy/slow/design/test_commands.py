import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import chanbank
from chanbank.config.errors import ChanbankError
from chanbank.config.loading import load_plan
from chanbank.service.cli.app import app
from chanbank.service.cli.design import subjects
from chanbank.service.layout.layout import lay_out, sketch, stated_span
from support.service import assert_one_line, run

DIRECT, CONVOLVED, JOINED = (
    f"gsm-umts --channel umts --set tuners.umts.route={route}" for route in ("direct", "convolution", "recombine")
)


@pytest.mark.parametrize(
    "line",
    [
        "response gsm-umts --channel umts",
        f"response {DIRECT} --stage 2 --bits 10",
        f"response {CONVOLVED}",
        f"response {JOINED}",
        f"response {JOINED} --stage 2",
        f"compare {JOINED}",
        f"snr {JOINED}",
        "response --paths 16 --hop 12 --taps 9 --real --bits 8",
        "compare sim",
        "survey masks --paths 16 --prototype kaiser",
        "survey ripple --paths 16",
        "survey attenuation sim --values 60",
        "survey transition --paths 16 --values 0.1,0.3 --prototype equiripple",
        "survey half-band",
        "survey bits --paths 16 --values 60,80",
        "bits --paths 16 --taps 6",
        "snr --paths 12 --half-band 0.8 --rounding even",
        "bandpass umts-wlan",
        "bandpass 20:25 --highest 10",
    ],
)
def test_tables_json_and_plots(printed, design, line):
    assert "---" in printed(f"{line} --plot plots/it.svg")
    assert design(line)
    picture = Path("plots/it.svg").read_text()
    assert ElementTree.fromstring(picture).findall(".//{*}path")
    assert "nan" not in picture


def test_a_plan_is_measured_with_the_taps_that_run(design):
    plan = load_plan("wideband-1024", ["banks.band.route=bank"])
    (step,) = lay_out(plan, stated_span(plan.source)).routes["band"].steps
    design("export wideband-1024 --set banks.band.route=bank --out taps.npy")
    np.testing.assert_array_equal(np.load("taps.npy"), step.taps())
    (channel,) = design("response wideband-1024 --set banks.band.route=bank --channel band/7")["channels"]
    (alone,) = design("response --coefficients taps.npy --paths 2048 --real --ripple 1 --attenuation 90")["designs"]
    assert (channel["id"], channel["meets_mask"], alone["meets_mask"]) == ("band/7", True, True)
    # A tone's negative frequency leaks too.
    assert 0 <= alone["attenuation_db"] + 0.1 - channel["attenuation_db"] <= 3.2
    for key in ("ripple_db", "multiplies_per_sample"):
        assert channel[key] == pytest.approx(alone[key], abs=0.1)


def test_a_slow_clock_needs_more_lanes(design):
    hilbert, bank, _ = design("hardware --paths 64 --hop 32 --taps 8 --half-band 0.8 --rate 1G --clock 300M")["blocks"]
    assert (hilbert["lanes"], bank["lanes"], bank["multipliers"], bank["shared_multipliers"]) == (2, 4, 64, 54)


@pytest.mark.parametrize("plan", [DIRECT, CONVOLVED, JOINED])
def test_a_plans_hardware_does_the_multiplies_of_its_route(design, plan):
    budget, multiplies = design(f"hardware {plan} --clock 80k"), design(f"response {plan}")["multiplies_per_sample"]
    assert budget["total"]["shared_multipliers"] == pytest.approx(1000 * multiplies, abs=len(budget["blocks"]))


def umts_route(kind):
    plan = load_plan("gsm-umts", [f"tuners.umts.route={kind}"])
    return lay_out(plan, stated_span(plan.source)).routes["umts"]


def test_a_convolutions_multiplies(design):
    frames, pick, *later = umts_route("convolution").steps
    size, hop = frames.framing.size, frames.framing.hop
    rows = design(f"hardware {CONVOLVED} --clock 80k")["blocks"]
    each = [size * math.ceil(2 * math.log2(size)), 2 * pick.bins, pick.size * math.ceil(2 * math.log2(pick.size))]
    wanted = [1000 * count / hop for count in each] + [4000 * pick.size / size]
    assert [row["shared_multipliers"] for row in rows[:4]] == pytest.approx(wanted, abs=1)
    assert bool(later) == (len(rows) > 4)


def test_a_synthesis_banks_multiplies(design):
    bank, join, *_ = umts_route("recombine").steps
    rows, hop = design(f"hardware {JOINED} --clock 80k")["blocks"], join.paths // 2
    each = [join.paths * math.ceil(2 * math.log2(join.paths)), 2 * hop * math.ceil(len(join.taps()) / hop)]
    assert [row["shared_multipliers"] for row in rows[2:4]] == pytest.approx([1000 * n / bank.hop for n in each], abs=1)


@pytest.mark.parametrize("kind", ["convolution", "recombine"])
def test_where_auto_takes_no_polyphase_route_one_is_studied_instead(printed, capsys, monkeypatch, kind):
    def sketch_with_that_choice(plan, span):
        layout = sketch(plan, span)
        chosen = replace(umts_route(kind), group=layout.routes["umts"].group)
        return replace(layout, routes=layout.routes | {"umts": chosen})

    monkeypatch.setattr(subjects, "sketch", sketch_with_that_choice)
    note = f'takes the route "{kind}" for umts'
    for command in ("export --out a.csv", "bits", "compare", "hardware --clock 1G", "survey ripple --values 1"):
        assert note in printed(f"{command} gsm-umts --channel umts")
    app(["design", "hardware", "gsm-umts", "--channel", "umts", "--clock", "1G", "--json"], standalone_mode=False)
    out, err = capsys.readouterr()
    assert note in err
    assert not any("inverse" in block["name"] for block in json.loads(out)["blocks"])
    assert note not in printed("response gsm-umts --channel umts")
    monkeypatch.setattr(subjects, "sketch", sketch)
    assert "takes the route" not in printed(f"bits {DIRECT}")


def test_vectors_can_be_checked_from_their_files_alone(design):
    design("vectors --paths 8 --half-band 0.8 --rounding truncate --headroom 6 --out v")
    about = json.loads(Path("v/vectors.json").read_text())
    words = {
        Path(row["file"]).stem: np.loadtxt(f"v/{row['file']}", int, delimiter=",").reshape(row["shape"])
        for row in about["files"]
    }
    sums = np.convolve(words["input"] * np.resize([1, 0, -1, 0], len(words["input"])), words["hilbert_coefficients"])
    assert (words["hilbert_output"][:, 0] == sums[: len(words["input"]) : 2] >> about["right_shifts"]["hilbert"]).all()
    wanted = np.fft.fft(words["fft_input"] @ [1, 1j]) / 2 ** about["right_shifts"]["fft"]
    np.testing.assert_allclose(words["fft_output"] @ [1, 1j], wanted, atol=20)


@pytest.mark.parametrize("rest", ["--rate 676M", "--raster 2112.5M:5M"])
def test_the_plan_to_start_from_runs(design, rest):
    design(f"bandpass 2110M:2170M 2400M:2483.5M {rest} --out plan.toml")
    assert set(chanbank.Channelizer("plan.toml", workers=1).process(np.zeros(4096, np.float32))) == {"band1", "band2"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("response", "--paths"),
        ("response sim --paths 8", "--paths: .*plan"),
        ("response --paths 8 --channel a", "--channel"),
        ("response --paths 8 --stop-width 0.5", "--stop-width"),
        ("response --paths 2 --width 2", "--stop-width"),
        ("response --paths 8 --taps 4000", "too many"),
        ("response --paths 65536 --stop-width 0.80001", "limit"),
        ("response --paths 8 --plot a.png", "SVG"),
        ("response sim --channel nothing", "has no 'nothing'"),
        ("response wideband-1024 --channel band/1023", "band/1022"),
        ("bits gsm-umts", "gsm, umts"),
        ("bits gsm-umts --channel gsm --stage 9", "--stage"),
        (f"bits {DIRECT} --stage 1", "no filter"),
        (f"snr {DIRECT}", "analysis bank"),
        (f"snr {JOINED} --stage 2", "synthesis bank"),
        (f"bits {CONVOLVED}", "tuners.umts.route: a convolution has no polyphase filter"),
        (f"export {CONVOLVED} --stage 2 --out a.csv", "--set tuners.umts.route=auto"),
        ("snr --paths 131", "prime"),
        ("snr --paths 1024 --frames 100000", "frames fit"),
        ("snr --paths 8 --real --half-band 0.8", "--half-band"),
        ("survey ripple --values 1,x", "'x'"),
        ("survey count --values inf", "--values"),
        ("survey masks --values 1:900", "--values"),
        ("hardware --paths 8 --clock 0", "--clock"),
        ("export --paths 8 --out a.txt", ".coe"),
        ("export --paths 8 --out /dev/null/a.csv", "cannot write"),
        ("bandpass 100M", "LOW:HIGH"),
        ("bandpass 2M:1M", "upwards"),
        ("bandpass 1M:3M 2M:4M", "overlap"),
        ("bandpass 1M:3M --highest 1M", "no rate"),
        ("bandpass 1M:3M --raster 9M:1k", "--raster"),
        ("bandpass 1M:3M --rate 4M --out plan.toml", "--rate"),
    ],
)
def test_refusals_name_their_cause(printed, line, words):
    with pytest.raises(ChanbankError, match=words):
        printed(line)


def test_a_bad_flag_is_one_line():
    assert_one_line(run("design", "response", "--paths", "8", "--ripple", "nan"), "--ripple")
    assert_one_line(run("design", "hardware", "--paths", "8", "--clock", "fast"), "--clock")


def test_the_command_line_loads_no_design_code_until_it_is_used():
    code = (
        "import sys, chanbank.service.cli; sys.exit(any(m.startswith(('numba', 'chanbank.dsp')) for m in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("paths", [12, 16, 64])
def test_snr_measures_word_length_and_not_clipping(design, paths):
    result = design(f"snr --paths {paths}")
    assert (result["saturated"], result["filters"]["mean_db"] > 80) == (0, True)
