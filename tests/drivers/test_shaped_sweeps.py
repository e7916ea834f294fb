"""Segment tables, logarithmic sweeps and joined sweeps, on the simulated analyzers."""

from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from antrange import InputError
from antrange_drivers import Analyzer, AnalyzerConfig, Clock, InstrumentError, SweepSettings
from antrange_drivers._analyzers.joining import JoiningAnalyzer
from antrange_drivers._errors import SettingRefused
from antrange_drivers._registry import sweep_time_s
from antrange_simulators._analyzers.scpi import ScpiError
from support.benches import rig_on, simulated

MODELS = ("znb", "pna", "ena", "cmt")
LOW = {"start_hz": 1e9, "stop_hz": 2e9, "points": 101, "if_bandwidth_hz": 100, "power_dbm": -5}
HIGH = {"start_hz": 3e9, "stop_hz": 4e9, "points": 101, "if_bandwidth_hz": 10e3, "power_dbm": -25}
SEGMENTS = SweepSettings(segments=[LOW, HIGH])
LOG = SweepSettings(start_hz=1e8, stop_hz=1e10, points=5, spacing="log")


@pytest.fixture
def desk():
    with ExitStack() as stack:

        def make(model, **config):
            sim = stack.enter_context(simulated(analyzer={"model": model}))
            sim.range.connect_thru()

            def connect(**config):
                rig = stack.enter_context(rig_on(sim, analyzer=config))
                rig.connect_analyzer()
                return rig.analyzer

            vna = sim._analyzer
            return SimpleNamespace(sim=sim, vna=vna, analyzer=connect(**config), connect=connect)

        yield make


def measure(analyzer, sweep=None):
    if sweep:
        analyzer.configure(sweep)
        analyzer.set_rf(True)
    analyzer.sweep()
    return analyzer.fetch()


@pytest.mark.parametrize("model", MODELS)
def test_each_segment_has_its_own_noise_and_time(desk, model):
    it = desk(model)
    it.sim.range.connect_standards("load", "load")
    noise = np.abs(measure(it.analyzer, SEGMENTS) - measure(it.analyzer))[:, 1, 0]
    # 100 times the bandwidth, and 20 dB less power.
    assert noise[101:].mean() / noise[:101].mean() == pytest.approx(100, rel=0.25)
    assert np.ptp(it.vna.channel.last_sweep_s) == pytest.approx(2 * 101 * (1 / 100 + 1 / 10e3), rel=0.01)


@pytest.mark.parametrize(
    ("model", "command", "cause"),
    [
        ("znb", "SENS1:SEGM2:POW -20", "a power of -20 dBm at 3 GHz, not -25 dBm"),
        ("znb", "SENS1:SEGM:POW:CONT OFF", "a power of -25 dBm at 1 GHz, not -5 dBm"),
        ("pna", "SENS1:SEGM2:STAT OFF", "101 points, not 202"),
        ("pna", "SENS1:SEGM1:FREQ:STOP 2.1e9", "1011000000 Hz, not 1010000000 Hz"),
        (
            "cmt",
            "SENS1:SEGM:DATA 5,0,0,1,0,0,2,1e9,2e9,101,-5,3e9,4e9,101,-25",
            "bandwidth of 100 Hz at 3 GHz",
        ),
        ("ena", "SENS1:SWE:POIN 202;TYPE LIN", "SENS1:SWE:TYPE LIN"),
    ],
)
def test_a_table_changed_at_the_panel_spoils_the_point(desk, model, command, cause):
    it = desk(model)
    measure(it.analyzer, SEGMENTS)
    it.vna.respond(command)
    with pytest.raises(InstrumentError, match=cause):
        measure(it.analyzer)
    assert measure(it.analyzer, SEGMENTS).shape == (202, 2, 2)


@pytest.mark.parametrize("model", MODELS)
def test_other_logarithmic_steps_than_ours_are_noticed_at_any_point(desk, model):
    it = desk(model)
    measure(it.analyzer, LOG)
    assert it.vna.channel.settings.sweep_type == "LOG"
    rounded = lambda: it.vna.numbers(np.round(it.vna.channel.settings.frequency_hz, -3))  # noqa: E731
    it.vna.tree.add(
        dict.fromkeys(("SENSe#:X?", "SENSe#:FREQuency:DATA?", "CALCulate#:DATA:STIMulus?"), rounded)
    )
    it.vna.tree._found.clear()
    with pytest.raises(InstrumentError, match="316228000 Hz, not 316227766 Hz"):
        measure(it.analyzer)


