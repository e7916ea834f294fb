"""Maps and site VSWR on simulated rooms, whose physics shares no code with the ray tracer."""

import itertools
import shutil
import sqlite3
import tomllib
from contextlib import closing

import numpy as np
import pytest

from antrange_sequences._shipped import RECIPES
from antrange_simulators import SimulatedBench, load_scene
from support.runs import antrange, merged, read_rows, write_job, write_toml

FAST = 4000


def column(path, name, **where):
    rows = [row for row in read_rows(path) if all(row[key] == value for key, value in where.items())]
    assert rows
    return np.array([float(row[name]) for row in rows])


def run(name, folder, recipe, scene=None, bench=None):
    """A shipped recipe on its scene, with changes."""
    shutil.copy(RECIPES / "dipole-factors.csv", folder)
    tables = merged(load_scene(name).model_dump(exclude_unset=True, exclude_none=True), scene or {})
    base = tomllib.loads((RECIPES / f"{name}.toml").read_text(encoding="utf-8"))
    with SimulatedBench(load_scene(write_toml(folder / "scene.toml", tables)), FAST) as sim:
        outcome = antrange("run", *write_job(folder, sim, recipe, bench, base), "--out", folder / "run")
    assert outcome.code == 0, outcome.err
    return folder / "run"


def keep_first(folder, count):
    """As if the run had stopped there."""
    with closing(sqlite3.connect(folder / "run.sqlite")) as store, store:
        last = "SELECT step FROM points WHERE is_reference = 0 ORDER BY step LIMIT 1 OFFSET ?"
        store.execute(f"DELETE FROM points WHERE step > ({last})", (count - 1,))


@pytest.mark.slow
def test_the_demo_is_better_at_the_better_absorbers_height_and_as_predicted(tmp_path):
    outcome = antrange("demo", "site-map", "--speed", FAST, "--out", tmp_path)
    assert outcome.code == 0, outcome.err
    for polarization, frequency in itertools.product("HV", ("300000000", "600000000")):
        where = {"polarization": polarization, "frequency_hz": frequency}
        low_db, high_db = column(tmp_path / "areas.csv", "median_deviation_db", **where)
        assert low_db < high_db
    for frequency in ("300000000", "600000000"):
        apart_db = np.abs(column(tmp_path / "site_map.csv", "difference_db", frequency_hz=frequency))
        assert len(apart_db) == 4 * 63
        # The paper's prediction met its measurement within 3 dB.
        assert np.median(apart_db) < 0.5
        assert np.mean(apart_db < 3) > 0.95


@pytest.mark.slow
def test_a_map_by_hand_keeps_its_rooms_tables_and_survives_a_stop(tmp_path):
    (tmp_path / "rooms").mkdir()
    (tmp_path / "rooms/maker.csv").write_text("MHz,dB\n100,-300\n2000,-300\n", encoding="utf-8")
    room = tomllib.loads((RECIPES / "rooms/small-chamber.toml").read_text(encoding="utf-8"))
    none = {"layer": None, "reflectivity": "maker.csv", "oblique": "constant"}
    write_toml(tmp_path / "rooms/small-chamber.toml", room, absorbers={"A": none, "B": none})
    recipe = {
        "x": {"start_m": 3, "stop_m": 3.5},
        "y": {"start_m": 0, "stop_m": 0.5},
        "tx_height_m": 1,
        "polarizations": "V",
        "optical_links": {"tx_loss_db": 2},
    }
    by_hand = {"controller": None, "channel": None, "scale": None, "offset": None}
    folder = run(
        "site-map", tmp_path, recipe, {"site": {"room": None}, "axes": {"x_m": by_hand, "y_m": by_hand}}
    )
    table = folder / "site_map.csv"
    assert np.abs(column(table, "predicted_deviation_db")).max() < 1e-3
    # An open site, corrected for a link that it does not have.
    assert np.median(column(table, "deviation_db")) == pytest.approx(-2, abs=0.2)

    shutil.rmtree(tmp_path / "rooms")
    keep_first(folder, 3)
    assert antrange("analyze", folder, "--out", tmp_path / "part").code == 0
    assert len(read_rows(tmp_path / "part/site_map.csv")) == 3 * 17
    assert "Partial run" in (tmp_path / "part/report.html").read_text(encoding="utf-8")


def test_site_vswr_passes_the_lined_room_but_never_a_partial_run(tmp_path):
    assert antrange("demo", "site-vswr", "--speed", FAST, "--out", tmp_path / "run").code == 0
    assert {row["verdict"] for row in read_rows(tmp_path / "run/site_vswr.csv")} == {"pass"}
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "PASS: every point" in page
    assert "claims no conformity" in page
    keep_first(tmp_path / "run", 9)
    assert antrange("analyze", tmp_path / "run", "--out", tmp_path / "part").code == 0
    assert "NO VERDICT" in (tmp_path / "part/report.html").read_text(encoding="utf-8")
    assert len(read_rows(tmp_path / "part/site_vswr.csv")) == 341


def test_site_vswr_is_nil_in_free_space_once_distance_is_corrected(tmp_path):
    folder = run(
        "site-vswr", tmp_path, {"sweep": {"stop_hz": "3 GHz", "points": 41}}, {"site": {"room": None}}
    )
    assert np.ptp(column(folder / "readings.csv", "s21_db", frequency_hz="2000000000", polarization="V")) > 1
    assert column(folder / "site_vswr.csv", "site_vswr_db").max() < 0.15


def test_site_vswr_fails_over_a_bare_floor(tmp_path):
    scene = {"site": {"room": None, "floor": "metal"}}
    folder = run("site-vswr", tmp_path, {"sweep": {"stop_hz": "3 GHz", "points": 41}, "limit_db": 2}, scene)
    assert "FAIL" in (folder / "report.html").read_text(encoding="utf-8")
    assert {row["verdict"] for row in read_rows(folder / "site_vswr.csv")} == {"pass", "fail"}
