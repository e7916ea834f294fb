import itertools
from pathlib import Path

import pytest
import tomli_w

from antrange import InputError
from antrange_sequences._jobs.forecast import forecast
from antrange_sequences._jobs.job import Document, Job, bench_from_text
from antrange_sequences._measurements import parse_recipe
from antrange_sequences._planning.routes import route
from antrange_sequences._planning.steps import Connect, Measure
from antrange_sequences._running.session import rig_for
from support.runs import merged


def axis(channel, unit, low, high, speed):
    return {
        "controller": "c",
        "channel": channel,
        f"min_{unit}": low,
        f"max_{unit}": high,
        f"speed_{unit}_per_s": speed,
    }


BENCH = {
    "analyzer": {"driver": "znb", "address": "unused"},
    "controllers": {"c": {"driver": "co3000", "address": "unused too"}},
    "axes": {
        "height": axis("0", "m", 0.5, 4.5, 0.1),
        "tilt": axis("1", "deg", -90, 10, 8) | {"accurate_min_deg": -45},
        "roll": axis("2", "deg", 0, 90, 10),
        "azimuth": axis("3", "deg", 0, 360, 6),
    },
}
RECIPE = {
    "kind": "fcc-tilt",
    "source_height_m": 0.9,
    "sweep": {"start_hz": 1e9, "stop_hz": 2e9, "points": 11},
    "calibration": {"method": "none"},
    "watch": {"interval_s": 0},
    "height": {"step_m": 0.5},
}


def job_of(recipe=None, bench=None):
    model = parse_recipe(tomli_w.dumps(merged(RECIPE, recipe or {})), "recipe")
    return Job(
        Document(model, "", "recipe", Path),
        bench_from_text(tomli_w.dumps(merged(BENCH, bench or {})), "bench"),
    )


def plan(recipe=None, bench=None):
    return job_of(recipe, bench).plan()


def positions(steps):
    return [step.position for step in steps if isinstance(step, Measure)]


def travel(steps, key):
    return sum(abs(new[key] - old[key]) for old, new in itertools.pairwise(positions(steps)))


def test_the_slow_axis_moves_least():
    recipe = {"polarizations": ["H"], "azimuth": {"step_deg": 90}}
    slow_table = plan(recipe)
    assert (
        len({tuple(position.values()) for position in positions(slow_table)})
        == len(positions(slow_table))
        == 7 * 4
    )
    assert (travel(slow_table, "azimuth_deg"), travel(slow_table, "height_m")) == (270, 4 * 3)
    slow_mast = plan(recipe, {"axes": {"azimuth": {"speed_deg_per_s": 60}}})
    assert (travel(slow_mast, "azimuth_deg"), travel(slow_mast, "height_m")) == (7 * 270, 3)


def test_with_a_fixed_source_the_mast_comes_down_in_the_other_polarization():
    steps = plan({"turn_source": False})
    assert sum(isinstance(step, Connect) for step in steps) == 1
    assert (travel(steps, "roll_deg"), travel(steps, "height_m")) == (90, 6)


def test_tilts_are_whole_steps_of_the_head_and_its_accurate_range_is_named(caplog):
    tilts = [
        position["tilt_deg"]
        for position in positions(plan(bench={"axes": {"tilt": {"resolution_deg": 0.5}}}))
    ]
    assert all(tilt * 2 == round(tilt * 2) for tilt in tilts)
    assert min(tilts) == -46
    assert "beyond the head's accurate range" in caplog.text


def test_a_target_above_the_heads_range(caplog):
    with pytest.raises(InputError, match=r"leaves the aim 8\.4 degrees off"):
        plan({"source_height_m": 2.0})
    steps = plan({"source_height_m": 2.0, "max_aim_error_deg": 10})
    assert max(position["tilt_deg"] for position in positions(steps)) == 10
    assert "up to 8.4 degrees off" in caplog.text


def test_heights_may_be_the_masts_own():
    offset = {"geometry": {"pivot_offset_m": 0.5}}
    assert max(position["height_m"] for position in positions(plan({"heights_of": "mast"}, offset))) == 4
    assert max(position["height_m"] for position in positions(plan(bench=offset))) > 4.3


def test_a_mast_that_tilts_by_itself_is_not_corrected_again():
    bench = {"axes": {"tilt": None}, "geometry": {"self_tilting": True, "pivot_offset_m": 0.5}}
    steps = plan({"polarizations": ["H"]}, bench)
    assert positions(steps) == [{"roll_deg": 0, "height_m": 1 + 0.5 * step} for step in range(7)]
    with pytest.raises(InputError, match="keeps the antenna level"):
        plan({"kind": "vcci"}, bench)
    with pytest.raises(InputError, match=r"must not have \[axes.tilt\]"):
        plan(bench={"geometry": {"self_tilting": True}})


# At 3 m, a 15 degree beam reaches up to 1.395 m.
@pytest.mark.parametrize(("top_m", "highest_m"), [(1.39, 1.0), (1.4, 1.4), (5.0, 4.0)])
def test_vcci_scans_only_what_outgrows_the_beam(top_m, highest_m):
    found = positions(plan({"kind": "vcci", "height": None, "equipment_top_m": top_m, "beamwidth_deg": 15}))
    assert max(position["height_m"] for position in found) == highest_m
    assert {position["tilt_deg"] for position in found} == {0}


