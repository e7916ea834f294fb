"""Expected replies are those of the 1.1h firmware itself, built for a PC."""

import pytest

BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n"
LOCKED = BANNER + b"[MSG:'$H'|'$X' to unlock]\r\n"
RAIL = {"channel": "X", "minimum": 0, "maximum": 4, "start": 1, "speed": 0.1, "offset": 4, "scale": 0.001}
HOME = (b"$H\n", 31, 1, b"?")


@pytest.fixture
def rail(make_controller, converse):
    grbl, range_ = make_controller("grbl", distance_m=RAIL)

    def homed(*script):
        return converse(grbl, *HOME, *script)[len(HOME) + 1 :]

    homed.grbl, homed.axis = grbl, range_.axes["distance_m"]
    return homed


def test_it_boots_locked_and_homes_in_silence(rail, converse):
    assert converse(rail.grbl, b"?", b"G1 X-1 F10\n", b"$H\n?", 31, 1, b"?") == [
        LOCKED,
        b"<Alarm|MPos:0.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>\r\n",
        b"error:9\r\n",
        b"",
        b"",
        b"<Home|MPos:-1.000,0.000,0.000|FS:0,0>\r\nok\r\n",
        b"<Idle|MPos:-1.000,0.000,0.000|FS:0,0>\r\n",
    ]
    assert rail.axis.position == pytest.approx(3.999)


def test_a_jog_is_accepted_at_once_and_can_be_cancelled(rail):
    answers = rail(b"$J=G21 G90 X-1001 F3000\n", 2, b"?", b"G4 P0.01\n", b"\x85", 5, b"?")
    assert [answer for answer in answers if answer] == [
        b"ok\r\n",
        b"<Jog|MPos:-101.000,0.000,0.000|FS:3000,0>\r\n",
        b"error:9\r\n",
        b"<Idle|MPos:-101.000,0.000,0.000|FS:0,0>\r\n",
    ]


def test_a_dwell_answers_after_the_move(rail):
    assert rail(b"G21 G91 G1 X-100 F6000\nG4 P0.01\n", 0.9, 0.2, 0.1) == [b"ok\r\n", b"", b"", b"ok\r\n"]
    assert rail.axis.position == pytest.approx(3.899)


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        (b"\r\n", b"ok\r\nok"),
        (b"$J=G90 X1 F100\n", b"error:15"),
        (b"$J=G90 X-5\n", b"error:22"),
        (b"$J=G1 X-5 F10\n", b"error:16"),
        (b"$HX\n?$I\n", b"error:3\r\n<Home|MPos:-1.000,0.000,0.000|FS:0,0>\r\nerror:8"),
        (b"G1 X-5\n", b"error:22"),
        (b"G99\n", b"error:20"),
        (b"X" + b"0" * 80 + b"\n", b"error:11"),
        (b"$22=0\n$H\n", b"ok\r\nerror:5"),
        (b"$13=1\n$10=0\n?", b"ok\r\nok\r\n<Idle|WPos:-0.0394,0.0000,0.0000|FS:0,0>"),
        (b"!?~?", b"<Hold:0|MPos:-1.000,0.000,0.000|FS:0,0>\r\n<Idle|MPos:-1.000,0.000,0.000|FS:0,0>"),
        (b"G0 X5\n?$X\n", b"ALARM:2\r\n[MSG:Reset to continue]"),
    ],
)
def test_replies(rail, line, reply):
    assert rail(line) == [reply + b"\r\n"]


def test_a_reset_raises_an_alarm_only_in_motion(rail):
    answers = rail(b"\x18", b"$J=X-900 F600\n", 1, b"\x18", 50)
    assert answers == [BANNER, b"ok\r\n", b"", b"ALARM:3\r\n" + LOCKED, b""]
    assert rail.axis.position == pytest.approx(3.989)


def test_unlocking_without_homing_runs_into_the_switch(rail, converse):
    answers = converse(rail.grbl, b"$X\n$J=X-2000 F6000\n", 30, b"?", b"\x18?")
    assert answers[2:4] == [b"ALARM:1\r\n[MSG:Reset to continue]\r\n", b""]
    assert b"<Alarm|MPos:-1000.000,0.000,0.000|FS:0,0|Pn:X" in answers[4]


def test_failed_homing_still_says_ok(rail, converse):
    rail.axis.stall()
    assert converse(rail.grbl, b"$H\n", 100)[-1] == b"ALARM:9\r\nok\r\n" + LOCKED


def test_two_axes_arrive_together(make_controller, converse):
    grbl, _ = make_controller("grbl", x_m=RAIL, y_m=RAIL | {"channel": "Y"})
    report = converse(grbl, *HOME, b"$J=G91 X-300 Y-400 F3000\n", 5, b"?")[-1]
    assert report.startswith(b"<Jog|MPos:-151.000,-201.000,0.000")


def said(answers):
    return b"".join(answers).decode().split("\r\n")[:-1]


