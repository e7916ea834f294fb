"""Other people's measured distance sweeps, and whole rooms from a generator that is not the project's."""

import importlib.util
import sys

import numpy as np
import pytest

from antrange import Sweep, analyze_gain
from antrange._gain import analysis
from antrange._gain.sweeps_file import load_sweeps
from support.model_antennas import C


def first_antenna(path, **changes):
    settings, sweeps = load_sweeps(path)
    return next(iter(analysis.analyze_gain(sweeps, settings.model_copy(update=changes)).antennas.values()))


def test_a_60_ghz_horn_gives_one_gain_however_the_rail_is_cut(shared):
    cuts = [first_antenna(shared / f"public/sweeps/horn-probe-60ghz/to{mm}mm.toml") for mm in (200, 300, 400)]
    assert np.ptp([cut.realized_gain_dbi for cut in cuts], axis=0).max() <= 0.3
    assert cuts[-1].expanded_uncertainty_db.max() <= 0.6
    assert not any("signal near the noise" in row for cut in cuts for row in cut.flags)


@pytest.mark.parametrize("band", ["X", "Ka"])
def test_lens_horns_get_no_value_that_misses_their_limit(shared, band):
    folder = shared / "public/sweeps/lens-horns"
    antenna = first_antenna(folder / f"{band}.toml")
    frequency_hz, limit_db, _ = np.loadtxt(folder / f"{band}-limit.csv", delimiter=",", skiprows=1).T
    error_db = np.abs(antenna.realized_gain_dbi - limit_db / 2 - 10 * np.log10(4 * np.pi * frequency_hz / C))
    assert np.sum(error_db > antenna.expanded_uncertainty_db) <= 0.05 * np.isfinite(error_db).sum()


@pytest.mark.parametrize("fit", ["auto", "none"])
def test_u_reflects_the_scatter_in_a_hall(shared, fit):
    antenna = first_antenna(shared / "public/sweeps/hall/sweeps.toml", fit=fit)
    gain_dbi = antenna.realized_gain_dbi
    assert np.all(np.abs(gain_dbi - gain_dbi.mean()) < antenna.expanded_uncertainty_db)


@pytest.fixture(scope="module")
def rooms(shared):
    spec = importlib.util.spec_from_file_location("reference_rooms", shared / "reference/rooms/rooms.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lining", "options", "at_m", "worst_db", "rms_db"),
    [
        ("bare", {}, None, 0.12, 0.035),
        ("hybrid", {}, None, 0.12, 0.035),
        ("bare", {}, 1, 0.10, 0.035),
        ("bare", {}, 3, 0.10, 0.035),
        ("hybrid", {"drift_db": 0.3, "effects": ("floor", "flex")}, None, 0.08, 0.03),
    ],
)
def test_whole_rooms(rooms, lining, options, at_m, worst_db, rms_db):
    distance_m, frequency_hz, data, truth, room = rooms.make(1, lining, **options)
    sweeps = [
        Sweep(p[0], p[2], distance_m, frequency_hz, s, time_s=room.get("time_s")) for p, s in data.items()
    ]
    antennas = analyze_gain(sweeps, aperture_m=0.3, height_m=room["height_m"], at_distance_m=at_m).antennas
    truth = room["at"][at_m] if at_m else truth
    error_db = np.abs([antennas[name].realized_gain_dbi - truth[name] for name in truth])
    assert error_db.max() <= worst_db
    assert np.sqrt(np.mean(error_db**2)) <= rms_db
    assert np.mean(error_db <= [antennas[name].expanded_uncertainty_db for name in truth]) >= 0.95
