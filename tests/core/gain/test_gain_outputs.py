import csv
import re
from pathlib import Path

import numpy as np
import pytest

from antrange import InputError, Sweep, analyze_gain
from antrange._report.antennas.gain import write_gain_outputs
from antrange._report.context import ReportContext
from antrange._report.writing import replacing, write_csv

NAME = "=<b>$ホーン_{$"


def read(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_outputs_hold_the_result_and_keep_text_as_text(tmp_path):
    distance_m = np.linspace(0.5, 4, 8)
    sweep = Sweep.from_s21(NAME, NAME, distance_m, [1e9, 2e9], 0.1 / distance_m[:, None] * [1, np.nan])
    context = ReportContext("<i>Title", True, [("Who", "<u>")], [("noon", "note", "<script>")])
    paths = write_gain_outputs(analyze_gain([sweep], method="identical"), tmp_path / "new", context)
    assert sorted(paths) == sorted((tmp_path / "new").glob("*.*"))
    gains, budget, pairs = map(read, paths[:3])
    assert all(row["simulated"] == "true" for row in gains + budget + pairs)
    first, second = gains
    assert (first["antenna"], first["frequency_hz"], first["gain_dbi"]) == ("'" + NAME, "1000000000", "")
    assert float(first["realized_gain_dbi"]) == pytest.approx(10 * np.log10(0.4 * np.pi / 0.29979), abs=0.002)
    assert (second["realized_gain_dbi"], second["flags"]) == ("", "no value; magnitude only")
    terms_db = [
        float(row["standard_uncertainty_db"]) for row in budget if row["frequency_hz"] == "1000000000"
    ]
    assert 2 * np.linalg.norm(terms_db) == pytest.approx(float(first["expanded_uncertainty_db"]), abs=0.001)

    page = paths[3].read_text(encoding="utf-8")
    assert not re.search("<script|<u>|<i>|=<b>|https?:", page)
    assert all(text in page for text in ("Simulated", "ホーン", "assumed", "data:image/svg+xml"))


def test_numbers_stay_numbers_and_formulas_become_text(tmp_path):
    path = write_csv(tmp_path / "t.csv", ["a", "b"], [[-1.23456, "-1+2"], [np.nan, "@x"], [18e9, "a,b"]])
    assert path.read_bytes() == b"a,b\n-1.2346,'-1+2\n,'@x\n18000000000,\"a,b\"\n"


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def fill_the_disk():
        with replacing(path) as stream:
            stream.write("half")
            raise OSError(28, "No space left on device")

    (path := tmp_path / "t.csv").write_text("old", encoding="utf-8")
    with pytest.raises(InputError, match="No space left"):
        fill_the_disk()
    assert [each.read_text(encoding="utf-8") for each in tmp_path.iterdir()] == ["old"]


def test_the_manuals_example_runs():
    manual = (Path(__file__).parents[3] / "docs" / "gain.md").read_text(encoding="utf-8")
    (example,) = re.findall("```python\n(.*?)```", manual, re.DOTALL)
    names = {}
    exec(example, names)
    assert names["antenna"].realized_gain_dbi == pytest.approx(10, abs=0.01)
