import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from antrange import InputError
from antrange._files.scans.distance_data import read_distance_data
from antrange._files.scans.folders import distance_in_name
from antrange._files.tables import read_table
from antrange._files.touchstone import read_touchstone
from antrange._gain.sweeps_file import load_sweeps
from support.saving import save

OPTIONS = "# GHz S RI R 50\n"
ONE, TWO = "1 0.1 0 0.2 0 0.3 0 0.4 0\n", "2 0.5 0 0.6 0 0.7 0 0.8 0\n"
VERSION_2 = f"[Version] 2.0\n{OPTIONS}[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"


@pytest.mark.parametrize(
    "text",
    [
        OPTIONS + ONE + TWO,
        OPTIONS + TWO + ONE,
        "! 測定\n  # R 50 ri s ghz\n" + (ONE + TWO).replace(".", ","),
        OPTIONS + ONE + TWO + "1 2.5 0.3 40 0.2\n",
        f"{VERSION_2}[Begin Information]\nx\n[End Information]\n[Reference] 50\n50\n[Network Data]\n{ONE}{TWO}[End]",
    ],
)
def test_touchstone_forms(tmp_path, text):
    network = read_touchstone(save(tmp_path / "a.S2P", text))
    assert network.f.tolist() == [1e9, 2e9]
    assert network.s.tolist() == [[[0.1, 0.3], [0.2, 0.4]], [[0.5, 0.7], [0.6, 0.8]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE, "option line is missing"),
        (OPTIONS, "no data rows"),
        (OPTIONS + ONE + TWO[:9], "line 3: the file is cut off"),
        (OPTIONS + ONE[:9] + "\n" + TWO, "line 3: a frequency needs 9"),
        (OPTIONS + ONE + ONE, "line 3: the frequency 1 is given twice"),
        (OPTIONS + ONE.replace("0.2", "nan"), "line 2: expected finite"),
        (f"{VERSION_2}[Number of Frequencies] 2\n[Network Data]\n{ONE}", "announces 2"),
    ],
)
def test_faults_that_scikit_rf_would_accept_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_touchstone(save(tmp_path / "a.s2p", text))


def test_a_pickled_network_is_not_loaded(tmp_path):
    (path := tmp_path / "a.s1p").write_bytes(pickle.dumps(skrf.Network(f=[1], s=[0.5], f_unit="GHz")))
    with pytest.raises(InputError):
        read_touchstone(path)


def test_75_ohm_is_converted(tmp_path):
    assert read_touchstone(save(tmp_path / "a.s1p", "# GHz S RI R 75\n1 0 0\n")).s.item() == pytest.approx(
        0.2
    )


def test_other_peoples_touchstone_files(shared):
    files = sorted((shared / "public" / "traces").glob("*.[sS]?[pP]"))
    assert [len(read_touchstone(file).f) for file in files] == [205, 1001, 801, 801, 201, 801, 1]


@pytest.mark.parametrize("name", ["d=1.25m", "125cm", "A-B_1250mm", "1p25m", "1,25 m", "run2_d_125CM"])
def test_distances_in_names(name):
    assert distance_in_name(Path(f"{name}.s2p")) == 1.25


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"1m": ONE, "100cm": ONE}, "is at 1 m too"),
        ({"1m": ONE, "2m": ONE + TWO}, "frequencies differ"),
        ({"125": ONE}, "exactly one distance"),
        ({"2m_1m": ONE}, "exactly one distance"),
    ],
)
def test_bad_folders(tmp_path, files, message):
    for name, rows in files.items():
        save(tmp_path / f"{name}.s2p", OPTIONS + rows)
    with pytest.raises(InputError, match=message):
        read_distance_data(tmp_path)


@pytest.mark.parametrize(
    ("text", "s21", "has_phase"),
    [
        ("distance_m,frequency_hz,s21_re,s21_im\n2,1e9,0,0.01\n1,1e9,0,0.1", 0.1j, True),
        (
            "Run 7\n\nDistance (cm);Freq [MHz];S21 (dB);S21 (deg)\n100;1000;-20,0;90\n200;1000;-40;90\n;;;",
            0.1j,
            True,
        ),
        ("time,d,f,s21_db,remark\n,m,GHz,dB\n9:00,1,1,-20,\n9:01,2,1,-40,ok", 0.1, False),
        ('"d_mm","f_ghz","s21_db"\n"1000","1","-20"\n"2000","1","-40"', 0.1, False),
    ],
)
def test_long_tables(tmp_path, text, s21, has_phase):
    save(tmp_path / "data" / "ab.csv", text, "utf-16")
    path = save(tmp_path / "sweeps.toml", "[[sweep]]\ntx = 'A'\nrx = 3115\ndata = 'data\\ab.csv'")
    _, (sweep,) = load_sweeps(path)
    assert (sweep.rx, sweep.distance_m.tolist(), sweep.frequency_hz.tolist()) == ("3115", [1, 2], [1e9])
    assert (sweep.s[:, 0, 1, 0], sweep.has_phase) == (pytest.approx([s21, s21 / 10]), has_phase)
    assert np.isnan(sweep.s[..., 0, 0]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distance_m,frequency_hz,s21_db\n1,1e9,-3\n1,1e9,-4", "line 3: 1 m at 1 GHz is given twice"),
        ("distance_m,frequency_hz,s21_db\n1,1e9,-3\n2,1e9", "line 3: expected 3 columns"),
        ("distance_m,frequency_hz,s21_db\n1,1e9,-3\n2,1e9,x", "line 3: 'x' is not a number"),
        ("distance_m,frequency_hz,s21_db\n1,1e9,x\n2,1e9,-3", "line 2: 'x' is not a number"),
        ("distance_m,frequency_hz,s21_db\n#REF!,1e9,-3\n2,1e9,-3", "line 2: '#REF!' is not a number"),
        ("distance,frequency_hz,s21_db\n1,1e9,-3", "does not give its unit"),
        ("distance_m,frequency_hz,s21_re\n1,1e9,0.1", "s21_re and s21_im"),
        ("distance_m,frequency_hz,s21_db,s21_phase\n1,1e9,-3,1", "has no unit"),
    ],
)
def test_bad_long_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_distance_data(save(tmp_path / "a.csv", text))


@given(
    st.lists(st.tuples(*2 * [st.floats(allow_nan=False, allow_infinity=False)]), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " ."]),
)
def test_a_table_reads_back(tmp_path_factory, rows, marks):
    lines = [marks[0].join(str(cell).replace(".", marks[1]) for cell in row) for row in [("a", "b"), *rows]]
    table = read_table(save(tmp_path_factory.getbasetemp() / "table.csv", "\n".join(lines)))
    assert (table.headings, table.values.tolist()) == (("a", "b"), [list(row) for row in rows])


@given(st.text('0123456789.,;e- \n"#![]', max_size=60))
def test_any_text_is_read_or_refused_cleanly(tmp_path_factory, text):
    path = save(tmp_path_factory.getbasetemp() / "any.s1p", OPTIONS + text)
    with suppress(InputError):
        assert np.isfinite(read_touchstone(path).s).all()
    with suppress(InputError):
        assert read_table(path).values.ndim == 2
