"""The GRBL driver against its simulator, judged by where the axes truly are."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from antrange import InputError
from antrange_drivers import Channel, InstrumentError, _errors
from support.benches import RAIL, connect_and_home, go, rig_on, simulated
from support.wires import relayed

X = Channel("X", "linear")


@pytest.fixture
def board():
    """A rail on X and a table on Y. `firmware` are attributes of the simulated board."""
    with ExitStack() as stack:

        def make(scene=None, axes=None, controller=None, settings=None, **firmware):
            sim = stack.enter_context(simulated("grbl", **(scene or {})))
            grbl = sim._controllers["it"]
            grbl.settings |= settings or {}
            vars(grbl).update(firmware)
            relay = stack.enter_context(relayed(sim.controller_addresses["it"]))
            controllers = {"it": {"address": relay.address, "timeout_s": 5, **(controller or {})}}
            rig = stack.enter_context(rig_on(sim, controllers=controllers, axes=axes or {}, recovery=None))

            def at_panel(action, *arguments):
                with grbl.lock:
                    getattr(grbl, action)(*arguments)

            return SimpleNamespace(
                stage=rig.positioners,
                driver=rig.positioners.controllers["it"],
                clock=rig.clock,
                relay=relay,
                grbl=grbl,
                at_panel=at_panel,
                motion_trigger=sim.faults.motion_trigger,
                rail=sim.range.axes["distance_m"],
                table=sim.range.axes["azimuth_deg"],
            )

        yield make


def homed(it):
    connect_and_home(it.stage)
    it.clock.freeze()
    return it


def refusal(action, *arguments, **keywords):
    """The error, so that the axes can be judged first."""
    try:
        action(*arguments, **keywords)
    except (InputError, InstrumentError) as error:
        return error
    return None


def test_homing_never_moves_an_axis_whose_rule_forbids_it(board):
    it = board(axes={"azimuth": {"homing": "never"}}, homing_cycles=("Z", "XY"))
    it.stage.connect("it")
    error = refusal(it.stage.home, "distance_m")
    assert it.table.extremes == (10, 10)
    assert isinstance(error, InputError)
    assert 'homing = "never"' in str(error)


@pytest.mark.parametrize(
    "how", [{"options": "VH"}, {"homing_cycles": ("X",), "controller": {"homes": "x"}}], ids=["$HX", "homes"]
)
def test_an_axis_is_homed_alone_where_the_build_or_the_bench_says_that_it_can_be(board, how):
    it = board(axes={"azimuth": {"homing": "never"}}, **how)
    it.stage.connect("it")
    it.stage.home("distance_m")
    assert it.rail.position == pytest.approx(2.099)
    assert it.table.extremes == (10, 10)
    assert [axis.needs_homing for axis in it.stage.axes.values()] == [False, True]


def test_a_bench_that_names_too_few_axes_is_found_out(board):
    it = board(controller={"homes": "X"})
    it.stage.connect("it")
    with pytest.raises(InputError, match="moved Y too"):
        it.stage.home("distance_m")
    assert all(axis.needs_homing for axis in it.stage.axes.values())


@pytest.mark.parametrize("options", ["V", "VZ"])
def test_an_axis_that_the_firmware_does_not_home_is_not_referenced(board, options):
    it = board(homing_cycles=("X",), options=options)
    it.stage.connect("it")
    it.stage.home("distance_m")
    assert [axis.needs_homing for axis in it.stage.axes.values()] == [False, True]
    with pytest.raises(InputError, match=r'does not home Y.*"manual"'):
        it.stage.home("azimuth_deg")
    assert it.table.position == pytest.approx(10, abs=0.11)


def test_an_axis_that_stands_at_home_already_is_referenced_on_a_second_look(board):
    it = board(reboots_on_open=False)
    connect_and_home(it.stage)
    connect_and_home(it.stage)
    go(it.stage, distance_m=2.0, azimuth_deg=170)
    assert (it.rail.position, it.table.position) == pytest.approx((2.0, 170))


def test_a_closed_switch_stops_a_jog_without_hard_limits(board):
    scene = {"distance_m": {"minimum": 0.5}}
    it = homed(board(scene, {"distance": {"min_m": 0.1}}, settings={20: 0, 21: 0}))
    error = refusal(go, it.stage, distance_m=0.35)
    it.stage.stop()
    assert it.rail.extremes[0] >= 0.5 - 0.2 * RAIL["speed"] - 1e-6  # One poll late at most.
    assert "limit switch" in str(error)


@pytest.mark.parametrize("key", ["distance_m", "azimuth_deg"])
def test_nothing_is_homed_while_a_switch_is_closed(board, key):
    it = board()
    it.rail.place(0.095)
    for _ in range(2):
        it.stage.connect("it")
        error = refusal(it.driver.home, it.stage.axes[key].spec.channel, float("inf"))
    assert it.rail.position == 0.095
    assert it.table.extremes == (10, 10)
    assert isinstance(error, _errors.SwitchClosed)


@pytest.mark.parametrize("hard_limits", [0, 1])
def test_an_axis_is_backed_off_its_switch_and_then_homed(board, hard_limits):
    it = board(settings={20: 0, 21: hard_limits})
    it.rail.place(0.095)
    it.stage.connect("it")
    it.stage.back_off("distance_m", 0.01)
    assert it.rail.position == pytest.approx(0.105, abs=1e-5)
    it.stage.home("distance_m")
    assert it.rail.position == pytest.approx(2.099)


def test_soft_limits_that_bar_backing_off_are_named(board):
    it = board()
    it.rail.place(0.095)
    it.stage.connect("it")
    with pytest.raises(InputError, match=r"\$20=1.*by hand"):
        it.stage.back_off("distance_m", 0.01)


@pytest.mark.parametrize(
    ("settings", "remedy"), [({110: 500}, r"\$110=500.*\$110=6000"), ({22: 0}, r"set \$22=1")], ids=str
)
def test_settings_that_cannot_work_are_refused_at_connection(board, settings, remedy):
    with pytest.raises(InputError, match=remedy):
        board(settings=settings).stage.connect("it")


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({1: 25}, "set $1=255"),
        ({21: 0, 120: 10}, "about 530 mm"),  # 100 mm/s for 0.3 s, and then v^2 / 2a.
        ({110: 4000}, "set $110=6000"),
        ({130: 200}, "its travel is -200 to 0"),
    ],
)
def test_doubtful_settings_are_warned_of(board, settings, remedy):
    it = board(settings=settings)
    it.stage.connect("it")
    assert remedy in it.stage.settings_warnings[0]


def test_fitting_settings_raise_no_warning(board):
    assert homed(board()).stage.settings_warnings == []


def test_grblhal_is_accepted(board):
    it = homed(board(banner="GrblHAL 1.1f ['$' or '$HELP' for help]"))
    go(it.stage, distance_m=2.0)
    it.at_panel("lose_power")
    with pytest.raises(_errors.MotionError, match="restarted"):
        go(it.stage, distance_m=1.9)


def test_an_older_grbl_is_refused(board):
    with pytest.raises(InstrumentError, match=r"0\.9j.*not GRBL 1\.1"):
        board(banner="Grbl 0.9j ['$' for help]").stage.connect("it")


PERSONS = [("panel_stop",), ("open_door",), ("press", "\x18")]


@pytest.mark.parametrize("moving", [False, True], ids=["at rest", "in a jog"])
@pytest.mark.parametrize("action", PERSONS, ids=["hold", "door", "reset"])
def test_a_stop_at_the_board_is_a_persons_and_start_resumes_nothing(board, action, moving):
    it = homed(board())
    if moving:
        it.stage.start({"distance_m": 0.5})
        it.clock.sleep(2)
    it.at_panel(*action)
    stopped_m = it.rail.position
    error = refusal(go, it.stage, distance_m=0.5)
    assert it.stage.stop() == []
    it.at_panel("release_hold")
    it.clock.sleep(30)
    assert it.rail.position == stopped_m
    assert isinstance(error, _errors.UnorderedStop)


@pytest.mark.parametrize("action", PERSONS[1:], ids=["door", "reset"])
def test_homing_that_a_person_interrupts_is_their_stop(board, action):
    it = board()
    it.stage.connect("it")
    it.motion_trigger.arm("homing", 0.5, lambda _: it.at_panel(*action))
    with pytest.raises(_errors.UnorderedStop, match="homing"):
        it.stage.home("distance_m")
    assert it.stage.stop() == []
    assert all(axis.needs_homing for axis in it.stage.axes.values())


def test_our_own_stop_of_homing_is_not_taken_for_a_persons(board):
    it = board({"distance_m": {"speed": 0.001}})
    it.stage.connect("it")

    def interrupt():
        raise KeyboardInterrupt

    it.clock.heed = interrupt
    with pytest.raises(KeyboardInterrupt):
        it.stage.home("distance_m")
    assert it.stage.stop() == []
    assert not it.rail.busy
    assert it.stage.unordered_stop == ""


def test_no_jog_is_sent_while_the_hold_button_is_down(board):
    it = homed(board())
    it.grbl.hold_is_down = True
    with pytest.raises(_errors.UnorderedStop, match="hold button"):
        it.driver.start_move(X, -500, 100)
    assert b"$J" not in it.relay.sent


@pytest.mark.parametrize("line", [b"$J", b"$H"])
def test_a_line_that_meets_a_hold_is_withdrawn_and_the_hold_stays(board, line):
    it = homed(board())
    go(it.stage, distance_m=1.5)

    def hold_first(data):
        if line in data:
            it.at_panel("panel_stop")
        return data

    it.relay.to_device = hold_first
    error = refusal(it.stage.home, "distance_m") if line == b"$H" else refusal(go, it.stage, distance_m=1)
    assert it.driver.read_status(X).hold
    it.at_panel("release_hold")
    it.clock.sleep(30)
    assert it.rail.position == pytest.approx(1.5)
    assert isinstance(error, _errors.UnorderedStop)


def test_connecting_empties_the_queue_but_keeps_a_hold(board):
    it = homed(board(reboots_on_open=False))
    it.at_panel("panel_stop")
    for character in "$J=X-500 F6000\n":
        it.at_panel("press", character)
    it.stage.connect("it")
    assert "Hold" in it.driver.read_status(X).hold
    it.at_panel("release_hold")
    assert not it.rail.busy


def test_a_hold_is_asked_for_before_reopening_the_port_erases_it(board):
    it = homed(board(reboots_on_open=True))
    it.driver._board._link.mark_out_of_step("a reply was garbled")
    it.at_panel("panel_stop")
    assert isinstance(refusal(it.stage.connect, "it"), _errors.UnorderedStop)
    assert isinstance(refusal(it.stage.home, "distance_m"), _errors.UnorderedStop)
    assert not it.rail.busy
