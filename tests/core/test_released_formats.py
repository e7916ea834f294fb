"""What a release stored must open, whole, for ever. Never regenerate a fixture; add a folder for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from antrange import Run
from antrange._calibration import terms
from antrange._store import schema
from antrange._store.reader import RunReader
from antrange_sequences._planning.steps import step_from_dict
from support.runs import antrange, differences, read_rows

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def version1(tmp_path):
    return shutil.copytree(FIXTURES / "version1", tmp_path / "old")


def test_the_present_versions_have_fixtures():
    assert (FIXTURES / f"version{schema.FORMAT_VERSION}/run.sqlite").exists()
    assert (FIXTURES / f"version{terms.FORMAT_VERSION}/calibration.json").exists()


def test_a_version_1_run_opens_whole(version1, tmp_path, blank_figures):
    with RunReader(version1) as run:
        assert run.checksum() == "3b4b90933ca6347cecb992d90ee2d7b10301748afec6d1904af5fed3ae01aadf"
        assert len([step_from_dict(step) for step in run.steps()]) == 54
        assert (len(run.events()), len(run.points(references=True))) == (5, 12)
    assert antrange("analyze", version1, "--out", tmp_path / "new").code == 0
    assert np.abs(differences(tmp_path / "new/gain.csv", version1 / "truth.csv")).max() < 0.1
    for then, now in zip(
        read_rows(version1 / "points.csv"), read_rows(tmp_path / "new/points.csv"), strict=True
    ):
        assert then.items() <= now.items()


def test_a_version_1_calibration_still_corrects(version1):
    calibration, run = terms.Calibration.load(version1 / "calibration.json"), Run(version1)
    assert calibration.analyzer.startswith("Rohde-Schwarz,ZNB20")
    assert calibration.settings["points"] == 4
    corrected = calibration.apply(run.networks(corrected=False)[0].s)
    assert corrected[:, 1, 0] == pytest.approx(
        corrected[:, 0, 1], abs=1e-3
    )  # Antennas are reciprocal; cables differ.
    assert np.array_equal(corrected, run.networks()[0].s)
