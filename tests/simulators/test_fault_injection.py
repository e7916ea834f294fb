import contextlib
import random

import numpy as np
import pytest

from antrange import InputError
from antrange_simulators import Scene, SimulatedBench, load_scene
from antrange_simulators._faults.schedule import plan_faults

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
    assert len(kinds) == 7
    assert not kinds & {"preset", "controller_reset", "vanished_port"}
