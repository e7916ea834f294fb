import sqlite3
from contextlib import closing

import numpy as np
import pytest

from antrange import InputError
from antrange._store.reader import Point, RunReader
from antrange._store.writer import RunWriter, StoreError

TRACE = np.arange(12).reshape(3, 2, 2) * (1 + 2j) / 7


def point(step):
    return Point(
        step, False, "2026-01-01T00:00:00", {"tx": "ホーン"}, {"distance_m": 1.0}, {"distance_m": 1.0001}
    )


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "夜間 run #1 100%"
    folder.mkdir()
    with RunWriter.create(folder, {"frequency_hz": [1, 2, 3]}, {"bench/../a.s1p": b"x"}, [{}, {}]) as store:
        store.add_point(point(0), TRACE)
    return folder


def tamper(folder, statement):
    with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
        db.execute(statement)


def test_a_run_at_rest_is_one_file_that_reads_back_exactly(folder):
    with RunReader(folder) as run:
        assert run.points() == [point(0)]
        assert np.array_equal(run.raw_trace(0), TRACE)
    assert [path.name for path in folder.iterdir()] == ["run.sqlite"]


def test_a_point_is_visible_at_once_and_cannot_be_doubled(folder):
    with RunWriter(folder) as store, RunReader(folder) as run:
        store.add_point(point(1), TRACE)
        assert run.count_points() == 2
        with pytest.raises(StoreError):
            store.add_point(point(1), TRACE)


def test_stored_files_stay_inside_the_scratch_folder(folder, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    with RunReader(folder) as run:
        [path] = run.extract_files(scratch).values()
    assert path.resolve().is_relative_to(scratch)
    assert path.read_bytes() == b"x"


def test_a_damaged_trace_is_refused(folder):
    tamper(folder, "UPDATE points SET trace = zeroblob(192)")
    with RunReader(folder) as run, pytest.raises(InputError, match="damaged"):
        list(run.series())


def test_a_newer_format_is_refused(folder):
    tamper(folder, "PRAGMA user_version = 99")
    with pytest.raises(InputError, match="needs a newer antrange"):
        RunReader(folder)