def states(answers):
    return [line[1:].split("|")[0] for line in said(answers) if line.startswith("<")]


def test_hold_cancels_a_jog_and_leaves_no_trace(rail):
    answers = rail(b"$J=X-900 F600\n", 1, rail.grbl.panel_stop, b"?", rail.grbl.release_hold, 9, b"?")
    assert said(answers) == ["ok", *["<Idle|MPos:-11.000,0.000,0.000|FS:0,0>"] * 2]


def test_a_jog_runs_with_the_hold_button_still_down(rail):
    answers = rail(lambda: setattr(rail.grbl, "hold_is_down", True), b"$J=X-900 F600\n", 1, b"?")
    assert said(answers) == ["ok", "<Jog|MPos:-11.000,0.000,0.000|FS:600,0|Pn:H>"]


@pytest.mark.parametrize(("between", "end_m"), [(b"\x85", 3.9), (b"\x18", 3.999)])
def test_a_line_sent_in_a_hold_runs_at_start_unless_a_reset_came_between(rail, between, end_m):
    answers = rail(rail.grbl.panel_stop, b"$J=X-100 F6000\n", 9, between, rail.grbl.release_hold, 9)
    assert answers[:3] == [b""] * 3
    assert rail.axis.position == pytest.approx(end_m)


def test_the_door_ends_a_jog_for_good(rail):
    grbl = rail.grbl
    answers = rail(b"$J=X-900 F600\n", 1, grbl.open_door, b"?", grbl.shut_door, b"?~", 9, b"?")
    assert said(answers)[1:3] == ["[MSG:Check Door]", "<Door:1|MPos:-11.000,0.000,0.000|FS:0,0|Pn:D>"]
    assert states(answers) == ["Door:1", "Door:0", "Idle"]
    assert rail.axis.position == pytest.approx(3.989)


def test_homing_ignores_hold_but_not_reset_or_the_door(rail, converse):
    assert said(converse(rail.grbl, b"$H\n", 1, b"!", 31, 1)[1:]) == ["ok"]
    rail.axis.place(1.0)
    assert converse(rail.grbl, b"$H\n", 1, b"\x18")[-1] == b"ALARM:6\r\nok\r\n" + LOCKED
    answers = converse(rail.grbl, b"$H\n", 1, rail.grbl.open_door, b"$H\n$X\n")
    assert answers[-2:] == [b"ALARM:7\r\nok\r\n" + LOCKED, b"error:13\r\n" * 2]


def test_without_hard_limits_a_switch_only_shows_and_homing_from_it_digs_deeper(rail):
    answers = rail(b"$20=0\n$21=0\n$J=X-4005 F6000\n", 50, b"?", b"$H\n", 1, b"$H\n", 1)
    assert said(answers)[3:6] == ["<Idle|MPos:-4005.000,0.000,0.000|FS:0,0|Pn:X>", "ALARM:8", "ok"]
    assert rail.axis.position == pytest.approx(-0.007)


def test_hard_limits_fire_as_a_switch_opens_too(rail, converse):
    rail.axis.place(-0.002)
    answers = converse(rail.grbl, b"$20=0\n$X\n$J=G91 X5 F600\n", 1)
    assert b"[MSG:Check Limits]" in answers[0]
    assert answers[-1] == b"ALARM:1\r\n[MSG:Reset to continue]\r\n"


def test_a_build_for_two_switches_says_ok_before_its_alarm(rail, converse):
    rail.grbl.options = "VHT"
    rail.axis.stick_switch(-1)
    assert converse(rail.grbl, b"$HX\n")[-1].startswith(b"ok\r\nALARM:1\r\n")


def test_the_top_speed_caps_a_jog_silently(rail):
    assert said(rail(b"$110=500\n$J=X-900 F3000\n", 6, b"?"))[-1] == "<Jog|MPos:-51.000,0.000,0.000|FS:500,0>"


def test_motors_are_released_at_rest_unless_told_to_hold(rail):
    rail(b"$J=X-2 F600\n", 1)
    assert rail.grbl.motors_are_on
    assert "$1=25" in said(rail(b"$1=25\n$$\n"))
    assert not rail.grbl.motors_are_on


@pytest.mark.parametrize(
    ("cycles", "command", "ends_m"),
    [(("Z", "XY"), b"$H\n", [3.999, 3.999]), (("X",), b"$H\n", [3.999, 1]), (("X",), b"$HZ\n", [1, 3.999])],
)
def test_the_build_decides_which_axes_are_homed_and_all_are_unlocked(
    make_controller, converse, cycles, command, ends_m
):
    grbl, range_ = make_controller("grbl", x_m=RAIL, y_m=RAIL | {"channel": "Z"})
    grbl.homing_cycles, grbl.options = cycles, "VH"
    assert states(converse(grbl, command, 31, 1, 31, 1, b"?")) == ["Idle"]
    assert [axis.position for axis in range_.axes.values()] == pytest.approx(ends_m)
