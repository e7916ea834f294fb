"""What a release stored must open, whole, for ever. Never regenerate a fixture; add a folder for a new version."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from antrange import Run
from antrange._calibration import terms
from antrange._store import schema
from antrange._store.reader import RunReader
from antrange._store.records import Point
from antrange._store.writer import RunWriter, StoreError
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


def version_of(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_reading_leaves_a_version_1_file_as_it_is_and_needs_no_right_to_write(version1, tmp_path):
    before = {path.name: path.read_bytes() for path in version1.iterdir() if path.is_file()}
    (version1 / "run.sqlite").chmod(0o444)
    version1.chmod(0o555)
    try:
        assert len(Run(version1).sweeps()) == 3
        assert antrange("status", version1).out.startswith("finished")
    finally:
        version1.chmod(0o755)
    assert {path.name: path.read_bytes() for path in version1.iterdir() if path.is_file()} == before


def test_a_migration_that_fails_leaves_version_1_whole(version1):
    with closing(sqlite3.connect(version1 / "run.sqlite")) as db:
        db.execute("DROP TABLE points_set_aside")  # The last that it alters.
    with RunWriter(version1) as store, pytest.raises(StoreError):
        store.add_point(Point(99, False, "", {}, {}, {}), np.zeros((4, 2, 2), complex))
    with closing(sqlite3.connect(version1 / "run.sqlite")) as db:
        assert not db.execute("SELECT * FROM sqlite_master WHERE sql LIKE '%settings%'").fetchall()
    assert version_of(version1) == 1


def test_an_interrupted_version_1_run_is_migrated_and_resumes(version1, blank_figures):
    """Release 0.1.0 was killed in its third pair."""
    folder = version1 / "interrupted"
    before = Run(folder)
    traces = [trace.values for trace in before.traces()]
    assert (len(traces), version_of(folder)) == (36, 1)
    outcome = antrange("resume", folder)
    assert outcome.code == 0, outcome.err
    after = Run(folder)
    assert (len(after.points), version_of(folder)) == (42, schema.FORMAT_VERSION)
    assert after.points[:36] == before.points
    assert np.array_equal([trace.values for trace in after.traces()[:36]], traces)
    assert np.abs(differences(folder / "gain.csv", folder / "truth.csv")).max() < 0.1


def test_a_version_2_run_in_stages_opens_whole(tmp_path, blank_figures):
    folder = shutil.copytree(FIXTURES / "version2", tmp_path / "old")
    with RunReader(folder) as run:
        assert run.checksum() == "f589ca8fd71b7bd8ea3e2faa3aeb50e5ebdc9d6f19e1e83e826a22e4c462c81d"
        assert (len([step_from_dict(step) for step in run.steps()]), len(run.reasons())) == (97, 6)
        assert run.is_measured
    assert antrange("analyze", folder, "--out", tmp_path / "new").code == 0
    assert np.abs(differences(tmp_path / "new/gain.csv", folder / "truth.csv")).max() < 0.1


def test_version_2_traces_of_other_shapes_open_whole():
    ends, peak = Run(FIXTURES / "version2/shapes").traces()
    assert (ends.frequency_hz.tolist(), ends.values[1, 1, 0]) == ([1e9, 3e9], (6 + 12j) / 32)
    assert (peak.frequency_hz.tolist(), peak.unit) == ([30e6, 31e6, 33e6], "dBuV")
    assert peak.values.tolist() == [40.25, -3.0, 61.0]
