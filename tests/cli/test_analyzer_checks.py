"""Whole runs on an analyzer whose word is not to be taken."""

import re
from contextlib import contextmanager

import numpy as np
import pytest

from antrange._store.reader import RunReader
from antrange._store.writer import RunWriter
from antrange_simulators import SimulatedBench, load_scene
from support.runs import antrange, errors_db, write_job, write_toml

pytestmark = pytest.mark.usefixtures("blank_figures")
HELD = {"start_hz": 2e9, "stop_hz": 5e9, "points": 13}
UNCALIBRATED = {"calibration": {"method": "none"}}


@contextmanager
def bench_with(tmp_path, **analyzer):
    tables = load_scene("extrapolation").model_dump(exclude_unset=True)
    scene = load_scene(write_toml(tmp_path / "scene.toml", tables, analyzer=analyzer))
    with SimulatedBench(scene, speed=500) as sim:
        sim._analyzer.respond("SOUR1:POW 0;:SENS1:SWE:POIN 13")
        yield sim


def run(sim, tmp_path, recipe=None, bench=None):
    return antrange("run", *write_job(tmp_path, sim, recipe, bench), "--out", tmp_path / "run")


def events(tmp_path, kind):
    with RunReader(tmp_path / "run") as stored:
        return [text for _, found, text in stored.events() if found == kind]


@pytest.mark.parametrize("kit", [{}, {"kit": None}], ids=["kit", "no kit"])
@pytest.mark.parametrize(
    ("model", "kind", "points"), [("ena", "full", 5), ("cmt", "full", 5), ("cmt", "responses", 13)]
)
def test_a_thru_shows_what_no_query_does(tmp_path, model, kind, points, kit):
    with bench_with(tmp_path, model=model, calibration=HELD | {"points": points}) as sim:
        sim._analyzer.channel.calibration_kind = kind
        outcome = run(sim, tmp_path, bench=kit)
    assert outcome.code != 0
    assert re.search("calibration refused.*interpolated or not a full two-port one", outcome.err)
    assert not (tmp_path / "run/gain.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "kit",
    [None, {"thru": {"kind": "defined", "delay_s": "115 ps", "loss_ohm_per_s": 3e9}}],
    ids=["no kit", "adapter"],
)
def test_a_sound_calibration_passes_on_the_thru(tmp_path, kit):
    with bench_with(tmp_path, model="cmt", calibration=HELD) as sim:
        outcome = run(sim, tmp_path, bench={"kit": kit})
    assert outcome.code == 0, outcome.err
    assert outcome.err.count("simulated operator: To check the analyzer's own calibration") == 1
    assert "reads a thru to within 0.00" in events(tmp_path, "calibrated")[0]
    assert np.abs(errors_db(tmp_path / "run")).max() < 0.5


@pytest.mark.parametrize("model", ["znb", "pna", "cmt"])
def test_a_standing_fault_is_never_called_recovered(tmp_path, monkeypatch, model):
    add_point = RunWriter.add_point
    with bench_with(tmp_path, model=model) as sim:

        def unlock_after(self, point, raw):
            add_point(self, point, raw)
            sim._analyzer.set_standing_fault(True)

        monkeypatch.setattr(RunWriter, "add_point", unlock_after)
        outcome = run(sim, tmp_path, UNCALIBRATED, {"recovery": {"retries": 2}})
    assert not events(tmp_path, "recovered")
    assert outcome.code != 0
    assert "gave up" in outcome.err


@pytest.mark.slow
def test_noise_at_low_power_is_not_called_drift(tmp_path):
    with bench_with(tmp_path) as sim:
        outcome = run(sim, tmp_path, UNCALIBRATED | {"sweep": {"power_dbm": -40}, "watch": {"interval_s": 5}})
    assert outcome.code == 0, outcome.err
    assert not events(tmp_path, "drift")
    assert outcome.err.count("noise at the reference position hides") == 1