@pytest.mark.parametrize(
    ("start", "target", "order"),
    [
        # Nobody can reach an antenna at 4 m.
        ({"height_m": 4.0, "roll_deg": 0}, {"height_m": 1.3, "roll_deg": 90}, ["height_m", "roll_deg"]),
        ({"height_m": 4.0}, {"height_m": 1.3, "roll_deg": 90}, ["height_m", "roll_deg"]),
        # Turned upright down there, it would strike the floor.
        ({"height_m": 0.6}, {"height_m": 1.3, "roll_deg": 90}, ["height_m", "roll_deg"]),
        # It may be upright now, so it must not go that low first.
        ({"height_m": 4.0}, {"height_m": 0.6, "roll_deg": 0}, ["roll_deg", "height_m"]),
        ({"height_m": 1.3, "roll_deg": 0}, {"height_m": 4.0, "roll_deg": 90}, ["roll_deg", "height_m"]),
    ],
)
def test_the_mast_goes_where_the_antenna_can_be_turned_by_hand(start, target, order):
    by_hand = {"controller": "manual", "channel": None, "speed_deg_per_s": None}
    tables = merged(BENCH, {"axes": {"roll": by_hand, "height": {"vertical_min_m": 1.2}}})
    legs = route(bench_from_text(tomli_w.dumps(tables), "bench").model, start, target)
    assert legs == [{key: target[key]} for key in order]


def test_drift_is_watched_at_one_position_while_the_polarizations_alternate():
    recipe = {"turn_source": False, "azimuth": {"step_deg": 10}, "watch": {"interval_s": 600}}
    slow_mast = {"axes": {"height": {"speed_m_per_s": 0.01}}}
    for scan in (recipe, recipe | {"azimuth": {"step_deg": 45}}):
        steps = plan(scan | {"sweep": {"averages": 200}}, slow_mast)[1:]
        assert len(list(itertools.groupby(step.labels for step in steps if not step.is_reference))) > 2
        visits = [step for step in steps if step.is_reference]
        assert len(visits) > 2
        assert all(visit == steps[0] == steps[-1] for visit in visits)


@pytest.mark.parametrize(
    "recipe",
    [
        {"kind": "arp958", "tx": "A", "rx": "B", "height": None},
        {"kind": "standard-site", "pair": [{"tx": tx, "rx": rx} for tx, rx in ("AB", "AC", "BC")]},
    ],
)
def test_site_measurements_refuse_a_mast_that_tilts_by_itself(recipe):
    with pytest.raises(InputError, match="self_tilting is on"):
        plan(recipe | {"source_height_m": None}, {"axes": {"tilt": None}, "geometry": {"self_tilting": True}})


def test_a_mast_that_the_plan_leaves_alone_earns_a_warning(caplog):
    pairs = [{"tx": tx, "rx": rx, "roll_deg": roll} for tx, rx in ("AB", "AC", "BC") for roll in (0, 90)]
    gain = {"kind": "gain", "source_height_m": None, "height": None, "aperture_m": 0.3}
    gain |= {"distance": {"start_m": 3}, "pair": pairs}
    rail = {"axes": {"distance": axis("4", "m", 0.1, 4, 0.1)}}
    plan(gain | {"height_m": 2}, rail)
    assert "mast" not in caplog.text
    plan(gain, rail)
    assert "the mast stays where it is" in caplog.text


def test_a_loss_and_a_gain_may_be_typed_with_their_unit():
    field = {"antenna_factor": "af.csv", "cable_loss_db": "3 dB", "amplifier_gain_db": "30,5dB"}
    model = parse_recipe(tomli_w.dumps(RECIPE | {"field": field}), "recipe")
    assert (model.field.cable_loss_db, model.field.amplifier_gain_db) == (3, 30.5)
    assert model.referenced_files() == ["af.csv"]
    for loss in (-3, "-3 dB"):
        with pytest.raises(InputError, match=r"field\.cable_loss_db: a loss cannot be negative"):
            parse_recipe(tomli_w.dumps(RECIPE | {"field": field | {"cable_loss_db": loss}}), "recipe")


@pytest.mark.parametrize(
    ("driver", "mast", "roll", "move_s"),
    [
        ("co3000", {}, {}, 10),
        ("co3000", {}, {"channel": "0", "switch": True}, 10 + 9),
        ("grbl", {"channel": "X"}, {"channel": "Y"}, 10 + 9),
    ],
)
def test_the_duration_allows_for_axes_that_take_turns(driver, mast, roll, move_s):
    controllers = {"c": {"driver": driver, "address": "COM1"}}
    analyzer = {"address": "TCPIP::127.0.0.1::5025::SOCKET"}
    axes = {"height": mast | {"settle_s": 0}, "roll": roll | {"settle_s": 0}}
    job = job_of(bench={"analyzer": analyzer, "controllers": controllers, "axes": axes})
    steps = [Measure({"height_m": 1, "roll_deg": 0}, {}), Measure({"height_m": 2, "roll_deg": 90}, {})]
    expected = forecast(job, steps, rig_for(job, steps).positioners.take_turns)
    assert expected.duration_s == pytest.approx(move_s, abs=0.1)
