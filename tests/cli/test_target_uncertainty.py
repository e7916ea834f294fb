import itertools

import numpy as np
import pytest

from antrange_sequences._measurements.gain_stages import as_loop
from support.runs import antrange, errors_db, read_rows, write_job

pytestmark = pytest.mark.usefixtures("blank_figures")
RECIPE = {"target_uncertainty_db": 0.1, "distance": {"count": None}}


@pytest.mark.slow
def test_quick_demo(tmp_path):
    folder = tmp_path / "run"
    outcome = antrange("demo", "quick", "--out", folder)
    assert outcome.code == 0, outcome.err
    assert len(errors_db(folder)) == 3 * 171
    assert np.abs(errors_db(folder)).max() < 0.05
    points = [(row["tx"] + row["rx"], row["distance_m"]) for row in read_rows(folder / "points.csv")]
    assert len(set(points)) == len(points) <= 1185 / 5
    assert [pair for pair, _ in itertools.groupby(pair for pair, _ in points)] == ["AB", "AC", "BC"]
    assert outcome.err.count("Finished: ") == 3
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "0.1 dB, reached" in report
    assert report.count("Finished: ") >= 3

    assert antrange("analyze", folder, "--fit", "cubic", "--out", tmp_path / "cubic").code == 0
    assert "0.1 dB, missed by" in (tmp_path / "cubic/report.html").read_text(encoding="utf-8")


def test_check_gives_the_bound(sim, tmp_path):
    outcome = antrange("check", *write_job(tmp_path, sim, RECIPE))
    assert outcome.code == 0, outcome.err
    assert str(3 * 271) in outcome.out


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fit": "cubic"}, "needs the default fit"),
        ({"fixed_distance_m": 3}, "needs the default fit"),
        ({"distance": {"count": 14}}, "remove distance.count"),
        ({"distance": {"count": None, "stop_m": None}}, "at least 6 distances"),
        ({"target_uncertainty_db": 0}, "target_uncertainty_db"),
    ],
)
def test_a_target_that_cannot_be_followed_is_refused(sim, tmp_path, changes, cause):
    outcome = antrange("check", *write_job(tmp_path, sim, RECIPE | changes))
    assert outcome.code == 2
    assert cause in outcome.err


@pytest.mark.parametrize("count", [1, 2, 7, 8])
def test_a_stage_crosses_the_rail_once_each_way(count):
    rising_m = np.arange(count) + 1.0
    middle_m = rising_m[count // 2]
    loop_m = as_loop(rising_m, middle_m)
    assert sorted(loop_m) == rising_m.tolist()
    assert np.abs(np.diff([middle_m, *loop_m, middle_m])).sum() == 2 * (count - 1)
