"""What every driver must do, over its real transport. `--bench FILE` runs the same on that bench.

A real axis moves 2 cm or 3 degrees at most, and is homed only if its bench says homing = "auto".
"""

import math
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

from antrange import InputError
from antrange_drivers import InstrumentError, SweepSettings
from antrange_sequences._bring_up import Workbench
from antrange_sequences._jobs.job import load_bench
from antrange_sequences._running.control import locking_instruments
from antrange_sequences._running.rig import Rig
from support.benches import AXES, document, simulated

SERIAL = ("grbl", "emcontrol", "gsc01", "gsc02", "shot702", "example-head")
TRANSPORTS = [
    *((model, "socket") for model in AXES),
    *((model, "pty") for model in SERIAL),
    ("co3000", "visa-socket"),
    ("ncd", "visa-socket"),
    ("example-head", "visa-serial"),
]
STEP = {"linear": 0.02, "rotary": 3.0}


def pytest_generate_tests(metafunc):
    path = metafunc.config.getoption("--bench")
    if "analyzer" in metafunc.fixturenames:
        models = [path] if path else ["znb", "pna", "ena", "cmt"]
        metafunc.parametrize("analyzer", models, indirect=True, scope="module", ids=str)
    if "motor" in metafunc.fixturenames:
        if path:
            cases = [
                ("bench", "", key) for key, s in load_bench(path).model.axis_specs.items() if s.controller
            ]
        else:
            cases = [(model, link, key) for model, link in TRANSPORTS for key in AXES[model]]
        metafunc.parametrize("motor", cases, indirect=True, scope="module", ids="-".join)


@pytest.fixture(scope="module")
def analyzer(request):
    with ExitStack() as stack:
        if request.config.getoption("--bench"):
            bench = load_bench(request.param)
        else:
            bench = document(stack.enter_context(simulated(analyzer={"model": request.param})))
        if bench.model.analyzer.own_calibration:
            pytest.skip("other sweeps would spoil the analyzer's own calibration: use selftest --recipe")
        rig = stack.enter_context(closing(Rig(bench, [])))
        stack.enter_context(locking_instruments(rig.addresses))
        rig.connect_analyzer()
        yield rig.analyzer
        assert rig.make_safe() == []


def gentle(analyzer, **changes):
    ceiling_dbm = analyzer.config.max_power_dbm
    power_dbm = -20 if ceiling_dbm is None else min(-20, ceiling_dbm)
    return SweepSettings(**{"start_hz": 1e9, "stop_hz": 2e9, "points": 21, "power_dbm": power_dbm} | changes)


def measure(analyzer):
    analyzer.set_rf(True)
    analyzer.sweep()
    return analyzer.fetch()


def test_an_analyzer_is_the_same_after_reconnecting(analyzer):
    identity = analyzer.connect()
    analyzer.close()
    assert analyzer.connect() == identity
    assert identity.count(",") >= 3


def test_settings_are_reported_as_the_analyzer_holds_them(analyzer):
    reported = analyzer.configure(gentle(analyzer, start_hz=1.25e9, points=11, if_bandwidth_hz=3000))
    numbers = {float(text) for text in reported.values() if text[-1].isdigit() and text[0] in "+-0123456789"}
    assert {1.25e9, 2e9, 11, 3000} <= numbers


@pytest.mark.parametrize(("points", "averages"), [(2, 1), (21, 3), (1601, 1)])
def test_each_sweep_is_whole_and_new(analyzer, points, averages):
    analyzer.configure(gentle(analyzer, points=points, averages=averages, if_bandwidth_hz=10e3))
    first, second = measure(analyzer), measure(analyzer)
    assert first.shape == second.shape == (points, 2, 2)
    assert np.isfinite(first).all()
    assert not np.array_equal(first, second)
    assert np.array_equal(analyzer.fetch(), second)


def test_setting_up_leaves_rf_off_and_such_a_sweep_is_refused(analyzer):
    analyzer.set_rf(False)
    analyzer.configure(gentle(analyzer))
    with pytest.raises(InstrumentError):  # noqa: PT012
        analyzer.sweep()
        analyzer.fetch()


