import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from skrf.calibration import SOLT, UnknownThru

from antrange_simulators._analyzers.scpi import ScpiError, commands_in, number
from antrange_simulators._range import kit

FREQUENCY_HZ = np.linspace(1e9, 18e9, 35)
HELD = {"name": "night", "start_hz": 1e9, "stop_hz": 18e9, "points": 35}
STIMULUS = "SENS1:FREQ:STAR 1 GHz;STOP 18e9;:SENS1:SWE:POIN 35;:SENS1:BAND 100;:INIT1:CONT OFF"


@pytest.fixture
def znb(make_analyzer):
    console = make_analyzer("znb")
    console.ok(STIMULUS, "CALC1:PAR:DEF:SGR 1,2")
    return console


def network(s):
    return skrf.Network(f=FREQUENCY_HZ, s=s, f_unit="Hz")


def sweep(znb):
    assert znb("INIT1:IMM;*OPC?") == "1"
    return znb.trace("CALC1:DATA:SGR? SDAT").reshape(2, 2, -1).transpose(2, 0, 1)


def actual(znb):
    return znb.range.sweep(znb.range.connection, FREQUENCY_HZ, 0, 0)


def measure_standards(znb, thru, sweep=sweep):
    measured, ideals = [], []
    for name in ("short", "open", "load"):
        znb.range.connect_standards(name, name)
        measured.append(network(sweep(znb)))
        ideals.append(network(kit.standard_reflection(name, FREQUENCY_HZ)[:, None, None] * np.eye(2)))
    znb.range.connect_thru(thru)
    return [*measured, network(sweep(znb))], [*ideals, network(kit.thru(thru, FREQUENCY_HZ))]


def test_solt_removes_an_error_of_several_decibels(znb):
    calibration = SOLT(*measure_standards(znb, "flush"))
    znb.range.connect_antennas("A", "B")
    raw = sweep(znb)
    assert np.all(20 * np.log10(abs(raw / actual(znb))[:, 1, 0]) < -1.5)
    assert calibration.apply_cal(network(raw)).s == pytest.approx(actual(znb), abs=5e-4)


def test_the_switch_terms_fit_the_wave_ratios(znb):
    def read(ratio):
        return znb.trace(f"CALC1:PAR:SDEF 'r','{ratio}';:CALC:DATA:TRAC? 'r',UCD")

    def ratios(znb):
        sweep(znb)
        return np.array([[read(f"B{i}D{j}/A{j}D{j}") for j in "12"] for i in "12"]).transpose(2, 0, 1)

    measured, ideals = measure_standards(znb, "adapter", ratios)
    switch = [network(read(ratio)) for ratio in ("A2D1/B2D1", "A1D2/B1D2")]
    znb.range.connect_thru("flush")
    corrected = UnknownThru(measured, ideals, switch_terms=switch).apply_cal(network(ratios(znb)))
    assert corrected.s == pytest.approx(kit.thru("flush", FREQUENCY_HZ), abs=1e-3)


def test_the_held_error_terms_are_those_that_solt_finds(make_analyzer):
    znb = make_analyzer("znb", calibration=HELD)
    znb.ok(STIMULUS, "CALC1:PAR:DEF:SGR 1,2", "SENS1:CORR OFF")
    terms = SOLT(*measure_standards(znb, "flush")).coefs_12term
    assert znb.trace("SENS1:CORR:CDAT? 'LOADMATCH',1,2") == pytest.approx(
        terms["forward load match"], abs=1e-3
    )
    assert znb.trace("SENS1:CORR:CDAT? 'SRCMATCH',2,0") == pytest.approx(
        terms["reverse source match"], abs=1e-3
    )


