import sqlite3
from contextlib import closing

import numpy as np
import pytest

from antrange._store.reader import RunReader
from antrange_simulators import Scene, SimulatedBench, load_scene
from support.runs import PAIRS, antrange, differences, merged, read_rows, write_job

pytestmark = pytest.mark.usefixtures("blank_figures")
RECIPE = {
    "method": "identical",
    "pair": PAIRS[:1],
    "distance": {"count": None, "step_m": 0.03, "out_and_back": True},
}
ANY_SIDE = {"axes": {"distance": {"approach": None, "backlash_m": None}}}


def run(folder, bench=None):
    changes = {"axes": {"distance_m": {"backlash": 0.002}}}
    scene = Scene.model_validate(merged(load_scene("extrapolation").model_dump(), changes))
    with SimulatedBench(scene, speed=2000) as sim:
        outcome = antrange("run", *write_job(folder, sim, RECIPE, bench), "--out", folder / "run")
    assert outcome.code == 0, outcome.err
    return outcome.err


@pytest.mark.slow
def test_backlash_is_taken_up_or_found(tmp_path):
    for name in ("taken-up", "slack"):
        (tmp_path / name).mkdir()
    assert "on its way back" not in run(tmp_path / "taken-up")
    said = run(tmp_path / "slack", ANY_SIDE).partition("on its way back the rail stopped ")[2]
    assert float(said[:4]) == pytest.approx(2, abs=0.3)
    assert (
        np.abs(differences(tmp_path / "slack/run/gain.csv", tmp_path / "taken-up/run/gain.csv")).max() < 0.03
    )


@pytest.mark.slow
def test_the_plan_turns_and_its_export_and_its_first_half_are_analysed(tmp_path):
    run(tmp_path)
    folder = tmp_path / "run"
    centimetres = [round(100 * float(row["distance_m"])) for row in read_rows(folder / "points.csv")]
    assert centimetres == [*range(30, 301, 6), *range(297, 30, -6)]
    with RunReader(folder) as store:
        visits = [point for point in store.points(references=True) if "sweep" in point.labels]
    assert [point.commanded["distance_m"] for point in visits] == pytest.approx([1.65] * 3)

    assert antrange("export", folder, "--out", tmp_path / "export").code == 0
    again = antrange("analyze", tmp_path / "export/sweeps.toml", "--out", tmp_path / "again")
    assert "was removed" in again.err
    for column in ("realized_gain_dbi", "expanded_uncertainty_db"):
        assert np.abs(differences(tmp_path / "again/gain.csv", folder / "gain.csv", column)).max() < 2e-4

    for kept in (70, 44):
        with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
            db.execute("DELETE FROM points WHERE step >= ?", (kept,))
        assert antrange("analyze", folder, "--out", tmp_path / str(kept)).code == 0
        assert np.abs(differences(tmp_path / str(kept) / "gain.csv", folder / "gain.csv")).max() < 0.1


@pytest.mark.parametrize(
    ("rail", "remedy"),
    [
        ({}, "set approach and backlash_m"),
        ({"approach": "increasing", "backlash_m": 0.0005}, "above the axis's tolerance"),
        ({"approach": "decreasing", "backlash_m": 0.01, "max_m": 3.0}, "leave room for backlash_m"),
        ({"approach": "increasing", "backlash_m": 0.002}, None),
    ],
)
def test_check_says_when_the_way_back_has_backlash(sim, tmp_path, rail, remedy):
    outcome = antrange(
        "check", *write_job(tmp_path, sim, RECIPE, {"simulation": None, "axes": {"distance": rail}})
    )
    assert outcome.code == 0, outcome.err
    assert remedy in outcome.err if remedy else "backlash" not in outcome.err
