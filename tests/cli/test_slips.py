"""`check` echoes the recipe, and questions slips of unit."""

from pathlib import Path

import pytest

import antrange_sequences
from antrange_sequences._jobs.job import bench_from_text, load_recipe
from antrange_sequences._jobs.unit_slips import question_slips
from antrange_sequences._shipped import bench_template, recipe_path
from support.runs import antrange, write_job

SHIPPED = sorted(path.stem for path in Path(antrange_sequences.__file__).parent.glob("recipes/*.toml"))


def test_check_echoes_band_power_and_span(sim, tmp_path):
    outcome = antrange("check", *write_job(tmp_path, sim, {"sweep": {"power_dbm": -10}}))
    assert "band: 2 GHz to 5 GHz, 13 frequencies 250 MHz apart, IF bandwidth 1 kHz\n" in outcome.out
    assert "power: -10 dBm (100 uW)\ndistance span: 0.3 m to 3 m, 14 positions\n" in outcome.out
    assert "did you mean" not in outcome.err


@pytest.mark.parametrize(
    ("recipe", "bench", "question"),
    [
        ({"sweep": {"start_hz": 1000}}, {}, 'start_hz = 1000 is read as 1 kHz; did you mean "1000 MHz"?'),
        ({"sweep": {"start_hz": 12000, "stop_hz": 18000}}, {}, 'did you mean "12000 MHz"?'),
        (
            {"sweep": {"start_hz": 1, "stop_hz": 18}},
            {},
            'stop_hz = 18 is read as 18 Hz; did you mean "18 GHz"?',
        ),
        ({"sweep": {"start_hz": 30, "stop_hz": 1000}}, {}, 'did you mean "30 MHz"?'),
        ({"sweep": {"stop_hz": "6000 GHz"}}, {}, 'did you mean "6 GHz"?'),
        ({"sweep": {"if_bandwidth_hz": 3}}, {}, 'did you mean "3 kHz"?'),
        (
            {"sweep": {"power_dbm": 30}},
            {},
            "is 1 W, which can damage a receiver or an amplifier; did you mean -30?",
        ),
        ({"aperture_m": 30}, {}, 'recipe.toml: aperture_m = 30 is read as 30 m; did you mean "30 cm"'),
        ({"distance": {"stop_m": 300}}, {}, 'distance.stop_m = 300 is read as 300 m; did you mean "300 cm"'),
        ({"watch": {"interval_s": 30}}, {}, 'did you mean "30 min"?'),
        ({"gate": {"span_s": 5}}, {}, 'did you mean "5 ns"?'),
        ({"uncertainty": {"distance_offset_m": 2}}, {}, 'did you mean "2 mm"?'),
        ({}, {"axes": {"distance": {"tolerance_m": 1}}}, "bench.toml: axes.distance.tolerance_m = 1 is read"),
        ({}, {"axes": {"distance": {"speed_m_per_s": 50}}}, '"50 cm/s" or "50 mm/s"?'),
    ],
)
def test_a_slip_is_questioned_whether_or_not_the_plan_holds(sim, tmp_path, recipe, bench, question):
    assert question in antrange("check", *write_job(tmp_path, sim, recipe, bench)).err


def test_run_asks_too_even_if_the_analyzer_then_refuses(sim, tmp_path):
    job = write_job(tmp_path, sim, {"sweep": {"start_hz": 1000}})
    outcome = antrange("run", *job, "--out", tmp_path / "run")
    assert outcome.code == 2
    assert 'did you mean "1000 MHz"?' in outcome.err


@pytest.mark.parametrize(
    ("name", "right", "slip", "key"),
    [
        ("nsa", "tx_height_m = 1.5", "tx_height_m = 150", "geometry[4].tx_height_m"),
        ("fcc-tilt", "source_height_m = 0.9", "source_height_m = 90", "source_height_m"),
        ("site-vswr", '"18 cm"', "18", "offsets_m"),
        ("site-map", "[1.0, 3.0]", "[100, 300]", "heights_m"),
    ],
)
def test_other_kinds_are_questioned(tmp_path, name, right, slip, key):
    text = recipe_path(name).read_text(encoding="utf-8")
    (tmp_path / "recipe.toml").write_text(text.replace(right, slip), encoding="utf-8")
    [question] = question_slips(load_recipe(tmp_path / "recipe.toml").model)
    assert question.startswith(f"{key} = ")
    assert "did you mean" in question


@pytest.mark.parametrize("name", SHIPPED)
def test_nothing_shipped_is_questioned(name):
    assert question_slips(load_recipe(recipe_path(name)).model) == []
    assert question_slips(bench_from_text(bench_template(name), name).model) == []
