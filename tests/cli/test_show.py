import csv
import io

import numpy as np
import pytest

from antrange_cli import main
from support.saving import save


@pytest.fixture
def show(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["show", *map(str, arguments)])
        out, notes = capsys.readouterr()
        return stop.value.code, list(csv.DictReader(io.StringIO(out))), notes

    return run


# The values are those printed in each file's last row.
@pytest.mark.parametrize(
    ("name", "count", "last_hz", "level_db", "phase_deg"),
    [
        ("fieldfox-n9923a.s2p", 1001, 3e9, -0.620942, -155.324164),
        ("horn-pair_105mm.s2p", 801, 220e9, -18.319048, 102.92358),
        ("hp8753d_ke5fx.S2P", 801, 975.02e6, 20 * np.log10(0.015171), 130.648561),
        ("rs-vna_semicolon.csv", 201, 18e9, -6.905119, -109.045395),
        ("rs-zva67_wincal.S2P", 801, 220e9, 20 * np.log10(0.44226245), -176.917984),
        ("rs-zvr_indented-option-line.s2p", 1, 1e3, -0.00002, -0.00002),
    ],
)
def test_other_peoples_traces(show, shared, name, count, last_hz, level_db, phase_deg):
    code, rows, _ = show(shared / "public" / "traces" / name)
    s21 = complex(float(rows[-1]["s21_re"]), float(rows[-1]["s21_im"]))
    assert (code, len(rows), next(iter(rows[0]))) == (0, count, "frequency_hz")
    assert float(rows[-1]["frequency_hz"]) == last_hz
    assert (20 * np.log10(abs(s21)), np.angle(s21, deg=True)) == pytest.approx(
        (level_db, phase_deg), abs=1e-6
    )


@pytest.mark.parametrize(
    ("name", "count", "last_hz", "heading", "value", "remark"),
    [
        ("traces/fieldfox-n9923a_logmag.csv", 801, 250e6, "s21_db", -72.322856, ""),
        ("tables/cable-loss_decimal-comma.TXT", 2001, 4e9, "value", -2.508959, "read as Hz"),
        (
            "tables/manual-example_keysight-amplitude-correction.csv",
            3,
            225e6,
            "antenna_factor_db_per_m",
            14.8,
            "",
        ),
        ("tables/manual-example_rs-transducer-factor.csv", 5, 2.5e9, "correction_db", -50, ""),
        ("tables/rs-hl562_Antenne_Faktoren.txt", 2357, 3e9, "antenna_factor_db_per_m", 31.44, "read as Hz"),
        ("tables/schwarzbeck-vulb.xlsx", 62, 4e9, "antenna_factor_db_per_m", 37.51, "read as dB/m"),
    ],
)
def test_other_peoples_tables(show, shared, name, count, last_hz, heading, value, remark):
    code, rows, notes = show(shared / "public" / name)
    assert (code, len(rows), list(rows[0])) == (0, count, ["frequency_hz", heading])
    assert [float(cell) for cell in rows[-1].values()] == pytest.approx([last_hz, value], abs=1e-6)
    assert remark in notes if remark else not notes


def test_a_table_that_needs_its_unit(show, shared):
    path = shared / "public" / "tables" / "rs-hl562_AF3m_decimal-comma.txt"
    code, rows, message = show(path)
    assert (code, rows, "--frequency-unit" in message) == (2, [], True)
    _, rows, _ = show(path, "--frequency-unit", "mhz")
    assert (len(rows), rows[1]) == (2357, {"frequency_hz": "30150000", "value": "20.07059591"})


def test_four_ports_at_75_ohm(show, shared):
    path = shared / "public" / "traces" / "agilent-e5071b_75ohm.s4p"
    _, rows, notes = show(path)
    pairs = np.array(path.read_text(encoding="ascii").split("R 75")[1].split()[1:33], float).reshape(4, 4, 2)
    s75, one, reflection = (
        10 ** (pairs[..., 0] / 20) * np.exp(1j * np.radians(pairs[..., 1])),
        np.eye(4),
        -0.2,
    )
    s50 = (s75 - reflection * one) @ np.linalg.inv(one - reflection * s75)
    assert np.array(list(rows[0].values())[1:], float).view(complex) == pytest.approx(s50.ravel())
    assert (len(rows), "from 75 ohm to 50 ohm" in notes) == (205, True)


def test_a_folder_and_its_description(show, tmp_path):
    for number in (9, 10):
        save(tmp_path / "AB" / f"{number}.txt", f"2 -{number}0\n1 -{number}\n")
    _, rows, notes = show(tmp_path / "AB", "--start", "1m", "--step", "5cm", "--columns", "f_ghz,s21_db")
    assert rows[3] == {"frequency_hz": "2000000000", "distance_m": "1.05", "s21_db": "-100"}
    assert "10.txt is at 1.05 m" in notes
    keys = "start_m=1\nstep_m='5 cm'\ncolumns=['f_ghz', 's21_db']"
    _, described, _ = show(save(tmp_path / "sweeps.toml", f"[[sweep]]\ntx='=A'\nrx='B'\ndata='AB'\n{keys}"))
    assert described == [row | {"tx": "'=A", "rx": "B", "roll_deg": "0"} for row in rows]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Frequency, Formatted Data, Formatted Data\n1e9, -3, 0\n", [], "--columns"),
        ("1,2\n", ["--frequency-unit", "furlong"], "'MHz'"),
        ("", [], "no row of numbers"),
    ],
)
def test_it_names_what_it_needs(show, tmp_path, text, options, message):
    code, rows, notes = show(save(tmp_path / "a.csv", text), *options)
    assert (code, rows, message in notes) == (2, [], True)
