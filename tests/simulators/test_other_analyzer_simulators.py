import numpy as np
import pytest

FREQUENCY_HZ = np.linspace(1e9, 18e9, 5)
HELD = {"name": "night", "start_hz": 1e9, "stop_hz": 18e9, "points": 5}
STIMULUS = "SENS1:FREQ:STAR 1e9;STOP 18e9;:SENS1:SWE:POIN 5;:SENS1:BWID 100"
NUMBERED = ["CALC1:PAR:COUN 2", "CALC1:PAR2:DEF S21", "CALC1:PAR2:SEL", "TRIG:SOUR BUS", "INIT1:CONT ON"]
# For each make: the set-up, the trigger and the query for S21.
SESSIONS = {
    "pna": (
        ["CALC1:PAR:DEF 'm',S21", "CALC1:PAR:SEL 'm'", "SENS1:SWE:GEN STEP", "INIT:CONT OFF"],
        "INIT1:IMM",
        "CALC1:DATA? SDATA",
    ),
    "ena": (NUMBERED, "TRIG:SING", "CALC1:DATA:SDAT?"),
    "cmt": (NUMBERED, "TRIG:SING", "CALC1:TRAC2:DATA:SDAT?"),
}


@pytest.fixture
def ready(make_analyzer):
    def make(model, **spec):
        vna = make_analyzer(model, **spec)
        vna.ok(STIMULUS, *SESSIONS[model][0])
        vna.range.connect_antennas("A", "B")
        vna.actual = vna.range.sweep(vna.range.connection, FREQUENCY_HZ, 0, 0)
        vna.s21 = lambda: vna(f"{SESSIONS[model][1]};*OPC?") and vna.trace(SESSIONS[model][2])
        return vna

    return make


@pytest.mark.parametrize("model", SESSIONS)
def test_correction_follows_the_held_calibration(ready, model):
    vna = ready(model, calibration=HELD)
    assert vna.s21() == pytest.approx(vna.actual[:, 1, 0], abs=1e-3)
    vna.ok("SENS1:CORR:STAT OFF")
    assert np.all(abs(vna.s21() / vna.actual[:, 1, 0]) < 0.85)
    vna.ok("SENS1:CORR:STAT ON", "SENS1:FREQ:STAR 0.5e9")
    assert vna("SENS1:CORR:STAT?") == "0"


@pytest.mark.parametrize(
    ("model", "recall"), [("pna", "SENS1:CORR:CSET:ACT 'night',1"), ("ena", 'MMEM:LOAD "night.sta"')]
)
def test_a_preset_loses_the_calibration_until_it_is_recalled(ready, model, recall):
    vna = ready(model, calibration=HELD)
    select = ":CALC1:PAR:SEL 'CH1_S11_1';" * (model == "pna")
    assert vna(f"SYST:PRES;{select}:SENS:CORR?;:{recall};:SENS:CORR?;:SENS:SWE:POIN?") == "0;1;+5"


@pytest.mark.parametrize(
    "message",
    [
        "CALC:MEAS1:DATA:SDATA?",
        "CALC:PAR:COUN 4",
        "SENS:CORR:CSET:CRE:DEF",
        "SYST:CAP:FREQ:MAX?",
        "SENS:CORR:CSET:DEAC",
        "SYST:PREF:ITEM:REC:CERR ON",
        "CALC:CORR:IND?",
        "CALC:X?",
        "SENS:CORR:CSET:STIM?",
        "SENS:AVER:MODE?",
        "CALC:PAR:MNUM 1",
        "SENS:CORR:CSET:COPY 'x'",
        "SYST:ERR:ALL?",
    ],
)
def test_the_pna_lacks_the_commands_of_later_firmware(ready, message):
    assert ready("pna").error(message) == -113


@pytest.mark.parametrize(
    ("model", "message", "code"),
    [
        ("pna", "SENS:SWE:POIN 32001", -222),
        ("pna", "CALC1:PAR:DEF 'm',S11", 104),
        ("pna", "CALC1:PAR:DEF 'n','S11'", -224),
        ("pna", "CALC1:PAR:SEL 'M'", 106),
        ("pna", "SYST:FPR;:CALC1:DATA? SDATA", 103),
        ("pna", "SENS1:CORR:CSET:ACT 'x',1", 163),
        ("ena", "FORM:DATA REAL,64", -108),
        ("ena", "CALC1:PAR3:DEF S11", -114),
        ("ena", "INIT1:CONT OFF;:TRIG:SING", -211),
        ("ena", "TRIG:SOUR INT;SING", -211),
        ("ena", "SENS1:DATA:RAWD? R21", -224),
        ("cmt", "SENS1:SWE:TIME?", -113),
        ("cmt", "FORM:DATA?", 0),
    ],
)
def test_refusals(ready, model, message, code):
    assert ready(model).error(message) == code


