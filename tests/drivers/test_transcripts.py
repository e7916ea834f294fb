"""The exact bytes of each dialect, against a script that follows the makers' manuals and not the simulators."""

from contextlib import closing

import numpy as np
import pytest

from antrange_drivers import Channel, Clock, ControllerConfig, InstrumentError, Status
from antrange_drivers._registry import make_controller
from support.wires import script, scripted

IDENTITY = {
    "co3000": "*IDN? -> inncoCO3000/123/v1.02.60",
    "ncd": "*IDN? -> Maturo,NCD_266",
    "emcontrol": "2B*IDN? -> ETS-Lindgren, EMControl 7006-001, 1.5.0",
    "example-head": "ID? -> ANTRANGE-EXAMPLE-HEAD,1",
}
ENDS = {"co3000": ("\n", "\n"), "ncd": ("\0", "\0"), "emcontrol": ("\r", "\r\n")}
EMC_BUSY = ("2BERR? -> 0", "2B*OPC? -> 0")
# A driver, a channel, its motion, a target and a status; then the move, the status and the stop on the wire.
MOVES = [
    (
        ("co3000", "4", "linear", 150.04, Status(120.5, True)),
        ["LD 4 DV -> 4", "LD 150.0 CM NP -> 1", "GO -> 1", "STATUS 4 ? -> MA2, 1, 120.5 CM, PV", "ST -> 1"],
    ),
    (
        ("co3000", "1", "rotary", -45.26, Status(-45.3, False)),
        ["LD 1 DV -> 1", "LD -45.3 DG NP -> 1", "GO -> 1", "STATUS 1 ? -> DT1, 0, -45.3 DG", "ST -> 1"],
    ),
    (
        ("co3000", "0", "switch", 90, Status(None, True)),
        ["LD 0 DV -> 0", "PV -> 1", "STATUS 0 ? -> MA1, 1, 100.0 CM, P-", "ST -> 1"],
    ),
    (
        ("co3000", "8", "switch", 0, Status(0, False)),
        ["LD 8 DV -> 8", "PH -> 1", "STATUS 8 ? -> AS1, 0, PH", "ST -> 1"],
    ),
    (
        ("ncd", "0", "linear", 250, Status(101.25, True)),
        ["LD 0 DV", "LD 250.0 CM NP GO", "BU -> 0    ", "LD 0 DV", "BU -> 1    ", "RP -> 101.25", "LD 0 DV", "ST"],
    ),
    (
        ("ncd", "1", "rotary", -0.01, Status(0, False)),
        ["LD 1 DV", "LD 0.0 DG NP GO", "BU -> 0    ", "LD 1 DV", "BU -> 0    ", "RP -> 0.00 ", "LD 1 DV", "ST"],
    ),
    (
        ("ncd", "0", "switch", 90, Status(90, False)),
        ["LD 0 DV", "PV", "BU -> 0    ", "LD 0 DV", "BU -> 0    ", "P? -> 1    ", "LD 0 DV", "ST"],
    ),
    (
        ("emcontrol", "2b", "linear", 150, Status(110.25, True)),
        ["2BSK 150.0 -> OK", *EMC_BUSY, "2BCP? -> 110.25 CM", "2BST -> OK"],
    ),
    (
        ("emcontrol", "2B", "rotary", -90, Status(-3, True)),
        ["2BSK -90.0 -> OK", *EMC_BUSY, "2BCP? -> -3.00 DEGREES", "2BST -> OK"],
    ),
    (
        ("emcontrol", "2B", "switch", 90, Status(0, True)),
        ["2BPV -> OK", *EMC_BUSY, "2BP? -> 1", "2BST -> OK"],
    ),
    (
        ("gsc01", "1", "linear", -5000.4, Status(-120, False, at_limit=True)),
        ["A:1-P5000 -> OK", "G: -> OK", "Q: -> -      120,K,L,R", "L:1 -> OK"],
    ),
    (
        ("shot702", "2", "rotary", 1000, Status(7, True)),
        ["A:2+P1000 -> OK", "G: -> OK", "Q: -> -      120,         7,K,L,B", "L:2 -> OK"],
    ),
    (
        ("gsc02", "2", "linear", 100, Status(200, False, at_limit=True)),
        ["Q: -> 5,300,K,K,R", "M:2-P200", "Q: -> 5,300,K,K,R", "G", "Q: -> 5,300,K,K,B", "Q: -> 5, 200,K,M,R", "L:2"],
    ),
    (
        ("example-head", "EL", "rotary", -45.94, Status(-12.3, True)),
        ["MOVE EL -45.9 -> OK", "BUSY? EL -> 1", "POS? EL -> -12.3", "STOP -> OK"],
    ),
]  # fmt: skip