def test_an_impossible_setting_is_refused_and_leaves_no_trace(analyzer):
    with pytest.raises(InstrumentError, match="the analyzer"):
        analyzer.configure(gentle(analyzer, stop_hz=5e12))
    analyzer.configure(gentle(analyzer))
    assert len(measure(analyzer)) == 21


class Nobody:
    def ask(self, request):
        pytest.skip(f'only a bench with homing = "auto" is homed unasked ({request.text})')


def address_of(sim, link):
    address = sim.controller_addresses["it"]
    if link == "pty":
        return sim.pty_paths.get("it") or pytest.skip("there are no pseudo-terminals here")
    if link == "visa-socket":
        return f"TCPIP0::127.0.0.1::{address.rpartition(':')[2]}::SOCKET"
    if link == "visa-serial":
        return f"ASRL{sim.pty_paths.get('it') or pytest.skip('there are no pseudo-terminals here')}::INSTR"
    return address


@pytest.fixture(scope="module")
def motor(request):
    model, link, key = request.param
    with ExitStack() as stack:
        if path := request.config.getoption("--bench"):
            sim, bench = None, load_bench(path)
        else:
            sim = stack.enter_context(simulated(model))
            bench = document(sim, controllers={"it": {"address": address_of(sim, link)}})
        keys = [key for key, spec in bench.model.axis_specs.items() if spec.controller]
        rig = stack.enter_context(closing(Rig(bench, keys)))
        stack.enter_context(
            locking_instruments(c.config.address for c in rig.positioners.controllers.values())
        )
        stack.callback(rig.make_safe)
        work, axis = Workbench(rig, Nobody()), rig.positioners.axes[key]
        work.connect_axes()
        work.move({})
        spec, found = axis.spec, axis.position
        here = min(max(found, spec.minimum), spec.maximum)
        if spec.channel.motion == "switch":
            there = 90 - here
            if not bench.model.simulation:
                pytest.skip("a polarization flip is no small move: selftest tries it, after asking")
        else:
            step = min(STEP[spec.channel.motion], (spec.maximum - spec.minimum) / 2)
            there = here + math.copysign(step, spec.minimum + spec.maximum - 2 * here)
            if abs(found - here) > step:
                pytest.skip(f"first move the {spec.name} axis to within its limits")

        def assert_at(position):
            tolerance = 2 * spec.tolerance
            assert axis.read_position() == pytest.approx(position, abs=tolerance)
            assert not axis.controller.read_status(spec.channel).busy
            if sim:
                assert sim.range.axes[key].position == pytest.approx(position, abs=tolerance)

        work.move({key: here})
        yield SimpleNamespace(
            stage=rig.positioners, work=work, axis=axis, key=key, here=here, there=there, assert_at=assert_at
        )


def test_an_axis_goes_there_and_back_while_the_others_stay(motor):
    before = motor.work.position()
    for target in (motor.there, motor.here):
        motor.work.move({motor.key: target})
        motor.assert_at(target)
        assert motor.work.position() == pytest.approx(before | {motor.key: target}, abs=0.3)


def test_a_move_to_where_the_axis_stands_ends(motor):
    motor.axis.locate()  # It forgets its target, so the order is really sent.
    motor.work.move({motor.key: motor.here})
    motor.assert_at(motor.here)


def test_a_target_beyond_the_soft_limits_moves_nothing(motor):
    with pytest.raises(InputError, match="outside the soft limits"):
        motor.stage.start({motor.key: motor.axis.spec.maximum + 1e-6})
    motor.assert_at(motor.here)


def test_a_stopped_axis_is_at_rest_and_moves_again(motor):
    motor.work.move({motor.key: motor.there})
    motor.stage.start({motor.key: motor.here})
    assert motor.stage.stop() == []
    assert not motor.axis.controller.read_status(motor.axis.spec.channel).busy
    motor.axis.locate()
    motor.work.move({motor.key: motor.here})
    motor.assert_at(motor.here)


def test_after_reconnecting_an_axis_knows_its_place_or_asks_for_homing(motor):
    name = motor.axis.spec.controller
    assert motor.stage.connect(name) == motor.stage.connect(name) != ""
    motor.axis.locate()
    if motor.axis.needs_homing:
        with pytest.raises(InstrumentError, match="must be homed"):
            motor.stage.start({motor.key: motor.there})
    else:
        motor.assert_at(motor.here)
