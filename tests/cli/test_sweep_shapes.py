"""Lists, logarithmic and segmented sweeps: calibrated, run and analysed against the simulator's truth."""

from contextlib import contextmanager

import numpy as np
import pytest

from antrange_drivers import Analyzer
from antrange_drivers._analyzers.scpi import ScpiAnalyzer
from antrange_simulators import SimulatedBench, load_scene
from support.runs import SMALL_RECIPE, antrange, differences, errors_db, read_rows, write_job, write_toml

pytestmark = pytest.mark.usefixtures("blank_figures")
BASE = SMALL_RECIPE | {"sweep": {"power_dbm": 0}}
LOW = {"start_hz": "2 GHz", "stop_hz": "3 GHz", "step_hz": "250 MHz", "if_bandwidth_hz": "3 kHz"}
HIGH = {"start_hz": "3 GHz", "stop_hz": "5 GHz", "points": 5, "power_dbm": -3}
# Each with its frequencies in GHz.
SHAPES = {
    "list": ({"frequencies_hz": ["4.9 GHz", "2450 MHz", 2e9, "3,3 GHz", "3.7GHz"]}, [2, 2.45, 3.3, 3.7, 4.9]),
    "logarithmic": (
        {"start_hz": "2 GHz", "stop_hz": "4.1472 GHz", "points": 5, "spacing": "log"},
        [2, 2.4, 2.88, 3.456, 4.1472],
    ),
    "segments": ({"segments": [HIGH, LOW]}, [2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.5, 5]),
    "single": ({"frequencies_hz": "2.45 GHz"}, [2.45]),
}
QUICK = [("ena", "segments"), ("znb", "list")]
UNKNOWN_THRU = {"kit": {"thru": {"kind": "unknown", "delay_s": "115 ps"}}}


@contextmanager
def bench_with(tmp_path, model="znb"):
    tables = load_scene("extrapolation").model_dump(exclude_unset=True)
    scene = load_scene(write_toml(tmp_path / "scene.toml", tables, analyzer={"model": model}))
    with SimulatedBench(scene, speed=500) as sim:
        yield sim


def job(tmp_path, sim, sweep, bench=None, **recipe):
    return write_job(tmp_path, sim, {"sweep": sweep, **recipe}, bench, base=BASE)


def run_and_judge(tmp_path, model, shape, bench=None, **recipe):
    sweep, expected_ghz = SHAPES[shape]
    with bench_with(tmp_path, model) as sim:
        outcome = antrange("run", *job(tmp_path, sim, sweep, bench, **recipe), "--out", tmp_path / "run")
    assert outcome.code == 0, outcome.err
    rows = [row for row in read_rows(tmp_path / "run/gain.csv") if row["antenna"] == "A"]
    assert [float(row["frequency_hz"]) / 1e9 for row in rows] == pytest.approx(expected_ghz, rel=1e-9)
    return np.abs(errors_db(tmp_path / "run")).max()


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        pytest.param(model, shape, marks=[pytest.mark.slow] * ((model, shape) not in QUICK))
        for model in ("znb", "pna", "ena", "cmt")
        for shape in SHAPES
    ],
)
def test_each_shape_gives_the_true_gain(tmp_path, model, shape):
    assert run_and_judge(tmp_path, model, shape) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("model", "joins"), [("znb", False), ("cmt", False), ("znb", True)])
def test_an_unknown_thru_serves_a_list(tmp_path, monkeypatch, model, joins):
    if joins:
        monkeypatch.setattr(ScpiAnalyzer, "can_sweep", Analyzer.can_sweep)
    assert run_and_judge(tmp_path, model, "list", UNKNOWN_THRU) < 0.1


@pytest.mark.slow
def test_segments_are_described_and_exported(tmp_path):
    run_and_judge(tmp_path, "pna", "segments", calibration={"method": "thru"})
    report = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "IF bandwidth 3 kHz, 0 dBm" in report
    assert "IF bandwidth 1 kHz, -3 dBm" in report
    assert antrange("export", tmp_path / "run", "--out", tmp_path / "files").code == 0
    assert antrange("analyze", tmp_path / "files/sweeps.toml", "--out", tmp_path / "again").code == 0
    assert np.abs(differences(tmp_path / "again/gain.csv", tmp_path / "run/gain.csv")).max() < 0.002


def test_a_saved_calibration_holds_only_for_its_own_shape(tmp_path):
    saved, band = {"file": "cal.json"}, {"start_hz": "2 GHz", "stop_hz": "5 GHz", "points": 9}
    with bench_with(tmp_path) as sim:
        made = antrange(
            "cal", "guide", *job(tmp_path, sim, SHAPES["segments"][0]), "--out", tmp_path / "cal.json"
        )
        assert made.code == 0, made.err
        for sweep, cause in [
            ({"segments": [LOW, HIGH]}, ""),
            (band, "it is for 2.25 GHz where the recipe has 2.375 GHz"),
            (band | {"points": 10}, "it is for 9 frequencies"),
            ({"segments": [LOW, HIGH | {"power_dbm": -4}]}, "power_dbm from point 6 = -3"),
            ({"segments": [LOW, HIGH | {"power_dbm": 0}]}, "changes at other frequencies"),
        ]:
            outcome = antrange("check", *job(tmp_path, sim, sweep, calibration=saved))
            assert outcome.code == (2 if cause else 0), outcome.err
            assert cause in outcome.err


def test_check_echoes_and_refuses_before_the_night(tmp_path):
    with bench_with(tmp_path, "ena") as sim:

        def check(shape, bench=None, **recipe):
            return antrange("check", *job(tmp_path, sim, SHAPES[shape][0], bench, **recipe))

        echo = check("segments").out
        assert "segment 2: 2 GHz to 3 GHz, 5 frequencies 250 MHz apart, IF bandwidth 3 kHz, 0 dBm" in echo
        assert "power: up to 0 dBm (1 mW)" in echo
        assert "5 frequencies 20 % apart (logarithmic)" in check("logarithmic").out
        assert "evenly spaced" in check("logarithmic", gate={"span_s": "5 ns"}).err
        assert "as one sweep" in check("single", {"analyzer": {"own_calibration": True}}).err
        assert "max_power_dbm of -1 dBm" in check("segments", {"analyzer": {"max_power_dbm": -1}}).err
        dense = {"start_hz": "2 GHz", "stop_hz": "5 GHz", "points": 301, "spacing": "log"}
        assert "no map of the room's echoes" in antrange("check", *job(tmp_path, sim, dense)).err
        slipped = antrange("check", *job(tmp_path, sim, {"frequencies_hz": [2e9, 3e9, "2 GHz"]}))
        assert "has 2 GHz 2 times" in slipped.err


@pytest.mark.slow
def test_selftest_takes_the_recipes_shape(tmp_path, monkeypatch):
    monkeypatch.setattr(ScpiAnalyzer, "can_sweep", Analyzer.can_sweep)
    with bench_with(tmp_path) as sim:
        recipe, *bench = job(tmp_path, sim, SHAPES["list"][0])
        outcome = antrange("selftest", "--recipe", recipe, *bench)
    assert outcome.code == 0, outcome.err
    assert "5 points from 3 joined sweeps" in outcome.out