def test_a_pna_that_cannot_tell_its_frequencies_is_sent_each_one(desk):
    def unknown():
        raise ScpiError(-113)

    it = desk("pna", timeout_s=0.3)
    it.vna.tree.add({"SENSe#:X?": unknown})
    measure(it.analyzer, LOG)
    assert it.vna.channel.settings.sweep_type == "SEGM"
    assert it.vna.channel.settings.frequency_hz == pytest.approx(10 ** np.arange(8, 10.1, 0.5), abs=1)


def test_a_bandwidth_that_a_segment_rounds_is_refused(desk):
    with pytest.raises(SettingRefused, match="1500 Hz at 3 GHz, not 1200 Hz"):
        desk("ena").analyzer.configure(SweepSettings(segments=[LOW, HIGH | {"if_bandwidth_hz": 1200}]))


def test_more_segments_than_an_ena_holds_are_joined(desk):
    sweep = SweepSettings(frequencies_hz=[1e9 + 1e4 * n**2 for n in range(405)], if_bandwidth_hz=10e3)
    ena, znb = (measure(desk(model).analyzer, sweep) for model in ("ena", "znb"))
    np.testing.assert_allclose(ena, znb, atol=0.01)
    config = AnalyzerConfig(driver="ena", address="x", join_overhead_s=1)
    assert sweep_time_s(config, sweep) == pytest.approx(config.estimate_sweep_s(sweep) + 2)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sweep", [SEGMENTS, LOG], ids=["segments", "logarithmic"])
def test_the_analyzers_own_calibration_holds_for_the_shape_it_was_made_with(desk, model, sweep):
    it = desk(model)
    it.analyzer.configure(sweep)
    it.analyzer.close()
    it.vna.channel.calibrate()
    analyzer = it.connect(own_calibration=True)
    assert np.abs(measure(analyzer, sweep)[:, 1, 0]) == pytest.approx(1, abs=0.01)
    before = it.vna.channel.settings.swept
    with pytest.raises(SettingRefused, match="with the recipe's sweep"):
        analyzer.configure(SweepSettings(segments=[LOW, HIGH | {"points": 51}]))
    assert it.vna.channel.settings.swept == before


class FirstReleaseDriver(Analyzer):
    """Knows only the keys of a linear sweep. Its S11 is the frequency, S12 the bandwidth and S21 the power."""

    presets = 0

    def connect(self):
        return "ours"

    def configure(self, settings):
        self.settings, self.is_on = settings, False
        self.presets += self.config.may_preset
        return {"points": str(settings.points)}

    def set_rf(self, on):
        self.is_on = on

    def sweep(self):
        assert self.is_on
        it = self.settings
        steps = (it.stop_hz - it.start_hz) / (it.points - 1) * np.arange(it.points)
        self.s = np.array([[[it.start_hz + step, it.if_bandwidth_hz], [it.power_dbm, 0]] for step in steps])

    def fetch(self):
        return self.s

    def close(self):
        pass


def joining(**config):
    return JoiningAnalyzer(FirstReleaseDriver(AnalyzerConfig(driver="ours", address="x", **config), Clock()))


@pytest.mark.parametrize(
    "sweep",
    [SEGMENTS, LOG, SweepSettings(segments=[HIGH]), *(SweepSettings(frequencies_hz=f) for f in (9e3, 1e9))],
)
def test_a_driver_of_the_first_release_is_given_linear_sweeps_to_join(sweep):
    analyzer = joining()
    for s in (measure(analyzer, sweep), measure(analyzer)):
        np.testing.assert_allclose(s[:, 0, 0], sweep.frequency_hz, rtol=0, atol=0.01)
        assert np.array_equal([s[:, 0, 1], s[:, 1, 0]], [sweep.bandwidths_hz, sweep.powers_dbm])
    assert analyzer.driver.presets == 1


def test_what_cannot_be_joined_is_refused():
    with pytest.raises(InputError, match="its own calibration holds for one only"):
        joining(own_calibration=True).configure(SEGMENTS)
    with pytest.raises(InputError, match="join 501 sweeps"):
        joining().configure(SweepSettings(start_hz=1e8, stop_hz=1e10, points=1001, spacing="log"))
    with pytest.raises(InputError, match="max_power_dbm"):
        joining(max_power_dbm=-10).configure(SEGMENTS)
