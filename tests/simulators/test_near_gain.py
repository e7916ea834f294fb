import numpy as np
import pytest

from antrange_simulators._range.antenna import build_antenna
from antrange_simulators._range.gain_at_distance import at_distance
from antrange_simulators._scene import AntennaSpec

FREQUENCY_HZ = np.array([10e9, 18e9])


def change_db(antennas, distance_m, pairs=()):
    near = at_distance(antennas, distance_m, pairs)
    return {
        name: 10 * np.log10(near[name].realized_gain / one.realized_gain) for name, one in antennas.items()
    }


def test_point_sources_behind_their_tips_lose_what_the_longer_path_costs():
    depths_m = {"A": 0.05, "B": 0.2, "C": 0.4}
    antennas = {
        name: build_antenna(AntennaSpec(kind="dipole", phase_centre_m=depth_m), FREQUENCY_HZ)
        for name, depth_m in depths_m.items()
    }
    assert change_db(antennas, 1.0)["C"] == pytest.approx(-10 * np.log10(1.8), abs=0.001)
    found = change_db(antennas, 1.0, ["AB", "AC", "BC"])
    for tx, rx in ("AB", "AC", "BC"):
        expected_db = -20 * np.log10(1 + depths_m[tx] + depths_m[rx])
        assert found[tx] + found[rx] == pytest.approx(expected_db, abs=0.001)


def test_far_away_it_is_the_far_field_whatever_the_polarization():
    specs = {"A": AntennaSpec(tilt_deg=90), "B": AntennaSpec(axial_ratio_db=1.0, sense="left")}
    antennas = {name: build_antenna(spec, FREQUENCY_HZ) for name, spec in specs.items()}
    assert np.abs(list(change_db(antennas, 1e4, ["AB"]).values())).max() < 0.001