@pytest.mark.parametrize(
    "header", ["SENS1:FREQ:STAR", "sense:frequency:start", ":FREQ:STARt", "Sens:Freq:Star"]
)
def test_headers_may_be_long_or_short_in_any_case(znb, header):
    assert znb(f"{header} 2.5GHZ;STAR?;*OPC?;STOP?") == "2500000000;1;18000000000"


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("SENS1:FREQU:STAR?", -113),
        ("SENS1:FREQ:STAR 1e9;SENS1:FREQ:STOP 2e9", -113),
        ("SENS1:FREQ:DATA?", -113),
        ("CALC1:PAR:COUN 4", -113),
        ("SENS2:FREQ:STAR?", -114),
        ("SENS1:FREQ:STAR", -109),
        ("SENS1:FREQ:STAR 1e9,2e9", -108),
        ("SENS1:FREQ:STOP 21e9", -222),
        ("SENS1:SWE:POIN 100002", -222),
        ("SENS1:SWE:POIN many", -104),
        ("FORM REAL32", -224),
        ("CALC1:PAR:SDEF 'x','S31'", -224),
        ("CALC1:DATA? UCD", -221),
        ("SENS1:CORR ON", -221),
        ("INIT:CONT ON;:INIT", -213),
    ],
)
def test_a_refusal_is_silent_and_queued(znb, message, code):
    znb("*ESR?")
    assert znb.error(message) == code
    assert znb("*ESR?;*ESR?") == ("32;0" if code > -200 else "16;0")
    assert znb("SYST:ERR?") == '0,"No error"'


def test_errors_echo_the_command(znb):
    znb("SOUR1:POW 80;:FORM A,B")
    expected = '-222,"Data out of range;SOUR1:POW 80",-224,"Illegal parameter value;:FORM A,B"'
    assert znb("SYST:ERR:ALL?") == expected


def test_settings_are_rounded_and_dragged(znb):
    assert znb("SENS:BAND 1200;BAND?") == "1500"
    assert znb("SENS:FREQ:STOP 5e8;STAR?") == "500000000"
    assert znb("*RST;:CALC1:PAR:CAT?;:FORM?;:FORM:BORD?") == "'Trc1,S11';ASC,0;SWAP"


def test_completion_takes_the_sweep_time_for_each_count(znb):
    duration_s = 3 * float(znb("SENS1:SWE:TIME?"))
    assert duration_s == pytest.approx(3 * 2 * 35 / 100, rel=0.01)
    znb.ok("*CLS;:SENS1:SWE:COUN 3;:INIT1;*OPC")
    znb.clock.sleep(0.99 * duration_s)
    assert znb("*ESR?") == "0"
    assert znb.trace("CALC1:DATA? SDAT")[-1].real == 9.91e37
    znb.clock.sleep(0.02 * duration_s)
    assert znb("*ESE 1;*STB?;*ESR?") == "32;1"
    znb("INIT1;*OPC;*CLS;*WAI")
    assert znb("*ESR?") == "0"


@pytest.mark.parametrize(
    ("setting", "header", "dtype"),
    [
        ("FORM REAL,64", b"#3280", "<f8"),
        ("FORM REAL", b"#3140", "<f4"),
        ("FORM REAL,64;:FORM:BORD NORM", b"#3280", ">f8"),
    ],
)
def test_binary_blocks(znb, setting, header, dtype):
    assert znb.raw(f"{setting};:CALC1:DATA:STIM?") == header + FREQUENCY_HZ.astype(dtype).tobytes() + b"\n"


@pytest.mark.parametrize(
    ("setting", "change_db"),
    [
        ("SENS:BAND 10000", 20),
        ("SOUR:POW -30", 20),
        ("SENS:AVER ON;AVER:COUN 100;CLE;:SENS:SWE:COUN 100", -20),
        ("SENS:AVER ON;AVER:COUN 100;CLE", 0),
    ],
)
def test_noise_follows_bandwidth_power_and_averaging(znb, setting, change_db):
    znb.ok("SENS:SWE:POIN 801")
    before = np.std(sweep(znb)[:, 1, 0] - sweep(znb)[:, 1, 0])
    znb.ok(setting)
    first = sweep(znb)
    znb.ok("SENS:AVER:CLE")
    after = np.std((first - sweep(znb))[:, 1, 0])
    assert 20 * np.log10(after / before) == pytest.approx(change_db, abs=0.8)


