import sys

import numpy as np
import pytest

from antrange._files.curves import AntennaFile, read_antenna_factor
from support.runs import antrange, read_rows

QUICK = ("--grid", "4x12", "--height-grid", "3 x 8", "--heights", "1m")


def test_its_tables_agree_with_the_theory_of_a_site(tmp_path):
    pytest.importorskip("PyNEC", reason="the optional extra nec is not installed")
    outcome = antrange(
        "predict", "sphere", "--frequencies", "300MHz,100MHz,0.3GHz", "--out", tmp_path, *QUICK
    )
    assert outcome.code == 0, outcome.err
    factor_db = read_antenna_factor(
        AntennaFile(table="antenna_factor.csv"), "any", np.array([100e6, 300e6]), tmp_path.joinpath
    )
    rows = read_rows(tmp_path / "site_attenuation.csv")
    for way in "HV":
        geometry = ("--distance", 3, "--tx-height", 3, "--polarization", way)
        theory = antrange("predict", "nsa", *geometry, "--frequencies", "100MHz,300MHz").out.split()[1:]
        found_db = [float(row["site_attenuation_db"]) for row in rows if row["polarization"] == way]
        assert found_db - 2 * factor_db == pytest.approx(
            [float(line.split(",")[1]) for line in theory], abs=0.3
        )
    pattern = read_rows(tmp_path / "pattern.csv")
    assert list(pattern[0]) == ["frequency_hz", "theta_deg", "relative_db"]
    assert [row["relative_db"] for row in pattern if row["theta_deg"] == "90"] == ["0", "0"]
    assert len(read_rows(tmp_path / "height_change.csv")) == 4
    assert "a gap of 10 mm" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_without_pynec_it_names_the_command_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "PyNEC", None)
    outcome = antrange("predict", "sphere", "--frequencies", "300MHz", "--out", tmp_path / "out")
    assert (outcome.code, 'pip install "antrange[nec]"' in outcome.err) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--gap", "2mm"), "wires touch"),
        (("--gap", "10"), "at most 0.0375 m"),
        (("--diameter", "-1"), "--diameter: -1 must be above zero"),
        (("--grid", "fine"), "--grid: write rings x meridians"),
        (("--grid", "70x360"), "at most 4000 segments"),
        (("--heights", "1,5cm"), "at least the sphere's diameter"),
        (("--frequencies", "2GHz"), "--height-grid: a 4x12 grid"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, message):
    outcome = antrange("predict", "sphere", "--frequencies", "300MHz", "--out", tmp_path, *options)
    assert outcome.code == 2
    assert message in outcome.err
    assert "solved " not in outcome.err.partition("error:")[0]