def controller_at(driver, address, **options):
    return closing(make_controller(ControllerConfig(driver=driver, address=address, **options), Clock(100)))


def controller_script(driver, steps, ends=None):
    sent_end, reply_end = ends or ENDS.get(driver, ("\r\n", "\r\n"))
    return script(IDENTITY.get(driver, "?:V -> V1.00"), *steps, sent_end=sent_end, reply_end=reply_end)


@pytest.mark.parametrize(("case", "steps"), MOVES, ids=[f"{case[0]}-{case[2]}" for case, _ in MOVES])
def test_move_status_and_stop(case, steps):
    driver, name, motion, target, status = case
    channel = Channel(name, motion)
    with (
        scripted(controller_script(driver, steps)) as port,
        controller_at(driver, f"tcp://127.0.0.1:{port}") as it,
    ):
        it.connect([channel])
        it.start_move(channel, target, 10)
        assert it.read_status(channel) == status
        it.stop(channel)


def homing(order, at_home, off, when_off):
    """Home once, then twice from three steps away. Each rest is read twice."""
    run = [*order, *at_home, *at_home]
    return [*at_home, *run, *at_home, *2 * [*off, *when_off, *when_off, *run]]


GSC02_HOME = "Q: -> 0,0,K,K,R"


@pytest.mark.parametrize(
    ("driver", "name", "steps"),
    [
        ("gsc01", "1", homing(["H:1 -> OK"], ["Q: -> 0,K,K,R"], ["A:1+P3 -> OK", "G: -> OK"], ["Q: -> 3,K,K,R"])),
        ("shot702", "2", homing(["H:2 -> OK"], ["Q: -> 7,0,K,K,R"], ["A:2+P3 -> OK", "G: -> OK"], ["Q: -> 7,3,K,K,R"])),
        ("gsc02", "1", homing(
            ["H:1-", GSC02_HOME], [GSC02_HOME], ["M:1+P3", GSC02_HOME, "G", "Q: -> 1,0,K,K,B"], ["Q: -> 3,0,K,K,R"]
        )),
        ("example-head", "VH", homing(
            ["HOME VH -> OK"], ["BUSY? VH -> 0", "POS? VH -> 0.0"],
            ["MOVE VH 0.3 -> OK"], ["BUSY? VH -> 0", "POS? VH -> 0.3"],
        )),
    ],
)  # fmt: skip
def test_homing(driver, name, steps):
    channel = Channel(name, "rotary")
    with (
        scripted(controller_script(driver, steps)) as port,
        controller_at(driver, f"tcp://127.0.0.1:{port}") as it,
    ):
        it.connect([channel])
        it.home(channel, np.inf)
        assert it.is_referenced(channel)


@pytest.mark.parametrize(
    ("driver", "name", "scheme", "options", "steps"),
    [
        ("ncd", "0", "socket", {}, ["LD 0 DV", "ST"]),  # Only its LAN port ends messages in NUL.
        ("emcontrol", "2B", "tcp", {"write_terminator": "\n"}, ["2BST"]),
    ],
)
def test_line_feeds_where_they_are_wanted(driver, name, scheme, options, steps):
    with (
        scripted(controller_script(driver, steps, ("\n", "\n"))) as port,
        controller_at(driver, f"{scheme}://127.0.0.1:{port}", **options) as it,
    ):
        it.connect([Channel(name, "linear")])
        it.stop(Channel(name, "linear"))


@pytest.mark.parametrize("identity", ["inncoCO3000/123/1.02.60", "innco GmbH,CO3000,python,1.02.62"])
def test_both_forms_of_the_co3000s_identity(identity):
    with (
        scripted(script(f"*IDN? -> {identity}")) as port,
        controller_at("co3000", f"tcp://127.0.0.1:{port}") as it,
    ):
        assert it.connect([Channel("0", "linear")]) == identity


@pytest.mark.parametrize(
    ("reply", "meaning"),
    [("ERROR 1", "an unknown or garbled command"), ("Error 23", "'Error 23'$"), ("ERROR 305", "no device")],
)
def test_emcontrols_errors_as_seen_on_hardware(reply, meaning):
    steps = controller_script("emcontrol", [f"2BSK 5.0 -> {reply}"])
    with scripted(steps) as port, controller_at("emcontrol", f"tcp://127.0.0.1:{port}") as it:
        it.connect([channel := Channel("2B", "rotary")])
        with pytest.raises(InstrumentError, match=meaning):
            it.start_move(channel, 5, 1)
