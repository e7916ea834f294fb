import contextlib
import random

import numpy as np
import pytest

from antrange import InputError
from antrange_simulators import Scene, SimulatedBench, load_scene
from antrange_simulators._faults.schedule import plan_faults
from antrange_simulators._range.record import PersonStop

MAST = {"controller": "it", "channel": "0", "minimum": 1, "maximum": 4, "start": 2, "scale": 0.01}
RAIL = {"distance_m": {"controller": "it", "channel": "X", "minimum": 0, "maximum": 4, "start": 1}}


def mast_bench(**analyzer):
    changes = {"controllers": {"it": {"model": "co3000"}}, "axes": {"height_m": MAST}, "analyzer": analyzer}
    return SimulatedBench(Scene.model_validate(load_scene("extrapolation").model_dump() | changes), 1000)


@pytest.fixture
def bench():
    with mast_bench() as sim:
        yield sim


def ask(stream, message):
    with contextlib.suppress(ConnectionError):
        stream.write(message.encode() + b"\n")
        return stream.readline().strip()
    return b""


@pytest.mark.parametrize("kind", ["dropped_link", "reboot"])
def test_a_permanent_outage_turns_clients_away_until_cured(bench, dial, kind):
    analyzer = dial(bench.analyzer_address)
    assert ask(analyzer, "SWE:POIN 11;*ESR?") == b"128"
    bench.faults.inject(kind, permanent=True)
    assert ask(analyzer, "*IDN?") == ask(dial(bench.analyzer_address), "*IDN?") == b""
    bench.faults.cure()
    expected = b"128;201" if kind == "reboot" else b"0;11"
    assert ask(dial(bench.analyzer_address), "*ESR?;SWE:POIN?") == expected


def test_a_preset_loses_the_settings_but_not_the_link(bench, dial):
    analyzer = dial(bench.analyzer_address)
    assert ask(analyzer, "SWE:POIN 11;*ESR?") == b"128"
    bench.faults.inject("preset")
    assert ask(analyzer, "*ESR?;SWE:POIN?") == b"0;201"


@pytest.mark.parametrize(("kind", "seen"), [("partial_reply", b"20201"), ("garbled_reply", b"\xfe01")])
def test_one_reply_is_damaged(bench, dial, kind, seen):
    analyzer = dial(bench.analyzer_address)
    bench.faults.inject(kind)
    assert ask(analyzer, "SWE:POIN?\nSWE:POIN?") == seen


def test_a_reset_zeroes_the_counter_where_the_axis_stands(bench, dial):
    mast = dial(bench.controller_addresses["it"])
    assert ask(mast, "STATUS 0 ?") == b"MA1, 0, 200.0 CM"
    bench.faults.inject("controller_reset")
    assert ask(mast, "STATUS 0 ?") == b"MA1, 0, 0.0 CM"
    assert bench.range.positions == {"height_m": 2}


@pytest.mark.parametrize("kind", ["stall", "limit_switch"])
@pytest.mark.parametrize("lasting", [False, True])
def test_an_obstruction_spoils_one_move_or_all(make_controller, kind, lasting):
    _, range_ = make_controller("grbl", **RAIL)
    axis = range_.axes["distance_m"]
    axis.move_to(3)
    range_.clock.sleep(0.5)
    axis.obstruct(kind, lasting=lasting)
    range_.clock.sleep(10)
    assert (axis.position, axis.busy, axis.on_switch) == (1.5, kind == "stall", kind != "stall")
    axis.stop()
    axis.move_to(3)
    range_.clock.sleep(10)
    assert axis.position == (1.5 if lasting else 3)


def test_drift_changes_the_transmission_alone(bench):
    bench.range.connect_thru("adapter")
    frequency_hz = np.array([1e9, 10e9])
    before = bench.range.sweep(bench.range.connection, frequency_hz, 0, 0)
    bench.faults.inject("thermal_drift")
    ratio = bench.range.sweep(bench.range.connection, frequency_hz, 1e9, 1e9) / before
    assert 20 * np.log10(abs(ratio[:, 1, 0])) == pytest.approx(-0.5)
    assert np.angle(ratio[:, 1, 0], deg=True) == pytest.approx([-0.72, -7.2])
    assert ratio[:, 0, 0] == pytest.approx(1)


def test_a_fault_that_does_not_apply_is_refused(bench):
    with pytest.raises(InputError, match="vanished_port applies to no device"):
        bench.faults.inject("vanished_port")
    with pytest.raises(InputError, match="stall applies to height_m"):
        bench.faults.inject("stall", "it")
    with pytest.raises(InputError, match="reboot"):
        bench.faults.inject("rebot")


