"""The exact bytes of each driver, against a script that follows the makers' manuals and not the simulators."""

import struct
from contextlib import closing

import numpy as np
import pytest

from antrange_drivers import AnalyzerConfig, Channel, Clock, ControllerConfig, Status, SweepSettings
from antrange_drivers._registry import make_analyzer, make_controller
from support.wires import scripted

SWEEP = SweepSettings(start_hz=1e9, stop_hz=2e9, points=2, power_dbm=-15, averages=4)
NAMES = ("S11", "S12", "S21", "S22")
# Real and imaginary parts at two frequencies.
TRACES = {name: (n + 0.5, -0.25, n + 0.75, 0.125) for n, name in enumerate(NAMES)}


def script(*steps, sent_end="\n", reply_end="\n"):
    """A step is a command without a reply, or `command -> reply`, or a (command, reply bytes) pair."""
    pairs = []
    for step in steps:
        if isinstance(step, str):
            command, arrow, text = step.partition(" -> ")
            step = command, (text + reply_end).encode() if arrow else b""
        pairs.append(((step[0] + sent_end).encode("latin-1"), step[1]))
    return pairs


def block(numbers, header="#2"):
    return f"{header}{8 * len(numbers)}".encode() + struct.pack(f"<{len(numbers)}d", *numbers) + b"\n"


def settings(*rows):
    """The commands and the read-backs of rows of `header value reply`."""
    rows = [row.split() for row in rows]
    return [f"{h} {value}" for h, value, _ in rows], [f"{h}? -> {reply}" for h, _, reply in rows]


def stimulus(bandwidth, correction, sign=""):
    return (
        "SENS1:SWE:TYPE LIN LIN",
        f"SENS1:FREQ:STAR 1000000000 {'+1.00000000000E+009' if sign else '1000000000'}",
        f"SENS1:FREQ:STOP 2000000000 {'+2.00000000000E+009' if sign else '2000000000'}",
        f"SENS1:SWE:POIN 2 {sign}2",
        "SOUR1:POW -15 -15",
        f"{bandwidth} 1000 {sign}1000",
        f"SENS1:AVER:COUN 4 {sign}4",
        "SENS1:AVER ON 1",
        f"{correction} OFF 0",
    )


def znb():
    write, read = settings(
        *stimulus("SENS1:BAND", "SENS1:CORR"),
        *("INIT1:CONT OFF 0", "SENS1:SWE:COUN 4 4", "FORM REAL,64 REAL,64", "FORM:BORD SWAP SWAP"),
    )
    read.append("CALC1:PAR:CAT? -> 'TrcS11,S11,TrcS12,S12,TrcS21,S21,TrcS22,S22'")
    no_error, no_fault = 'SYST:ERR? -> 0,"No error"', "STAT:QUES:INT:HARD? -> 0"
    return script(
        *("*IDN? -> Rohde-Schwarz,ZNB8-4Port,1311601044100104,2.82", "*CLS"),
        *("*RST;:OUTP OFF", "*OPC? -> 1", "OUTP OFF", "OUTP? -> 0", "ABOR", "*CLS", "TRIG1:SEQ:SOUR IMM"),
        "CALC1:PAR:CAT? -> 'Trc1,S21'",
        *(f"CALC1:PAR:SDEF 'Trc{name}','{name}'" for name in NAMES),
        *("CALC1:PAR:DEL 'Trc1'", "CALC1:PAR:SEL 'TrcS21'", *write, no_error, *read),
        *(("CALC1:DATA:STIM?", block([1e9, 2e9])), "SENS1:SWE:TIME? -> 0.004", no_fault, "*ESR? -> 0"),
        *("OUTP ON", "OUTP? -> 1", "SENS1:AVER:CLE", "INIT1:IMM;*OPC", "*ESR? -> 0", "*ESR? -> 1"),
        *((f"CALC:DATA:TRAC? 'Trc{name}',SDAT", block(TRACES[name])) for name in NAMES),
        *(*read, "OUTP? -> 1", no_fault, no_error, "OUTP OFF", "OUTP? -> 0"),
    )