def test_an_average_that_is_not_cleared_remembers(znb):
    znb.ok("SENS:AVER ON;AVER:COUN 2")
    znb.range.connect_thru()
    thru = sweep(znb)[:, 1, 0]
    znb.range.disconnect()
    assert sweep(znb)[:, 1, 0] == pytest.approx(thru / 2, abs=1e-3)


def test_a_loose_standard_is_wrong_and_does_not_repeat(znb):
    znb.range.connect_standards("load", "load")
    tight = sweep(znb)
    znb.range.connect_standards("load", "load", loose=True)
    first, second = sweep(znb), sweep(znb)
    assert abs(first - tight)[:, [0, 1], [0, 1]].min() > 0.03
    assert abs(first - second).max() > 0.005


def test_its_own_calibration_is_interpolated_then_lost(make_analyzer):
    znb = make_analyzer("znb", calibration=HELD)
    znb.ok(STIMULUS, "CALC1:PAR:DEF:SGR 1,2")
    znb.range.connect_antennas("A", "B")
    assert sweep(znb) == pytest.approx(actual(znb), abs=1e-3)
    assert znb("SENS:CORR?;CORR:SST?") == "1;'Cal'"
    assert znb("SENS:SWE:POIN 50;:SENS:CORR?;CORR:SST?") == "1;'Cai'"
    assert znb("SENS:FREQ:STOP 19e9;:SENS:CORR?;CORR:SST?") == "0;'Cal Off'"
    znb.ok("*RST", STIMULUS)
    assert znb.error("MMEM:LOAD:CORR 1,'day.cal'") == -256
    assert znb("SENS:CORR?;:MMEM:LOAD:CORR 1,'night.cal';:SENS:CORR?") == "0;1"


def test_overload_and_unlevelled_power_are_latched(make_analyzer):
    znb = make_analyzer("znb", overload_dbm=-5)
    znb.ok(STIMULUS, "SOUR:POW 12", "INIT;*WAI", "SOUR:POW -10", "INIT;*WAI")
    assert znb("STAT:QUES:INT:HARD:COND?;:STAT:QUES?;:STAT:QUES:INT:HARD?;HARD?") == "0;512;12;0"


def test_a_standing_condition_is_latched_only_once(make_analyzer):
    znb = make_analyzer("znb", levelled_dbm=-20)
    znb.ok(STIMULUS)
    assert [znb("INIT;*WAI;:STAT:QUES:INT:HARD?;HARD:COND?") for _ in range(2)] == ["4;4", "0;4"]


def test_interpolated_terms_are_right_only_where_they_were_found(make_analyzer):
    znb = make_analyzer("znb", calibration=HELD | {"points": 18})
    znb.ok(STIMULUS, "CALC1:PAR:DEF:SGR 1,2")
    znb.range.connect_thru("adapter")
    error = abs(sweep(znb) - actual(znb)).max(axis=(1, 2))
    assert error[::2].max() < 1e-3 < 0.05 < error[1::2].min()


def test_with_the_rf_off_there_is_no_measurement(znb):
    znb.range.connect_thru()
    znb.ok("OUTP OFF")
    assert np.median(abs(sweep(znb) - sweep(znb))) > 0.3


@given(st.text(max_size=30))
def test_any_text_is_parsed_or_refused(text):
    assert all(typed in text for _, _, typed in commands_in(text))
    try:
        value = number(text, -5, 5, "HZ")
    except ScpiError:
        return
    assert -5 <= value <= 5


def test_formatted_data_follows_the_display_format(znb):
    s22 = sweep(znb)[:, 1, 1]
    assert np.array(znb("CALC1:DATA? FDAT").split(","), float) == pytest.approx(20 * np.log10(abs(s22)))
    assert znb.trace("CALC1:FORM COMP;DATA? FDAT") == pytest.approx(s22)