def test_a_plan_is_seeded_mixed_and_within_the_run():
    kinds = list("abcdefghij")
    plan = plan_faults(random.Random(1), kinds, 1, 30)
    assert plan == plan_faults(random.Random(1), kinds, 1, 30) != plan_faults(random.Random(2), kinds, 1, 30)
    assert {fault.kind for fault in plan} == set(kinds)
    assert all(1 <= fault.sweep <= 30 and fault.outage_s <= 120 for fault in plan)


def test_a_schedule_leaves_out_what_cannot_be_recovered():
    sim = mast_bench(calibration={"start_hz": 1e9, "stop_hz": 2e9, "points": 11})
    sim.faults.schedule(1, 30)
    kinds = {fault.kind for fault in sim.faults._planned}
    assert len(kinds) == 11
    assert not kinds & {"preset", "controller_reset", "vanished_port", "cut_short_homing", "pushed_by_hand"}


def stepper_bench():
    """Its time passes only when the test says so."""
    rail = RAIL["distance_m"] | {"channel": "1", "scale": 1e-5}
    changes = {"controllers": {"it": {"model": "shot702"}}, "axes": {"distance_m": rail}}
    sim = SimulatedBench(Scene.model_validate(load_scene("extrapolation").model_dump() | changes), 1)
    pass_time_to(sim, 0)
    return sim, sim.range.axes["distance_m"]


def pass_time_to(sim, time_s):
    clock = sim.range.clock
    clock.now = lambda: min(time_s, clock.held_at_s)
    sim.faults.wires["it"].on_traffic()


def test_a_stop_is_recorded_with_the_motion_that_it_cut_and_the_confirmation():
    sim, rail = stepper_bench()
    sim.faults.inject("panel_stop")  # At rest, it stops nothing.
    sim.faults.motion_trigger.arm("moving", 0.25, lambda _: sim.faults.inject("panel_stop"))
    rail.seek(3e5)
    pass_time_to(sim, 10)
    sim.faults.confirm()
    assert sim.range.record.stops == [PersonStop("it", pytest.approx(0.5), confirmed_s=10)]
    [motion] = sim.range.motions
    assert (motion.cause, motion.end_s, motion.origin, motion.end) == pytest.approx(("seek", 0.5, 1, 1.5))


def test_homing_is_cut_halfway_and_the_counter_reads_zero_there():
    sim, rail = stepper_bench()
    sim.faults.inject("cut_short_homing")
    rail.seek(2e5)
    pass_time_to(sim, 10)
    assert not sim.faults.log
    sim._controllers["it"].respond("H:1\r")
    pass_time_to(sim, 20)
    assert (rail.position, rail.wire, rail.busy) == (pytest.approx(1), 0, False)
    assert [fault.kind for fault in sim.faults.log] == ["cut_short_homing"]


@pytest.mark.parametrize(("kind", "pulses"), [("moved_by_hand", 1.4e5), ("pushed_by_hand", 1e5)])
def test_a_counter_follows_a_jog_but_not_a_push(kind, pulses):
    sim, rail = stepper_bench()
    sim.faults.inject(kind)
    assert (rail.position, rail.wire) == pytest.approx((1.4, pulses))
    assert [motion.cause for motion in sim.range.motions] == ["hand"]


@pytest.mark.parametrize("permanent", [False, True])
def test_a_stuck_switch_blocks_one_way_until_it_is_freed(permanent):
    sim, rail = stepper_bench()
    sim.faults.inject("stuck_switch", permanent=permanent)
    for time_s, pulses in ((10, 0.5e5), (20, 2e5)):
        rail.seek(pulses)
        pass_time_to(sim, time_s)
    assert [motion.end for motion in sim.range.motions] == pytest.approx([2])
    sim.faults.confirm()
    assert rail.on_switch == permanent


def test_a_standing_fault_outlasts_a_cleared_status(bench, dial):
    analyzer = dial(bench.analyzer_address)
    bench.faults.inject("standing_fault", permanent=True)
    assert ask(analyzer, "*CLS;:STAT:QUES:INT:HARD:COND?") != b"0"
    bench.faults.cure()
    assert ask(analyzer, "STAT:QUES:INT:HARD:COND?") == b"0"


def test_the_least_clearance_follows_the_antennas_and_their_roll(make_range):
    antennas = {"A": {"length_m": 0.2}, "B": {"length_m": 0.5, "span_m": 1.2}}
    turn = {"minimum": 0, "maximum": 180, "start": 0}
    range_ = make_range(antennas=antennas, axes={"roll_deg": turn}, site={"distance_m": 1, "height_m": 1})
    range_.connect_antennas("A", "B")
    range_.axes["roll_deg"].move_to(180)
    range_.clock.sleep(1000)
    assert range_.clearances_m(1000) == pytest.approx({"antenna": 0.3, "floor": 1})
    assert range_.least_clearances_m() == pytest.approx({"antenna": 0.3, "floor": 0.4})
