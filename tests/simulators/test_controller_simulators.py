import sys

import pytest
import serial
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from antrange_simulators import Scene, SimulatedBench

MAST = {"minimum": 1, "maximum": 4, "start": 1, "speed": 0.2, "scale": 0.01}
FLIP = {"minimum": 0, "maximum": 90, "start": 0, "speed": 30}
TABLE = {"minimum": -180, "maximum": 360, "start": 0, "speed": 12}
STAGE = {"minimum": -0.1, "maximum": 0.1, "start": 0, "speed": 0.01, "scale": 2e-6}


def chamber(mast, table):
    return {
        "height_m": MAST | {"channel": mast},
        "roll_deg": FLIP | {"channel": f"{mast}:P"},
        "azimuth_deg": TABLE | {"channel": table},
    }


STAGES = {"x_m": STAGE | {"channel": "1"}, "y_m": STAGE | {"channel": "2"}}
HEAD = {
    "tilt_deg": {"channel": "EL", "minimum": -95, "maximum": 15, "start": 0, "speed": 50},
    "roll_deg": FLIP | {"channel": "VH"},
}
# Axes, command terminator, reply terminator.
RIGS = {
    "co3000": (chamber("0", "1"), "\n", "\n"),
    "ncd": (chamber("0", "1"), "\0", "\0"),
    "emcontrol": (chamber("1A", "1B"), "\r", "\r\n"),
    "gsc01": ({"x_m": STAGES["x_m"]}, "\r\n", "\r\n"),
    "gsc02": (STAGES, "\r\n", "\r\n"),
    "shot702": (STAGES, "\r\n", "\r\n"),
    "example-head": (HEAD, "\r\n", "\r\n"),
}
# A step is "command>reply", a command that gets no reply, seconds to wait, or "stall <axis>".
TRANSCRIPTS = {
    "co3000 moves late": [
        "*OPT?>MA1,DT1" + ",0" * 14, "CP>E - D", "LD 0 DV>0", "LD 150 CM NP>1", "GO>1", "BU>0", 1.3, "BU>1",
        "STATUS MA1 ?>MA1, 1, 120.0 CM, PH", 2, "BU>0", "CP>150.0",
    ],
    "co3000 flips": ["LD 0 DV>0", "PV>1", 1, "P?>0", "STATUS 0 ?>MA1, 1, 100.0 CM, P-", 3, "P?>1"],
    "co3000 refuses": [
        "LD 2 DV>E - D", "LD 0 DV>0", "LD 401 CM NP>E - V", "LD 150.25 CM NP>E - S", "LD 150 DG NP>E - S",
        "LD 200 CM UL>200.0", "LD 250 CM NP GO>E - V", "LD 500 CM UL>E - V", "CP" + " " * 62 + ">E - S", "RP>E - S",
    ],
    "co3000 stops everything": [
        "LD 0 DV>0", "UP>1", "LD 1 DV>1", "LD 4 SP>4", "LD -90 DG NP GO>1", 1.3, "ST>1", 9, "CP>-6.0",
        "LD 0 DV>0", "MP>120.0",
    ],
    "ncd moves late": ["LD 0 DV", "LD 150.4 CM NP GO", "BU>0    ", 1, "BU>1    ", 3, "CP>150  ", "RP>150.40"],
    "ncd is busy even on target": ["LD 1 DV", "LD 0 DG NP GO", 0.5, "BU>1    ", 0.4, "BU>0    "],
    "ncd delivers errors later": ["LD 500 CM NP GO", "CP>E - V", "CP>100  ", "cp", "BU>E - S", "*OPT?", "P?>E - S"],
    "ncd has a vertical ceiling": [
        "LD 300 CM UV", "UV>300  ", "PV", 4, "P?>1    ", "LD 350 CM NP GO", "BU>E - V", "UP", 30, "CP>300  ",
    ],
    "ncd notices a stall": ["stall height_m", "LD 200 CM NP GO", 1, "BU>E - D", "BU>0    ", "CP>100  "],
    "emcontrol moves late": [
        "1ASK 150.0>OK", "1ADIR?>0", "1A*OPC?>0", 1.3, "1ADIR?>+1", "1ACP?>120.00 CM", 2, "1A*OPC?>1",
        "1BSKN 20>OK", 5, "1BCP?>0.00 DEGREES",
    ],
    "emcontrol calls horizontal 1": ["1AP?>1", "1APV>OK", 4, "1AP?>0"],
    "emcontrol refuses": [
        "1ASK 401>ERROR 6", "1ASK 99>ERROR 7", "1ASK x>ERROR 5", "1AGO>ERROR 3", "1A SK 100>ERROR 3", "2ACP?>ERROR 21",
    ],
    "emcontrol locks on a fault": [
        "stall height_m", "1ASK 200>OK", 1, "1ACP?>ERROR 8", "1AERR?>4", "1AERR?>0", "1ACP?>100.00 CM",
    ],
    "gsc01 acknowledges": [
        "A:1-P5000>OK", "G>NG", "G:>OK", 0.5, "M:1+P1>NG", "Q:>-     2500,X,K,B", 1, "!:>R", "M:2+P1>NG",
        "R:1>OK", "Q:>         0,K,K,R", "H:1>OK", 2, "Q:>         0,K,K,R", "C:10>OK", "H:1>NG",
    ],
    "gsc02 is silent": [
        "D:2S500F1000R200S500F2000R200", "M:W+P5000-P5000", "G", 1, "L:E", "Q:>      1000,-     2000,K,K,R",
        "A:1+P0", "Q:>      1000,-     2000,X,K,R", "H:W--", 1, "Q:>         0,         0,K,K,R",
    ],
    "shot702 stops ready at a limit": [
        "A:2+P60000>OK", "G:>OK", 20, "Q:>         0,     50000,K,M,R", "J:1->OK", "G>OK", 20,
        "Q:>-    50000,     50000,K,W,R",
    ],
    "example-head moves": [
        "ID?>ANTRANGE-EXAMPLE-HEAD,1", "MOVE EL -12.34>OK", "MOVE VH 90.0>OK", 1, "POS? EL>-8.0", "BUSY? EL>1", 1,
        "STOP>OK", "POS? EL>-12.3", "POS? VH>44.4", "BUSY? VH>0", "HOME EL>OK", 2, "POS? EL>0.0",
    ],
    "example-head refuses": ["MOVE EL 10.1>ERR RANGE", "MOVE AZ 1>ERR SYNTAX", "MOVE EL nan>ERR SYNTAX"],
}  # fmt: skip


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_transcript(make_controller, converse, name):
    model = name.split()[0]
    axes, command_end, reply_end = RIGS[model]
    controller, range_ = make_controller(model, **axes)
    script, expected = [], [b""]
    for step in TRANSCRIPTS[name]:
        command, _, reply = str(step).partition(">")
        if command.startswith("stall "):
            script.append(range_.axes[command.removeprefix("stall ")].stall)
        else:
            script.append((command + command_end).encode() if isinstance(step, str) else step)
        expected.append((reply and reply + reply_end).encode())
    assert converse(controller, *script) == expected


