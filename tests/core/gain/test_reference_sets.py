"""Sweeps computed by other models, and a real pair of horns."""

import csv
from functools import cache

import numpy as np
import pytest

from antrange import Sweep, analyze_gain
from antrange._files.touchstone import read_touchstone
from antrange._gain import analysis
from antrange._gain.sparse import sparse_distances
from antrange._gain.sweeps_file import load_sweeps
from support.model_antennas import at_rows

load = cache(load_sweeps)


def compare(folder, column="realized_gain_dbi", fit="auto", choose=list):
    settings, sweeps = load(folder / "sweeps.toml")
    result = analysis.analyze_gain(choose(sweeps), settings.model_copy(update={"fit": fit}))
    rows = list(csv.DictReader((folder / "truth.csv").read_text(encoding="utf-8").splitlines()))
    truth = np.array([[float(row[column]) for row in rows if row["antenna"] == name] for name in "ABC"])
    return np.abs([getattr(result.antennas[name], column) for name in "ABC"] - truth), result


@pytest.mark.parametrize("name", ["lpda-free", "lpda-floor", "horn-floor", "elliptical"])
def test_gain_and_coverage(shared, name):
    error_db, result = compare(shared / "reference" / name)
    bound_db = np.array([antenna.expanded_uncertainty_db for antenna in result.antennas.values()])
    assert np.mean(error_db <= bound_db) >= 0.95
    assert np.median(bound_db) <= 0.25
    is_resonance = np.zeros(error_db.shape, bool)
    is_resonance[0] = (name == "lpda-floor") & (result.frequency_hz == 1.5e9)
    assert error_db.max() <= 0.25
    assert error_db[~is_resonance].max() <= 0.10
    assert np.sqrt(np.mean(error_db[~is_resonance] ** 2)) <= 0.04


@pytest.mark.parametrize("column", ["gain_dbi", "antenna_factor_db_per_m"])
def test_derived_quantities(shared, column):
    assert compare(shared / "reference" / "lpda-free", column)[0].max() <= 0.10


def test_the_cubic_on_horns(shared):
    assert compare(shared / "reference" / "horn-floor", fit="cubic")[0].max() <= 0.3


def test_polarization(shared):
    antennas = compare(shared / "reference" / "elliptical")[1].antennas
    assert antennas["A"].polarization.axial_ratio_db == pytest.approx([4.598, 3.07, 2.007], abs=0.15)
    assert [set(antenna.polarization.sense) for antenna in antennas.values()] == [
        {"right"},
        {"linear"},
        {"linear"},
    ]


def test_ten_distances(shared):
    def ten(sweeps):
        wanted_m = sparse_distances(0.2, 2.0, 10, sweeps[0].frequency_hz)
        return at_rows(sweeps, np.abs(sweeps[0].distance_m[:, None] - wanted_m).argmin(axis=0))

    assert compare(shared / "reference" / "lpda-free", choose=ten)[0].max() <= 0.10


@pytest.mark.parametrize(
    ("keys", "expected_dbi", "within_db"),
    [
        ({}, [17.54, 18.43, 19.27, 20.10], 0.02),
        ({"gate": {"span_s": "0.5 ns"}}, [17.63, 18.43, 19.24, 20.05], 0.1),
    ],
)
def test_real_horns(shared, keys, expected_dbi, within_db):
    network = read_touchstone(shared / "public" / "traces" / "horn-pair_105mm.s2p")
    result = analyze_gain([Sweep.from_networks("H", "H", [0.105], [network])], method="identical", **keys)
    gain_dbi = np.interp(
        [150e9, 165e9, 180e9, 200e9], result.frequency_hz, result.antennas["H"].realized_gain_dbi
    )
    assert gain_dbi == pytest.approx(expected_dbi, abs=within_db)


def test_sharp_resonances(shared):
    error_db, result = compare(shared / "reference" / "lpda-dense")
    assert np.sqrt(np.mean(error_db**2)) <= 0.045
    assert np.mean(error_db <= [each.expanded_uncertainty_db for each in result.antennas.values()]) >= 0.95
