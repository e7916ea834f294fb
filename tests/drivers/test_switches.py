"""Limit switches, holds and settings: on the simulators, and on a driver that tells all that a Status can."""

import tomllib

import pytest
import tomli_w

from antrange import InputError
from antrange_drivers import Clock, Controller, ControllerConfig, InstrumentError, Status
from antrange_drivers._errors import MotionError, SwitchClosed, UnorderedStop
from antrange_drivers._positioners.axes.axis import Axis
from antrange_drivers._positioners.axes.config import LinearAxisTable
from antrange_drivers._positioners.axes.group import AxisGroup
from antrange_drivers._positioners.dialects.table import SHIPPED
from support.benches import connect_and_home, go


class SteppedClock(Clock):
    time_s = 0.0

    def now_s(self):
        return self.time_s

    def sleep_until(self, time_s):
        self.time_s = max(self.time_s, time_s)


class Heedless(Controller):
    """Runs 5 mm for each status, through any switch. `signals` gives the rest of the status at a position."""

    def __init__(self, signals=lambda _: {}):
        super().__init__(ControllerConfig(driver="heedless", address="none"), SteppedClock())
        self.signals = signals
        self.at_mm = self.goal_mm = 500.0

    def connect(self, channels):
        return "heedless"

    def start_move(self, channel, target, speed):
        self.goal_mm = target

    def read_status(self, channel):
        self.at_mm += min(max(self.goal_mm - self.at_mm, -5), 5)
        return Status(self.at_mm, self.at_mm != self.goal_mm, **self.signals(self.at_mm))

    def stop(self, channel):
        self.goal_mm = self.at_mm

    def close(self):
        pass


class HomesOnItsSwitch(Heedless):
    """Written before there was any need of a status ahead of homing."""

    homed = False

    def can_home(self, channel):
        return True

    def is_referenced(self, channel):
        return self.homed

    def home(self, channel, deadline_s):
        self.at_mm, self.goal_mm, self.homed = 0.0, 0.0, True

    def read_status(self, channel):
        if not self.homed:
            raise InstrumentError("not homed")
        return super().read_status(channel)


def stage_on(controller, **keys):
    keys = {"min_m": 0, "max_m": 1, "speed_m_per_s": 0.1, "scale": 0.001} | keys
    spec = LinearAxisTable(controller="it", **keys).spec("x_m")
    stage = AxisGroup({"it": controller}, {"x_m": Axis(spec, controller)}, controller.clock)
    connect_and_home(stage)
    return stage


@pytest.mark.parametrize("target_m", [0.8, 0.6], ids=["busy", "on target"])
def test_a_closed_switch_stops_the_axis_whatever_else_the_status_says(target_m):
    motor = Heedless(lambda mm: {"at_limit": mm >= 600})
    with pytest.raises(MotionError, match="limit switch"):
        go(stage_on(motor), x_m=target_m)
    assert motor.goal_mm == motor.at_mm == 600


def test_a_switch_at_an_unknown_end_bars_both_ways_until_a_person_backs_off():
    motor = Heedless(lambda mm: {"at_limit": mm >= 498})
    stage = stage_on(motor)
    for target_m in (0.8, 0.2):
        with pytest.raises(MotionError, match="limit switch"):
            go(stage, x_m=target_m)
        assert motor.at_mm == 500
    assert stage.closed_switches() == ["x_m"]
    with pytest.raises(InputError, match=r"at most 0\.02 m"):
        stage.back_off("x_m", -0.1)
    with pytest.raises(SwitchClosed, match="still closed"):
        stage.back_off("x_m", -0.001)
    stage.back_off("x_m", -0.005)
    assert stage.closed_switches() == []
    with pytest.raises(InputError, match="no closed limit switch"):
        stage.back_off("x_m", -0.005)
    assert go(stage, x_m=0.2) == {"x_m": 0.2}


@pytest.mark.parametrize(("keys", "toward"), [({}, 1), ({"scale": -0.001, "offset_m": 1}, -1)])
def test_a_switch_at_a_known_end_bars_only_that_way(keys, toward):
    motor = Heedless(lambda mm: {"at_limit": True, "limit_end": 1} if mm >= 498 else {})
    stage = stage_on(motor, **keys)
    with pytest.raises(SwitchClosed):
        go(stage, x_m=0.5 + 0.1 * toward)
    with pytest.raises(SwitchClosed, match="toward"):
        stage.back_off("x_m", 0.005 * toward)
    assert motor.at_mm == 500
    go(stage, x_m=0.5 - 0.1 * toward)
    assert motor.at_mm == pytest.approx(400)


def test_a_switch_that_does_not_open_on_leaving_it_stops_the_axis():
    motor = Heedless(lambda _: {"at_limit": True, "limit_end": 1})
    with pytest.raises(SwitchClosed):
        go(stage_on(motor), x_m=0.1)
    assert motor.at_mm >= 470