@pytest.mark.parametrize(("model", "reply"), [("gsc01", b"NG\r\n"), ("example-head", b"ERR SYNTAX\r\n")])
def test_a_bare_line_feed_is_not_enough(make_controller, converse, model, reply):
    controller, _ = make_controller(model, **RIGS[model][0])
    assert converse(controller, b"Q:\n" if model == "gsc01" else b"ID?\n")[-1] == reply


WORDS = "LD DV CM DG NP GO UL UV SP SF NSP CP BU PV P? 0 1 -5 150.5 1e9 ² . 1ASK 1AS8 1BPV 1BP? MOVE EL"
WORDS += (
    " M:1+P9 M:W A: G G: H:W J:2+ L: L:E C: D: D:1 R:W Q: $J= $H $X $$ $110=0 G1 G4 X-5 F0 F9 P0 ? ! ~ \x18"
)


@pytest.mark.parametrize("model", [*RIGS, "grbl"])
@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(lines=st.lists(st.lists(st.sampled_from(WORDS.split(" ")), max_size=5), max_size=12))
def test_no_input_breaks_a_controller_or_passes_a_switch(make_controller, converse, model, lines):
    axes, command_end, _ = RIGS.get(model, ({"x_m": STAGE | {"channel": "X", "scale": 0.001}}, "\n", ""))
    controller, range_ = make_controller(model, **axes)
    converse(
        controller,
        *(step for line in lines for step in ((" ".join(line) + command_end).encode("latin-1"), 3)),
    )
    for key, (low, high) in range_.extremes.items():
        assert axes[key]["minimum"] <= low <= high <= axes[key]["maximum"]


@pytest.mark.parametrize(
    ("model", "scheme", "query", "reply"),
    [
        ("co3000", "tcp", b"*IDN?\n", b"inncoCO3000/"),
        ("ncd", "tcp", b"*IDN?\n", b"Maturo,NCD"),
        ("emcontrol", "socket", b"1A*IDN?\n", b"ETS-Lindgren, EMControl"),
        ("gsc02", "socket", b"!:\r\n", b"R\r\n"),
        ("example-head", "socket", b"ID?\r\n", b"ANTRANGE-EXAMPLE-HEAD,1\r\n"),
    ],
)
def test_each_is_served_on_its_own_transport(dial, model, scheme, query, reply):
    axes = {key: {"controller": "it", **axis} for key, axis in RIGS[model][0].items()}
    with SimulatedBench(Scene(controllers={"it": {"model": model}}, axes=axes)) as bench:
        assert bench.controller_addresses["it"].startswith(f"{scheme}://127.0.0.1:")
        stream = dial(bench.controller_addresses["it"])
        stream.write(query)
        assert stream.readline(len(reply)) == reply
        assert bool(bench.pty_paths) == (scheme == "socket" and sys.platform == "linux")
        for path in bench.pty_paths.values():
            with serial.Serial(path, timeout=20) as port:
                port.write(query)
                assert port.read(len(reply)) == reply
