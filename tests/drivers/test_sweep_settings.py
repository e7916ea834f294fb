"""What a [sweep] table means, and what is said of a wrong one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from antrange import InputError
from antrange._files.config import parse_toml
from antrange_drivers import AnalyzerConfig, SweepSettings

BAND = 'start_hz = "30 MHz"\nstop_hz = "100 MHz"\n'
SEGMENT = f"[[segments]]\n{BAND}points = 8\n"


def read(text):
    return parse_toml(text, SweepSettings, "recipe.toml")


@pytest.mark.parametrize(
    ("text", "expected_mhz", "is_linear"),
    [
        (BAND + 'step_hz = "35 MHz"', [30, 65, 100], True),
        (BAND + 'step_hz = "30 MHz"', [30, 60, 90, 100], False),
        ('start_hz = 1e6\nstop_hz = 1e9\npoints = 4\nspacing = "Log"', [1, 10, 100, 1000], False),
        ('frequencies_hz = ["1 GHz", 30e6, "80MHz", "0.03 GHz"]', [30, 80, 1000], False),
        ('frequencies_hz = "433.92 MHz"', [433.92], False),
        (
            f"[[segments]]\nfrequencies_hz = [100e6, 150e6]\n[[segments]]\n{BAND}points = 2",
            [30, 100, 150],
            False,
        ),
        (f"[[segments]]\n{BAND}points = 2\npower_dbm = 3", [30, 100], False),
    ],
)
def test_frequencies(text, expected_mhz, is_linear):
    sweep = read(text)
    assert sweep.frequency_hz / 1e6 == pytest.approx(expected_mhz, rel=1e-12)
    assert (sweep.start_hz, sweep.stop_hz, sweep.points) == (*sweep.frequency_hz[[0, -1]], len(expected_mhz))
    assert sweep.is_linear == is_linear
    assert SweepSettings.model_validate_json(sweep.model_dump_json()).linear_parts == sweep.linear_parts


def test_a_linear_sweep_dumps_as_in_the_first_release():
    assert read(BAND + "points = 8").model_dump() == {
        "start_hz": 30e6,
        "stop_hz": 100e6,
        "points": 8,
        "if_bandwidth_hz": 1000,
        "power_dbm": -10,
        "averages": 1,
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "start_hz: this key is required, unless frequencies_hz"),
        (BAND, "points: this key is required, or step_hz"),
        (BAND + "points = 8\nstep_hz = 1e7", "line 4: step_hz: give either points or step_hz"),
        (BAND + 'step_hz = 1e7\nspacing = "log"', "a logarithmic sweep has no one step"),
        (BAND + "step_hz = 10", "gives 7000001 frequencies"),
        (BAND + 'step_hz = "1 GHz"', "wider than the band"),
        (BAND + "frequencies_hz = [1e9]", "start_hz: it cannot go with frequencies_hz"),
        ("frequencies_hz = []", "from 1 to 200001 frequencies, not 0"),
        ('frequencies_hz = [1e9, "2 GHx"]', r"frequencies_hz\[2\].*GHx"),
        ("frequencies_hz = [1e9, 1000000000.5]", "less than 1 Hz apart"),
        ('start_hz = 1e3\nstop_hz = 2e3\npoints = 5000\nspacing = "log"', "less than 1 Hz apart"),
        ("points = 5\n" + SEGMENT, "points: it cannot go with segments"),
        (SEGMENT + "[[segments]]\nfrequencies_hz = [90e6, 200e6]", "segments 1 and 2 overlap"),
        (SEGMENT + SEGMENT, "segments 1 and 2 overlap"),
        (SEGMENT + "[[segments]]\nstart_hz = 1e9\nstop_hz = 2e9\npoints = 200000", "200008 frequencies"),
        (SEGMENT + "[[segments]]\nstart_hz = 1e9\nstop_hz = 2e9", r"segments\[2\].points"),
        (f"[segments]\n{BAND}points = 8", "double brackets"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@given(st.lists(st.integers(1, 60).map(lambda n: n * 1e8) | st.integers(10**3, 10**11), min_size=1))
def test_the_segment_table_gives_back_every_listed_frequency(listed_hz):
    parts = SweepSettings(frequencies_hz=listed_hz).linear_parts
    swept_hz = np.concatenate([np.linspace(*part[:3]) for part in parts])
    np.testing.assert_allclose(swept_hz, sorted(set(listed_hz)), rtol=0, atol=0.03)
    assert len(parts) <= (len(swept_hz) + 1) // 2


def test_the_ceiling_and_the_time_follow_each_segment():
    config = AnalyzerConfig(driver="znb", address="x", max_power_dbm=-20, point_overhead_s=0)
    second = "[[segments]]\nfrequencies_hz = 1e9\nif_bandwidth_hz = 10\npower_dbm = {}"
    sweep = read(f"{SEGMENT}power_dbm = -30\n{second.format(-20)}")
    config.check_power(sweep)  # The default of -10 dBm is not used.
    assert config.estimate_sweep_s(sweep) == pytest.approx(2 * (8 / 1000 + 1 / 10))
    with pytest.raises(InputError, match=r"sweep.segments\[2\].power_dbm: -19 dBm"):
        config.check_power(read(f"{SEGMENT}power_dbm = -30\n{second.format(-19)}"))
    with pytest.raises(InputError, match=r"sweep.power_dbm: -10 dBm"):
        config.check_power(read(SEGMENT + second.format(-20)))
