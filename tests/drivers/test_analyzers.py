"""How the analyzer drivers behave when things go wrong."""

import struct
from contextlib import ExitStack

import numpy as np
import pytest

from antrange import InputError
from antrange_drivers import InstrumentError, SweepSettings
from antrange_drivers._errors import LinkError, SettingRefused
from support.benches import rig_on, simulated
from support.wires import relayed

MODELS = ("znb", "pna", "ena", "cmt")
BAND = {"start_hz": 2e9, "stop_hz": 4e9, "points": 11}


class Desk:
    """An analyzer behind a relay, with a thru between its ports."""

    def __init__(self, stack, model, scene=None, **config):
        self.sim = stack.enter_context(simulated(analyzer={"model": model, **(scene or {})}))
        self.sim.range.connect_thru()
        self.relay = stack.enter_context(relayed(self.sim.analyzer_address))
        self.rig = stack.enter_context(rig_on(self.sim, analyzer={"address": self.relay.address, **config}))
        self.analyzer = self.rig.analyzer
        self.rig.connect_analyzer()

    def panel(self, command):
        """Somebody else at the instrument."""
        return self.sim._analyzer.respond(command).decode().strip()

    def set_up(self, **changes):
        self.analyzer.configure(SweepSettings(**BAND | changes))
        self.rig.set_rf(True)
        return self

    def measure(self):
        self.analyzer.sweep()
        return self.analyzer.fetch()

    def replace(self, old, new):
        self.relay.to_device = lambda data: data.replace(old, new)


@pytest.fixture
def desk():
    with ExitStack() as stack:
        yield lambda model="znb", scene=None, **config: Desk(stack, model, scene, **config)


@pytest.mark.parametrize("model", MODELS)
def test_each_parameter_lands_in_its_place_even_in_long_blocks_with_line_feeds(desk, model):
    it = desk(model).set_up(points=16001, if_bandwidth_hz=30e3)
    it.relay.answered.clear()
    s = it.measure()
    assert model == "cmt" or it.relay.answered.count(b"\n") > 100
    np.testing.assert_allclose(s, it.sim._analyzer.channel.data(), rtol=0, atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_averaging_lowers_the_noise_and_remembers_no_earlier_place(desk, model):
    it, noise = desk(model), {}
    for averages in (1, 16):
        it.set_up(points=201, averages=averages).rig.analyzer.set_rf(True)
        noise[averages] = np.std(it.measure() - it.measure())
    assert noise[1] / noise[16] == pytest.approx(4, rel=0.2)
    it.sim.range.connect_standards("load", "load")
    assert abs(it.measure()[:, 1, 0]).max() < 1e-3


def test_a_setting_that_the_analyzer_rounds_is_refused(desk):
    with pytest.raises(SettingRefused, match="SENS1:BAND 1500, not 1200"):
        desk().set_up(if_bandwidth_hz=1200)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("meddling", "cause"),
    [("SOUR1:POW -15", "SOUR1:POW"), ("OUTP OFF", "RF is off"), ("BOGUS", "-113")],
)
def test_meddling_between_sweeps_is_noticed(desk, model, meddling, cause):
    it = desk(model).set_up()
    it.measure()
    it.panel(meddling)
    with pytest.raises(InstrumentError, match=cause):
        it.measure()


def test_a_redefined_trace_is_noticed(desk):
    it = desk().set_up()
    it.panel("CALC1:PAR:MEAS 'TrcS21','S12'")
    with pytest.raises(InstrumentError, match="no longer measures S21"):
        it.measure()


def test_the_whole_error_queue_is_reported_even_with_line_feeds_in_it(desk):
    it = desk().set_up()
    it.analyzer.sweep()
    it.sim._analyzer.errors.extend(['-222,"Data out of range;SOUR1:POW 80\n"', '-113,"Undefined header;A,B"'])
    with pytest.raises(InstrumentError, match=r"-222.*; -113"):
        it.analyzer.fetch()
    assert len(it.measure()) == 11


def test_a_refused_query_is_explained_from_the_error_queue(desk):
    it = desk(timeout_s=2)
    it.replace(b"SENS1:FREQ:STAR?", b"SENS1:FREQ:BOGUS?")
    with pytest.raises(LinkError, match=r"asked SENS1:FREQ:STAR\?.*-113"):
        it.set_up()


@pytest.mark.parametrize("model", ["znb", "pna", "ena"])
def test_a_sweep_may_take_far_longer_than_the_time_out(desk, model):
    it = desk(model).set_up(points=201, if_bandwidth_hz=10, averages=5)
    it.rig.clock.freeze()
    started_s = it.rig.clock.now_s()
    assert len(it.measure()) == 201
    assert 201 <= it.rig.clock.now_s() - started_s < 2.2 * 201


def test_a_blocking_wait_is_as_long_as_the_sweep(desk):
    it = desk("cmt", timeout_s=1).set_up(points=151, if_bandwidth_hz=1)  # 1.5 s of real time
    assert len(it.measure()) == 151


def test_a_sweep_that_never_ends_has_a_deadline_and_gives_no_data(desk):
    it = desk().set_up()
    it.rig.clock.freeze()
    it.replace(b"INIT1:IMM;*OPC\n", b"")
    with pytest.raises(InstrumentError, match="did not finish its sweep in time"):
        it.analyzer.sweep()
    with pytest.raises(InstrumentError, match="not seen to finish"):
        it.analyzer.fetch()