def pna():
    write, read = settings(
        *stimulus("SENS1:BWID", "SENS1:CORR", "+"),
        *("INIT:CONT ON 1", "SENS1:SWE:MODE HOLD HOLD", "SENS1:SWE:GRO:COUN 4 +4", "SENS1:SWE:GEN STEP STEP"),
        *("SENS1:CORR:INT OFF 0", "FORM REAL,64 REAL,+64", "FORM:BORD SWAP SWAP"),
    )
    read.append('CALC1:PAR:CAT? -> "TrcS11,S11,TrcS12,S12,TrcS21,S21,TrcS22,S22"')
    no_error, no_fault = 'SYST:ERR? -> +0,"No error"', "STAT:QUES:INT:HARD? -> +0"
    return script(
        *("*IDN? -> Agilent Technologies,E8363B,MY43030001,A.06.01.02", "*CLS"),
        *("*RST;:OUTP OFF", "*OPC? -> +1", "OUTP OFF", "OUTP? -> 0", "SENS1:SWE:MODE HOLD;:ABOR", "*CLS"),
        *('CALC1:PAR:CAT? -> "CH1_S11_1,S11"', "CALC1:PAR:DEL:ALL", "DISP:WIND1:STAT ON"),
        *(
            command
            for n, name in enumerate(NAMES, 1)
            for command in (f"CALC1:PAR:DEF 'Trc{name}',{name}", f"DISP:WIND1:TRAC{n}:FEED 'Trc{name}'")
        ),
        *("CALC1:PAR:SEL 'TrcS21'", *write, no_error, *read),
        *("SENS1:SWE:TIME? -> +2.00000000000E-003", no_fault, "*ESR? -> +0"),
        *("OUTP ON", "OUTP? -> 1", "SENS1:AVER:CLE", "SENS1:SWE:MODE GRO;*OPC", "*ESR? -> +0", "*ESR? -> +1"),
        *((f"CALC1:PAR:SEL 'Trc{name}';:CALC1:DATA? SDATA", block(TRACES[name])) for name in NAMES),
        *(*read, "OUTP? -> 1", no_fault, no_error, "OUTP OFF", "OUTP? -> 0"),
    )


NUMBERED_TRACES = (
    "CALC1:PAR:COUN 4 4",
    *(f"CALC1:PAR{n}:DEF {name} {name}" for n, name in enumerate(NAMES, 1)),
    *("TRIG:SOUR BUS BUS", "INIT1:CONT ON 1", "TRIG:AVER ON 1"),
)


def ena():
    write, read = settings(
        *stimulus("SENS1:BAND", "SENS1:CORR:STAT", "+"),
        *(*NUMBERED_TRACES, "FORM:DATA REAL REAL", "FORM:BORD SWAP SWAP"),
    )
    no_error = 'SYST:ERR? -> +0,"No error"'
    return script(
        *("*IDN? -> Agilent Technologies,E5071C,MY46100001,B.13.30", "*CLS"),
        *("*RST;:OUTP OFF", "*OPC? -> +1", "OUTP OFF", "OUTP? -> 0", "ABOR", "*CLS", *write, no_error, *read),
        *(("SENS1:FREQ:DATA?", block([1e9, 2e9], "#60000")), "SENS1:SWE:TIME? -> +2.0E-003", "*ESR? -> +0"),
        *("OUTP ON", "OUTP? -> 1", "SENS1:AVER:CLE", "TRIG:SING;*OPC", "*ESR? -> +0", "*ESR? -> +1"),
        *(
            (f"CALC1:PAR{n}:SEL;:CALC1:DATA:SDAT?", block(TRACES[name], "#60000"))
            for n, name in enumerate(NAMES, 1)
        ),
        *(*read, "OUTP? -> 1", no_error, "OUTP OFF", "OUTP? -> 0"),
    )


