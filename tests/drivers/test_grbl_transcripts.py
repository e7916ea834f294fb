"""The exact bytes of the GRBL driver, against replies that follow the firmware and not the simulator."""

import math
from contextlib import closing, contextmanager

import pytest

from antrange import InputError
from antrange_drivers import Channel, Clock, ControllerConfig, InstrumentError, Status
from antrange_drivers._errors import SwitchClosed
from antrange_drivers._registry import make_controller
from support.wires import scripted

Y = Channel("y", "linear")
BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n[MSG:'$H'|'$X' to unlock]\r\n"
LOCKED = b"<Alarm|MPos:0.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>\r\n"
HOMED = b"<Idle|MPos:-2.000,-2.000,-2.000|FS:0,0|Ov:100,100,100>\r\n"
SETTINGS = (
    "$0=10 $1=25 $10=1 $11=0.010 $13=0 $20=0 $21=0 $22=1 $23=0 $24=25.000 $25=500.000 $27=2.000 "
    "$100=250.000 $101=250.000 $102=250.000 $110=500.000 $111=500.000 $112=500.000 "
    "$120=10.000 $121=10.000 $122=10.000 $130=200.000 $131=200.000 $132=200.000 ok "
)


def opening(options="V", settings=SETTINGS):
    return [
        (b"?", LOCKED),
        (b"\x18", BANNER),
        (b"?", BANNER),  # A slow board greets twice.
        (b"?", LOCKED),
        (b"$$\n", settings.replace(" ", "\r\n").encode()),
        (b"$I\n", f"[VER:1.1h.20190830:]\r\n[OPT:{options},15,128]\r\nok\r\n".encode()),
    ]


@contextmanager
def driver_for(transcript):
    with scripted(transcript) as port, pytest.MonkeyPatch.context() as patch:
        # On a busy host a slow reply would earn an extra `?`.
        patch.setattr("antrange_drivers._positioners.grbl_protocol._PROMPT_S", 20)
        config = ControllerConfig(driver="grbl", address=f"tcp://127.0.0.1:{port}", timeout_s=20)
        with closing(make_controller(config, Clock(1000))) as grbl:
            yield grbl


def test_connecting_homing_moving_and_stopping():
    jogging = b"[MSG:Pgm End]\r\n<Jog|MPos:0.000,-12.500,0.000|FS:6000,0|Pn:Y|WCO:0.000,5.000,0.000>\r\n"
    transcript = [
        *opening(),
        *((b"?", LOCKED), (b"$H\n", b"ok\r\n"), (b"?", HOMED)),
        *((b"?", HOMED), (b"$J=G21 G90 G53 Y-1234.568 F6000.0\n", b"ok\r\n")),
        *((b"?", jogging), (b"\x85", b"")),
    ]
    with driver_for(transcript) as grbl:
        assert grbl.connect([Y]) == "[VER:1.1h.20190830:]"
        grbl.home(Y, math.inf)
        grbl.start_move(Y, -1234.5678, 100)
        assert grbl.read_status(Y) == Status(-12.5, busy=True, at_limit=True)
        grbl.stop(Y)


def test_an_alarm_after_the_ok_of_homing_is_not_missed():
    transcript = [*opening("VHT"), (b"?", LOCKED), (b"$HY\n", b"ok\r\nALARM:1\r\n"), (b"?", b"")]
    with driver_for(transcript) as grbl:
        grbl.connect([Y])
        with pytest.raises(SwitchClosed):
            grbl.home(Y, math.inf)
        assert not grbl.is_referenced(Y)


def test_a_startup_line_that_moves_is_stopped():
    running = HOMED.replace(b"Idle", b"Run")
    homing = (b"?", LOCKED), (b"$H\n", b">G0X-50:ok\r\nok\r\n"), (b"?", running), (b"\x18", b"")
    with driver_for([*opening(), *homing]) as grbl:
        grbl.connect([Y])
        with pytest.raises(InputError, match=r"\$N0"):
            grbl.home(Y, math.inf)


@pytest.mark.parametrize(
    ("report", "busy", "hold"),
    [
        ("Hold:1|MPos:0.000,1.000,0.000|FS:600,0", True, "Hold"),
        ("Door:0|MPos:0.000,1.000,0.000|FS:0,0", False, "Door"),
        ("Jog|MPos:0.000,1.000,0.000|FS:1560,0|Pn:D", True, "door is open"),
        ("Sleep|MPos:0.000,1.000,0.000|FS:0,0", False, "Sleep"),
        ("Alarm:10|MPos:0.000,1.000,0.000,0.000|Bf:35,1023|FS:0,0|Pn:E", False, "emergency"),
    ],
)
def test_holds(report, busy, hold):
    with driver_for([*opening(), (b"?", f"<{report}>\r\n".encode())]) as grbl:
        grbl.connect([Y])
        status = grbl.read_status(Y)
    assert (status.position, status.busy) == (1.0, busy)
    assert hold in status.hold


@pytest.mark.parametrize(("old", "new"), [("$13=0", "$13=1"), ("$10=1", "$10=2"), ("$13=0 ", "")])
def test_positions_that_may_not_be_the_machines_millimetres_are_refused(old, new):
    with (
        driver_for(opening(settings=SETTINGS.replace(old, new))) as grbl,
        pytest.raises(InstrumentError, match=r"\$13"),
    ):
        grbl.connect([Y])


def test_a_reset_that_a_hard_limit_has_swallowed_is_sent_again():
    alarm = (b"?", b"ALARM:1\r\n"), (b"\x18", b"[MSG:Reset to continue]\r\n"), (b"\x18", BANNER)
    with driver_for([*opening(), *alarm, (b"?", LOCKED)]) as grbl:
        grbl.connect([Y])
        with pytest.raises(SwitchClosed):
            grbl.read_status(Y)
        grbl.stop(Y)
        assert not grbl.read_status(Y).busy
