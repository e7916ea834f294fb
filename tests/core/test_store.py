import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from antrange import InputError, Run
from antrange._calibration.terms import Calibration
from antrange._store.reader import RunReader
from antrange._store.records import Point, TraceShape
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


SHAPES = {
    "ends": TraceShape("two-port", np.array([1.0, 3.0])),
    "peak": TraceShape("scalar", np.array([30e6, 31e6, 33e6, 37e6]), "dBuV", {"detector": "peak"}),
}
LEVELS = np.array([40.25, -3.0, 1 / 3, 61.0])
THRU = Calibration(
    "thru",
    np.array([1.0, 2, 3]),
    {"forward transmission tracking": np.array([2, 4, 8j])},
    "2026-01-01T00:00Z",
)


def test_traces_of_each_kind_come_back_on_their_own_frequencies(folder):
    with RunWriter(folder) as store:
        store.add_file("calibration", THRU.to_json().encode())
        store.add_stage("Why not.", [{}], SHAPES)
        store.add_point(replace(point(1), settings="ends"), TRACE[:2])
        store.add_point(replace(point(2), settings="peak"), LEVELS)
    with RunReader(folder) as run:
        readings = run.readings()
        assert run.shape("peak").settings == {"detector": "peak"}
    assert [series.frequency_hz.tolist() for series in readings.series] == [[1, 2, 3], [1, 3]]
    assert readings.series[1].s[0, :, 1, 0] == pytest.approx(TRACE[:2, 1, 0] / [2, 8j])
    assert np.array_equal(readings.scalar_series[0].level, [LEVELS])
    _, ends, peak = Run(folder).traces()
    assert ends.values[:, 1, 0] == pytest.approx(TRACE[:2, 1, 0] / [2, 8j])
    assert (peak.kind, peak.unit, peak.frequency_hz[-1]) == ("scalar", "dBuV", 37e6)
    assert np.array_equal(peak.values, LEVELS)
    with pytest.raises(InputError, match="scalar traces"):
        Run(folder).networks()


def test_a_calibration_is_never_applied_at_other_frequencies(folder):
    with RunWriter(folder) as store:
        store.add_file("calibration", THRU.to_json().encode())
        store.add_stage("", [], {"between": TraceShape("two-port", np.array([1.0, 2.001, 3.0]))})
        store.add_point(replace(point(1), settings="between"), TRACE)
    with pytest.raises(InputError, match="not made at the frequencies"):
        Run(folder).networks()
    assert np.array_equal(Run(folder).networks(corrected=False)[1].s, TRACE)


def test_a_trace_that_does_not_fit_its_settings_is_not_stored(folder):
    with RunWriter(folder) as store:
        store.add_stage("", [], SHAPES)
        for settings, trace in (("ends", TRACE), ("peak", LEVELS * 1j)):
            with pytest.raises((ValueError, TypeError)):
                store.add_point(replace(point(1), settings=settings), trace)
        assert store.count_points() == 1


def test_a_stage_is_stored_whole_or_not_at_all(folder):
    with RunWriter(folder) as store:
        store.add_stage("First.", [{}], SHAPES, points_total=3)
        with pytest.raises(StoreError):
            store.add_stage("Its settings are there already.", [{}], SHAPES, points_total=4)
        assert (store.reasons(), len(store.steps()), store.fact("points_total")) == (["First."], 3, 3)


def test_traces_that_are_set_aside_keep_their_settings_and_free_the_name(folder):
    with RunWriter(folder) as store:
        store.add_stage("", [{}], SHAPES)
        store.add_point(replace(point(2), settings="peak"), LEVELS)
    tamper(folder, """UPDATE steps SET json = '{"step": "connect"}'""")
    with RunWriter(folder) as store:
        assert store.set_aside(0) == 2
        store.add_stage("", [{}], {"peak": SHAPES["ends"]})
        [(name,)] = store._rows("SELECT settings FROM points_set_aside WHERE step = 2")
        assert (store.shape(name).kind, store.shape("peak").kind) == ("scalar", "two-port")