def cmt():
    write, read = settings(*stimulus("SENS1:BWID", "SENS1:CORR:STAT"), *NUMBERED_TRACES)
    no_error, rf_off = "SYST:ERR? -> 0, No error", ("OUTP:STAT OFF", "OUTP:STAT? -> 0")
    return script(
        *("*IDN? -> CMT, M5180, 23047001, 25.3.1/2", "*CLS"),
        *(
            "SYST:PRES;:OUTP:STAT OFF",
            "*OPC? -> 1",
            *rf_off,
            "*CLS",
            "FORM:DATA ASC",
            *write,
            no_error,
            *read,
        ),
        *("SENS1:FREQ:DATA? -> 1e9,2e9", "*ESR? -> 0"),
        *("OUTP:STAT ON", "OUTP:STAT? -> 1", "SENS1:AVER:CLE", "TRIG:SING", "*OPC? -> 1"),
        *(f"CALC1:TRAC{n}:DATA:SDAT? -> {','.join(map(str, TRACES[s]))}" for n, s in enumerate(NAMES, 1)),
        *(*read, "OUTP:STAT? -> 1", no_error, *rf_off),
    )


@pytest.mark.parametrize("transcript", [znb, pna, ena, cmt])
def test_analyzer(transcript):
    with scripted(transcript()) as port:
        config = AnalyzerConfig(driver=transcript.__name__, address=f"TCPIP0::127.0.0.1::{port}::SOCKET")
        with closing(make_analyzer(config, Clock(100))) as analyzer:
            analyzer.connect()
            analyzer.configure(SWEEP)
            analyzer.set_rf(True)
            analyzer.sweep()
            s = analyzer.fetch()
            analyzer.set_rf(False)
    assert np.array_equal(s[0], np.array([[0.5, 1.5], [2.5, 3.5]]) - 0.25j)
    assert s[1, 1, 0] == 2.75 + 0.125j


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


@pytest.mark.parametrize(
    ("driver", "name", "steps"),
    [
        ("gsc01", "1", ["H:1 -> OK", "Q: -> 9,K,K,B", "Q: -> 0,K,K,R"]),
        ("shot702", "2", ["H:2 -> OK", "Q: -> 0,9,K,K,B", "Q: -> 0,0,K,K,R"]),
        ("gsc02", "1", ["H:1-", "Q: -> 9,0,K,K,B", "Q: -> 0,0,K,K,R"]),
        ("example-head", "VH", ["HOME VH -> OK", "BUSY? VH -> 0", "POS? VH -> 0.0"]),
    ],
)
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


def test_grbl():
    banner = b"\r\nGrbl 1.1h ['$' for help]\r\n[MSG:'$H'|'$X' to unlock]\r\n"
    transcript = [
        (b"\x18", banner),
        (b"$$\n", banner + b"$10=1\r\n$13=0\r\nok\r\n"),  # A slow board greets twice.
        (b"$I\n", b"[VER:1.1h.20190825:]\r\n[OPT:V,15,128]\r\nok\r\n"),
        (b"$H\n", b"ok\r\n"),
        (b"$J=G21 G90 G53 Y-1234.568 F6000.0\n", b"ok\r\n"),
        (b"?", b"[MSG:Pgm End]\r\n<Jog|MPos:0.000,-12.500,0.000|FS:6000,0|Pn:Y|WCO:0.000,5.000,0.000>\r\n"),
        (b"\x85", b""),
    ]
    channel = Channel("y", "linear")
    with scripted(transcript) as port, controller_at("grbl", f"socket://127.0.0.1:{port}") as grbl:
        assert grbl.connect([channel]) == "[VER:1.1h.20190825:]"
        grbl.home(channel, np.inf)
        grbl.start_move(channel, -1234.5678, 100)
        assert grbl.read_status(channel) == Status(-12.5, busy=True, at_limit=True)
        grbl.stop(channel)