def test_no_axis_starts_once_another_has_halted_on_setting_off():
    class StoppedAtOnce(Heedless):
        def start_move(self, channel, target, speed):
            self.goal_mm = self.at_mm + 5

    first, second = StoppedAtOnce(), Heedless()
    second.clock = first.clock
    axes = {"x_m": stage_on(first).axes["x_m"], "y_m": stage_on(second).axes["x_m"]}
    with pytest.raises(UnorderedStop):
        go(AxisGroup({"first": first, "second": second}, axes, first.clock), x_m=0.8, y_m=0.8)
    assert second.at_mm == second.goal_mm == 500


def test_a_driver_that_homes_onto_its_switch_and_is_mute_before_still_works():
    stage = stage_on(HomesOnItsSwitch(lambda mm: {"at_limit": mm < 8}))
    assert stage.closed_switches() == []
    assert stage.settle() == {"x_m": 0}
    assert go(stage, x_m=0.3) == {"x_m": 0.3}


@pytest.mark.parametrize("target_m", [0.8, 0.6], ids=["busy", "on target"])
def test_a_hold_is_a_persons_for_as_long_as_it_lasts(target_m):
    motor = Heedless(lambda mm: {"hold": "an open door"} if mm >= 600 else {})
    stage = stage_on(motor)
    with pytest.raises(UnorderedStop, match="an open door"):
        go(stage, x_m=target_m)
    assert stage.stop() == []
    for order in (stage.survey, lambda: stage.start({"x_m": 0.2})):
        stage.release()
        with pytest.raises(UnorderedStop):
            order()
    assert motor.goal_mm == 600


@pytest.mark.parametrize(("model", "key"), [("shot702", "distance_m"), ("emcontrol", "height_m")])
def test_a_tripped_switch_stays_closed_until_the_axis_has_left_it(bench, model, key):
    it = bench(model)
    go(it.stage, **{key: 1.0})
    it.true[key].obstruct("limit_switch", lasting=False)
    with pytest.raises(MotionError, match="limit switch"):
        go(it.stage, **{key: 1.05})
    assert it.stage.stop() == []
    with pytest.raises(MotionError):
        go(it.stage, **{key: 1.05})
    assert it.true[key].position == pytest.approx(1.0)
    assert it.stage.closed_switches() == [key]
    with pytest.raises(SwitchClosed, match="before homing"):
        it.stage.home(key)
    it.stage.back_off(key, -0.005)
    assert it.true[key].position == pytest.approx(0.995)
    assert it.stage.closed_switches() == []


def own_table(tmp_path, model, change):
    table = tomllib.loads((SHIPPED / f"{model}.toml").read_text(encoding="utf-8"))
    change(table)
    (path := tmp_path / "ours.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return {"driver": str(path)}


def test_a_table_without_a_home_position_homes_and_is_warned_of(bench, tmp_path):
    it = bench("gsc01", controller=own_table(tmp_path, "gsc01", lambda t: t["common"].pop("home_position")))
    go(it.stage, distance_m=0.7)
    assert it.true["distance_m"].position == pytest.approx(0.7)
    assert "no home_position" in it.stage.settings_warnings[0]


def test_homing_that_would_move_an_axis_against_its_rule_is_refused(bench, tmp_path):
    ours = own_table(tmp_path, "shot702", lambda t: t["common"].update(home=[{"send": "H:W", "reply": "OK"}]))
    it = bench("shot702", controller=ours, ready=False, azimuth={"homing": "never"})
    it.stage.connect("it")
    with pytest.raises(InputError, match="would move the azimuth axis"):
        it.stage.home("distance_m")
    assert b"H:" not in it.relay.sent
    assert it.stage.homing_rule("distance_m") == "never"


def test_a_table_can_name_a_hold_and_a_switchs_end(bench, tmp_path):
    def change(table):
        table["rotary"]["status"][1]["reply"] = r"(?P<position>(?P<limit_low>-5\.0)|(?P<hold>1\.0)|.+)"

    it = bench("example-head", controller=own_table(tmp_path, "example-head", change))
    axis = it.stage.axes["tilt_deg"]
    assert axis.controller.read_status(axis.spec.channel) == Status(-5, False, at_limit=True, limit_end=-1)
    it.true["tilt_deg"].place(1)
    assert axis.controller.read_status(axis.spec.channel).hold


@pytest.mark.parametrize("model", ["co3000", "ncd"])
def test_the_controllers_own_limits_are_compared_with_the_bench(bench, model):
    assert bench(model).stage.settings_warnings == []
    (warning,) = bench(model, height={"max_m": 5}).stage.settings_warnings
    assert "height axis" in warning
    assert "90 to 410" in warning


def test_a_controller_set_slower_than_the_bench_is_warned_of(bench):
    (warning,) = bench("co3000", height={"speed_m_per_s": 0.5}).stage.settings_warnings
    assert "set to 20 " in warning


def test_an_emcontrol_that_wants_a_colon_is_given_one(bench):
    it = bench("emcontrol", ready=False)
    it.device.wants_colon = True
    connect_and_home(it.stage)
    it.clock.freeze()
    assert go(it.stage, height_m=1.6)["height_m"] == 1.6
    assert b"1A:SK 160.0\r" in it.relay.sent
