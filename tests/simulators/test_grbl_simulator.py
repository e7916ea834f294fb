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
        b"ok\r\n",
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
        (b"$HX\n", b"error:3"),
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
