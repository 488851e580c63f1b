from pathlib import Path

import numpy as np
import pytest

from chanbank.config.errors import ChanbankError
from chanbank.service.cli.design.reading import read_coefficients
from chanbank.service.cli.design.writing import as_npy

TAPS = [-0.25, 0.5, 1, 0.5]


def read(folder, name, content, paths=None):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_coefficients(path, paths).tolist()


@pytest.mark.parametrize("order", ["prototype", "polyphase"])
@pytest.mark.parametrize("suffix", ["csv", "npy", "coe"])
def test_what_is_exported_reads_back(design, suffix, order):
    design(f"export --paths 8 --bits 16 --order {order} --out taps.{suffix}")
    (read_back,) = design(f"response --paths 8 --coefficients taps.{suffix} --file-order {order}")["designs"]
    made = design("response --paths 8 --bits 16")["designs"][1]
    for key in ("taps_per_channel", "ripple_db", "attenuation_db", "aliasing_db", "delay_samples"):
        assert read_back[key] == pytest.approx(made[key], abs=0.01)


def test_polyphase_order_has_a_row_for_each_path(design):
    design("export --paths 4 --taps 3 --out flat.csv")
    design("export --paths 4 --taps 3 --order polyphase --out rows.csv")
    taps = [*np.loadtxt("flat.csv"), 0]
    assert np.loadtxt("rows.csv", delimiter=",").tolist() == [taps[path::4] for path in range(4)]


def test_a_coe_file_holds_full_scale_integers(design):
    design("export --half-band 0.8 --bits 12 --out half.coe")
    _, radix, start, *values = Path("half.coe").read_text().splitlines()
    assert (radix, start, values[-1][-1]) == ("radix=10;", "coefdata=", ";")
    assert max(int(value[:-1]) for value in values) == 2047


@pytest.mark.parametrize(
    "content",
    [
        "\ufeff-0.25\r\n0.5\r\n1\r\n0.5\r\n\r\n",
        "-0.25\n0.5\n1\n0.5".encode("utf-16"),
        "-.25, 5e-1, +1, 0.5,",
        "-0,25;0,5;1;0,5",
        '"-0,25"\n"0,5"\n1\n"0,5"',
        "Filter for 8 paths\n\nn\ttap\n0\t\N{MINUS SIGN}0.25\n1\t0.5\n2\t1\n3\t0.5",
        "# by hand\n[-0.25 0.5 1 0.5]  % four",
    ],
)
def test_csv_as_people_save_it(tmp_path, content):
    assert read(tmp_path, "taps.csv", content) == TAPS


@pytest.mark.parametrize(
    "content",
    [
        "; taps = 4\r\nRadix = 10; decimal\r\nCoefData = -2, 4,\r\n8 4;",
        "radix=16; coefdata=FFFE,0004,0008,0004;",
        "radix=2;\ncoefficient_width=5;\ncoefdata=11110,100,1000,100;",
        "memory_initialization_radix=16;\nmemory_initialization_vector=fffe 4 8 4\n;",
    ],
)
def test_coe_in_each_radix(tmp_path, content):
    assert read(tmp_path, "taps.COE", content) == [-2, 4, 8, 4]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", "", "found 0"),
        ("a.csv", "0,25\n0,5\n0,25", "decimals"),
        ("a.csv", "1\n2\nthree\n4", "line 3"),
        ("a.csv", "0.1x\n2\n3", "line 1"),
        ("a.csv", "nan\n2\n3", "line 1"),
        ("a.csv", "#DIV/0!\n2\n3", "line 1"),
        ("a.csv", "about 0.1\n2\n3", "line 1"),
        ("a.csv", "1,,2", "empty cell"),
        ("a.csv", "1,2,3\n4,5", "line 2"),
        ("a.csv", "1,2,3\n4,5,6", "polyphase"),
        ("a.csv", "1\n1e999", "infinite"),
        ("a.coe", "radix=10;\ncoefdata=1,2,", "cut short"),
        ("a.coe", "radix=16;\ncoefdata=01,7f,01;", "coefficient_width"),
        ("a.coe", "1,2,3", "radix"),
        ("a.npy", "1,2,3", "NumPy"),
        ("a.npy", as_npy(np.ones(9))[:-8], "NumPy"),
        ("a.npy", as_npy(np.array([{}, {}])), "NumPy"),
        ("a.npy", as_npy(np.ones(3, complex)), "real"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, words):
    with pytest.raises(ChanbankError, match=f"{name}: .*{words}"):
        read(tmp_path, name, content)


def test_a_coe_file_that_says_its_order_is_believed(design):
    assert design("export --paths 64 --taps 18 --bits 18 --order polyphase --out bank.coe")["meets_mask"]
    assert design("response --paths 64 --coefficients bank.coe")["designs"][0]["attenuation_db"] > 80
    with pytest.raises(ChanbankError, match="says polyphase order"):
        design("response --paths 64 --coefficients bank.coe --file-order prototype")