@pytest.mark.parametrize(
    ("model", "message", "reply"),
    [
        ("pna", "*OPC?;:SENS:FREQ:STAR?;:FORM?", b"+1;+1.00000000000E+009;ASC,+0"),
        ("pna", "SYST:ERR?", b'+0,"No error"'),
        ("pna", "FORM REAL,64;:SYST:PRES;:CALC:PAR:CAT?;:FORM?", b'"CH1_S11_1,S11";REAL,+64'),
        ("pna", "FORM REAL,64;:SENS:X?", b"#240" + FREQUENCY_HZ.astype(">f8").tobytes()),
        ("ena", "FORM:DATA REAL;:SENS1:FREQ:DATA?", b"#6000040" + FREQUENCY_HZ.astype(">f8").tobytes()),
        ("ena", "FORM:BORD SWAP;*RST;:FORM:BORD?", b"SWAP"),
        (
            "cmt",
            "FORM:DATA REAL;:SENS1:FREQ:DATA?",
            b"1000000000,5250000000,9500000000,13750000000,18000000000",
        ),
        ("cmt", "*IDN?;SYST:ERR?", b"CMT, M5180, 23100104, 25.3.1/2;0, No error"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_reply_styles(ready, model, message, reply):
    assert ready(model).raw(message) == reply + b"\n"


@pytest.mark.parametrize(
    ("model", "trigger"),
    [("pna", "INIT:CONT ON;:SENS:SWE:GRO:COUN 4;:SENS:SWE:MODE GRO"), ("ena", "TRIG:AVER ON;SING")],
)
def test_one_trigger_can_run_a_whole_average(ready, model, trigger):
    vna = ready(model)
    one_way_s = float(vna("SENS:SWE:TIME?"))
    assert vna(f"SENS:AVER ON;AVER:COUN 4;:{trigger};*OPC?") == "+1"
    assert vna.clock.now() == pytest.approx(8 * one_way_s)


def test_a_ramped_pna_reads_a_long_path_low(ready):
    vna = ready("pna")
    stepped = vna.s21()
    vna.ok("SENS:SWE:GEN ANAL")
    assert np.all(abs(vna.s21() / stepped) < 0.5)


def test_pna_columns_are_magnitude_and_angle_until_told_otherwise(ready):
    vna = ready("pna")
    s21 = vna.s21()
    polar = np.array(vna("CALC1:DATA:SNP:PORT? '1,2'").split(","), float).reshape(9, 5)
    plain = np.array(vna("MMEM:STOR:TRAC:FORM:SNP RI;:CALC1:DATA:SNP:PORT? '1,2'").split(","), float).reshape(
        9, 5
    )
    assert (polar[3], plain[3]) == (pytest.approx(abs(s21)), pytest.approx(s21.real))
    assert not plain[5:].any()


def test_the_pna_reports_unlevelled_power_but_no_overload(ready):
    vna = ready("pna", overload_dbm=-30, levelled_dbm=0)
    vna.ok("SOUR:POW 5", "INIT;*WAI")
    assert vna("STAT:QUES:INT:HARD:COND?") == "+4"
    assert vna.error("SYST:ERR:REP:SUNL ON;:INIT;*WAI") != 0


def test_copper_mountain_receivers_give_the_switch_term_of_a_driven_port(ready):
    cmt, pna = ready("cmt"), ready("pna")
    pna.ok("CALC1:PAR:DEF:EXT 'g','a2/b2,1'", "CALC1:PAR:SEL 'g'")
    cmt.s21()
    assert cmt.trace("SENS1:DATA:RAWD? R21") / cmt.trace("SENS1:DATA:RAWD? T21") == pytest.approx(pna.s21())
    assert not cmt.trace("SENS1:DATA:RAWD? S22").any()


def test_the_pna_says_nothing_of_correction_until_a_measurement_is_selected(make_analyzer):
    pna = make_analyzer("pna", calibration=HELD)
    assert [pna.error(command) for command in ("SENS1:CORR?", "SENS1:CORR:INT OFF")] == [103, 103]
    assert pna("CALC1:PAR:SEL 'CH1_S11_1';:SENS1:CORR?;:CALC1:CORR:TYPE?") == '1;"Full 2 Port(1,2)"'
