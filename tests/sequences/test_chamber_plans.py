import itertools
import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from antrange import InputError
from antrange_sequences._jobs.job import Document, Job, bench_from_text
from antrange_sequences._measurements import parse_recipe
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.routes import check_position, route
from antrange_sequences._planning.steps import Connect, Measure
from antrange_sequences._shipped import RECIPES
from support.runs import merged

MOTOR = {"controller": "stage", "min_m": -4, "max_m": 4, "speed_m_per_s": 0.1}
BY_HAND = {"controller": "manual", "channel": None, "speed_m_per_s": None}
STAGE = {
    "analyzer": {"driver": "znb", "address": "unused"},
    "controllers": {"stage": {"driver": "grbl", "address": "tcp://127.0.0.1:1"}},
    "axes": {
        "x": MOTOR | {"channel": "X"},
        "y": MOTOR | {"channel": "Y"},
        "height": MOTOR | {"channel": "Z", "min_m": 0.5},
        "distance": MOTOR | {"channel": "A", "min_m": 0.5},
    },
}
ROUND_THE_TRANSMITTER = {
    "room": None,
    "x": {"start_m": -2, "stop_m": 2, "step_m": 0.5},
    "y": {"start_m": -2, "stop_m": 2, "step_m": 0.5},
    "clearance_m": 0.6,
}


def plan(name, recipe=None, bench=None):
    tables = merged(tomllib.loads((RECIPES / f"{name}.toml").read_text(encoding="utf-8")), recipe or {})
    text = tomli_w.dumps(merged(tables, {"calibration": {"method": "none"}}))
    document = Document(parse_recipe(text, "recipe.toml"), text, "recipe.toml", lambda file: RECIPES / file)
    return Job(document, bench_from_text(tomli_w.dumps(merged(STAGE, bench or {})), "bench.toml")).plan()


def points(steps):
    return [step for step in steps if isinstance(step, Measure) and not step.is_reference]


def nearest_pass_m(start, legs):
    """Over the box of each leg, since two motors keep no common pace."""
    here, nearest_m = dict(start), np.inf
    for leg in legs:
        x_m, y_m = (np.linspace(here[key], leg.get(key, here[key]), 801) for key in ("x_m", "y_m"))
        nearest_m = min(nearest_m, np.hypot(np.abs(x_m).min(), np.abs(y_m).min()))
        here |= leg
    return nearest_m, here


places = st.fixed_dictionaries(
    {"x_m": st.floats(-1, 1), "y_m": st.floats(-1, 1), "height_m": st.sampled_from([1.0, 3.0])}
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(places, places)
def test_a_stage_always_finds_its_way_round_the_transmitter(start, target):
    assume(min(np.hypot(place["x_m"], place["y_m"]) for place in (start, target)) >= 0.5)
    nearest_m, end = nearest_pass_m(start, route(Bench.model_validate(STAGE), start, target))
    assert nearest_m >= 0.5 - 1e-6
    assert end == target


def test_a_stage_with_no_room_to_pass_is_refused():
    narrow = Bench.model_validate(merged(STAGE, {"axes": {"y": {"min_m": -0.3, "max_m": 0.3}}}))
    with pytest.raises(InputError, match="no safe way"):
        route(narrow, {"x_m": -1, "y_m": 0}, {"x_m": 1, "y_m": 0})
    with pytest.raises(InputError, match=r"0\.200 m nearer to the transmitter"):
        check_position(narrow, {"x_m": 0.3, "y_m": 0})


def test_a_map_begins_with_the_cables_and_visits_each_point_once_clear_of_the_transmitter():
    steps = plan("site-map", ROUND_THE_TRANSMITTER)
    assert steps[0].setup == {"kind": "flush"}
    visited = [
        (p.labels["polarization"], *map(p.position.get, ("height_m", "x_m", "y_m"))) for p in points(steps)
    ]
    assert len(visited) == len(set(visited)) == 4 * (81 - 5)
    assert any(step.is_reference for step in steps if isinstance(step, Measure))
    bench = Bench.model_validate(STAGE)
    for one, other in itertools.pairwise(step.position for step in steps[1:]):
        assert nearest_pass_m(one, route(bench, one, other))[0] >= 0.5 - 1e-6


def test_the_slow_axis_moves_least_and_the_path_goes_back_and_forth():
    grid = {"room": None, "x": {"start_m": 1, "stop_m": 3}, "y": {"start_m": -1, "stop_m": 1}}
    for slow, key in (("x", "x_m"), ("y", "y_m")):
        found = points(plan("site-map", grid, {"axes": {slow: {"speed_m_per_s": 0.01}}}))
        moves_m = {k: np.abs(np.diff([p.position[k] for p in found])) for k in ("x_m", "y_m")}
        assert moves_m[key].sum() == 4 * 2
        assert (moves_m["x_m"] + moves_m["y_m"]).max() == 0.5


def test_the_operator_is_called_only_for_what_has_no_motor():
    def mountings(recipe, bench=None):
        return [step.prompt for step in plan("site-map", recipe, bench)[1:] if isinstance(step, Connect)]

    assert len(mountings({})) == 4
    assert len(mountings({"tx_height_m": 1})) == 2
    by_hand = mountings(
        {"tx_height_m": 1, "turned": "both"}, {"axes": {"x": BY_HAND, "y": BY_HAND, "height": None}}
    )
    assert len(by_hand) == 4
    assert "port 2, 3 m high" in by_hand[1]
    assert "turn both broadside" in by_hand[1]


@pytest.mark.parametrize(
    ("recipe", "bench", "message"),
    [
        ({}, {"axes": {"y": None}}, r"needs \[axes.y\]"),
        ({"y": {"stop_m": 3.0}}, {}, "is in an absorber or outside the room"),
        ({"clearance_m": 9}, {}, "every point of the grid is within 9 m"),
        ({"frequencies_hz": ["333 MHz"]}, {}, "333 MHz is not in the sweep"),
        ({"turned": "both"}, {}, "needs a person"),
        ({"x": {"stop_m": None}}, {}, "need a stop_m"),
        ({"tx_antenna_factor": None}, {}, "tx_antenna_factor: this key is required"),
        ({"room": "absent.toml"}, {}, "absent.toml: cannot read it"),
    ],
)
def test_a_map_that_could_not_be_analysed_is_refused_before_it_starts(recipe, bench, message):
    with pytest.raises(InputError, match=message):
        plan("site-map", recipe, bench)


def test_site_vswr_visits_its_offsets_and_returns_along_them():
    usual = points(plan("site-vswr", {"line": [{"name": "front", "distance_m": 3}]}))
    outward_m = [3, 3.02, 3.1, 3.18, 3.3, 3.4]
    assert [point.position["distance_m"] for point in usual] == outward_m + outward_m[::-1]
    own = {"line": [{"name": "a", "distance_m": 2}], "offsets_m": ["5 cm", 0], "polarizations": "v"}
    assert [point.position["distance_m"] for point in points(plan("site-vswr", own))] == [2, 2.05]