@pytest.mark.parametrize("model", ["znb", "pna", "ena"])
def test_an_abandoned_sweep_never_passes_for_the_next(desk, model):
    def interrupt():
        raise KeyboardInterrupt

    it = desk(model).set_up()
    clock = it.rig.clock
    clock.freeze()
    clock.heed = interrupt
    with pytest.raises(KeyboardInterrupt):
        it.analyzer.sweep()
    clock.heed = lambda: None
    it.analyzer.set_rf(True)  # Its reply shows that the sweep has begun.
    clock.sleep(10)
    it.sim.range.connect_standards("load", "load")
    assert abs(it.measure()[:, 1, 0]).max() < 1e-3


def block(numbers):
    return b"#3%03d" % (8 * len(numbers)) + struct.pack(f"<{len(numbers)}d", *numbers) + b"\n"


@pytest.mark.parametrize(
    ("model", "reply", "cause"),
    [
        ("znb", block([0.1] * 20), "S11 has 10 points, not 11"),
        ("znb", block([0.1] * 21 + [9.91e37]), "not measurements"),
        ("pna", block([0.1] * 21 + [np.nan]), "not measurements"),
        ("pna", block([0.1] * 21 + [-np.inf]), "not measurements"),
        ("ena", block([0.0] * 22), "all zeros"),
        ("ena", b"0.1,0.2\n", "expected a data block"),
        ("ena", block([0.1] * 22)[:-1] + b"x", "did not end where"),
        ("cmt", b"0.1," * 20 + b"0.1\n", "10.5 points"),
        ("cmt", b"0.1," * 21 + b"0.1x\n", "garbled"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsound_traces_are_refused(desk, model, reply, cause):
    it = desk(model).set_up()
    it.analyzer.sweep()
    it.relay.to_host = lambda data: reply
    with pytest.raises(InstrumentError, match=cause):
        it.analyzer.fetch()


@pytest.mark.parametrize(
    ("model", "scene", "cause"),
    [
        ("znb", {"overload_dbm": -20}, "receiver overload"),
        ("znb", {"levelled_dbm": -20}, "unlevelled"),
        ("pna", {"levelled_dbm": -20}, "unlevelled"),
    ],
)
def test_overload_and_unlevelled_power_are_reported(desk, model, scene, cause):
    it = desk(model, scene).set_up(power_dbm=-5)
    with pytest.raises(InstrumentError, match=cause):
        it.measure()
    it.set_up(power_dbm=-25).analyzer.set_rf(True)
    assert len(it.measure()) == 11


@pytest.mark.parametrize("model", MODELS)
def test_a_power_ceiling_forbids_more_power_and_the_preset(desk, model):
    it = desk(model, max_power_dbm=-20)
    with pytest.raises(InputError, match="max_power_dbm"):
        it.set_up(power_dbm=-19.9)
    it.set_up(power_dbm=-20).measure()
    sent = bytes(it.relay.sent)
    assert not any(command in sent for command in (b"*RST", b"SYST:PRES", b"-19.9"))
    rf = b"OUTP:STAT " if model == "cmt" else b"OUTP "
    assert sent.index(rf + b"OFF") < sent.index(b"SOUR1:POW -20") < sent.index(rf + b"ON")


@pytest.mark.parametrize("model", MODELS)
def test_the_analyzers_own_calibration_is_used_and_never_spoiled(desk, model):
    it = desk(model, {"calibration": BAND})
    power_dbm = float(it.panel("SOUR1:POW?"))
    with pytest.raises(SettingRefused, match="own calibration is for SENS1:SWE:POIN"):
        it.set_up(points=21, power_dbm=power_dbm)
    np.testing.assert_allclose(it.set_up(power_dbm=power_dbm).measure()[:, 1, 0], 1, atol=0.01)
    it.panel("SENS1:CORR OFF")
    with pytest.raises(InstrumentError, match="SENS1:CORR"):
        it.measure()
    with pytest.raises(SettingRefused, match="correction is off"):
        it.set_up(power_dbm=power_dbm)


@pytest.mark.parametrize("model", ["znb", "cmt"])
def test_switch_terms_are_read_and_leave_the_traces_as_they_were(desk, model):
    it = desk(model).set_up(power_dbm=0)
    truth = [terms.switch for terms in it.sim._analyzer.channel.settings.network.terms]
    np.testing.assert_allclose(it.analyzer.measure_switch_terms(), truth, atol=2e-3)
    assert len(it.measure()) == 11


def test_another_make_is_refused(desk):
    with pytest.raises(InstrumentError, match=r"E8363B.*not an R&S ZNB"):
        desk("pna", driver="znb")


def test_a_link_that_is_out_of_step_still_turns_rf_off_but_is_not_believed(desk):
    it = desk().set_up()
    it.relay.to_host = lambda data: b"what\n0\n"
    with pytest.raises(LinkError, match="is no reply to"):
        it.analyzer.sweep()
    it.relay.to_host = lambda data: data
    with pytest.raises(LinkError, match="must be reopened"):
        it.analyzer.set_rf(False)
    assert it.rig.make_safe() == []
    assert it.panel("OUTP?") == "0"
