import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from antrange import InputError
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.routes import check_position, legs_before_homing, route
from support.runs import merged

MAST = {
    "analyzer": {"driver": "znb", "address": "unused"},
    "controllers": {"mast": {"driver": "co3000", "address": "tcp://127.0.0.1:1"}},
    "axes": {
        "height": {"controller": "mast", "channel": "0", "min_m": 0.3, "max_m": 4, "speed_m_per_s": 0.1},
        "tilt": {"controller": "mast", "channel": "1", "min_deg": -90, "max_deg": 10, "speed_deg_per_s": 5},
        "roll": {"controller": "mast", "channel": "2", "min_deg": 0, "max_deg": 180, "speed_deg_per_s": 9},
    },
    "geometry": {"antenna_width_m": 1.4, "antenna_front_m": 1.0, "floor_clearance_m": 0.25},
}


def bench(**changes):
    return Bench.model_validate(merged(MAST, changes))


def at(height_m, tilt_deg=0.0, roll_deg=0.0):
    return {"height_m": height_m, "tilt_deg": tilt_deg, "roll_deg": roll_deg}


@pytest.mark.parametrize(
    ("position", "short_by_m"), [(at(0.9, roll_deg=90), 0.05), (at(0.6, tilt_deg=-30), 0.15)]
)
def test_a_vertical_or_tilted_antenna_needs_more_height(position, short_by_m):
    check_position(bench(), at(position["height_m"]))
    with pytest.raises(InputError, match=f"{short_by_m:.3f} m nearer to the floor"):
        check_position(bench(), position)


def test_axes_move_together_only_where_that_is_safe():
    assert route(bench(), at(2), at(4, -45, 90)) == [at(4, -45, 90)]
    assert route(bench(), at(0.5), at(2, 0, 90)) == [{"height_m": 2}, {"roll_deg": 90}]
    assert route(bench(), at(2, 0, 90), at(0.5)) == [{"roll_deg": 0}, {"height_m": 0.5}]


def test_a_path_can_be_unsafe_between_two_safe_ends():
    check_position(bench(), at(0.5, roll_deg=180))
    with pytest.raises(InputError, match="no safe way"):
        route(bench(), at(0.5), at(0.5, roll_deg=180))


def test_the_overshoot_against_backlash_is_part_of_the_path():
    slack = bench(axes={"height": {"approach": "increasing", "backlash_m": 0.1}})
    with pytest.raises(InputError, match="no safe way"):
        route(slack, at(2, roll_deg=90), at(1, roll_deg=90))


def test_an_antenna_found_too_low_may_rise():
    assert route(bench(), at(0.5, roll_deg=90), at(2, roll_deg=90)) == [{"height_m": 2}]


def test_an_antenna_found_too_low_rises_before_it_is_dragged_along():
    rail = {"controller": "mast", "channel": "3", "min_m": 1, "max_m": 4, "speed_m_per_s": 0.1}
    start, target = at(0.5, roll_deg=90) | {"distance_m": 1}, at(2, roll_deg=90) | {"distance_m": 3}
    assert route(bench(axes={"distance": rail}), start, target) == [{"height_m": 2}, {"distance_m": 3}]


positions = st.builds(at, st.floats(0.3, 2.5), st.floats(-90, 10), st.floats(0, 180))


def lowest_m(height_m, tilt_deg, roll_deg):
    """The antenna's corners, turned by rotation matrices."""
    tilt, roll = math.radians(tilt_deg), math.radians(roll_deg)
    corners = itertools.product((0, 1.0), (-0.7, 0.7))
    return height_m + min(x * math.sin(tilt) + y * math.sin(roll) * math.cos(tilt) for x, y in corners)


@given(positions, positions, st.tuples(*[st.floats(0, 1)] * 3))
def test_no_moment_of_a_route_is_too_low(start, target, progress):
    try:
        check_position(bench(), start)
        legs = route(bench(), start, target)
    except InputError:
        return
    here = dict(start)
    for leg in legs:
        moment = {
            k: v + part * (leg.get(k, v) - v) for (k, v), part in zip(here.items(), progress, strict=True)
        }
        assert lowest_m(**moment) > 0.25 - 0.002  # Angles are sampled every 5 degrees.
        here |= leg
    assert here == target


HEAD = ("roll_deg", "tilt_deg")


@pytest.mark.parametrize(
    ("start", "key", "movable", "legs"),
    [
        (at(3, -40, 90), "height_m", HEAD, [{"roll_deg": 0}, {"tilt_deg": 0}]),
        (at(3, 0, 170), "height_m", HEAD, [{"roll_deg": 180}]),
        (at(3, -40, 90), "height_m", ["roll_deg"], [{"roll_deg": 0}]),
        (at(3), "height_m", HEAD, []),
        (at(3, -40, 90), "tilt_deg", HEAD, []),
        # Upright and pointing straight down, it would swing lower on the way to level.
        (at(3, -90, 90), "height_m", ["tilt_deg"], []),
    ],
)
def test_the_antenna_turns_flat_before_the_mast_homes(start, key, movable, legs):
    assert legs_before_homing(bench(), start, key, movable) == legs


def test_before_homing_nothing_turns_for_no_gain():
    point = {"geometry": {"antenna_width_m": None, "antenna_front_m": None}}
    assert legs_before_homing(bench(**point), at(3, -40, 90), "height_m", HEAD) == []
    limited = bench(**point, axes={"height": {"vertical_min_m": 1.0}})
    assert legs_before_homing(limited, at(3, -40, 90), "height_m", HEAD) == [{"roll_deg": 0}]
