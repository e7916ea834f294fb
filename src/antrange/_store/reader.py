"""Read access to a run, finished or not."""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._calibration.terms import Calibration
from antrange._errors import InputError
from antrange._store.beacon import foreign_beacon, is_alive
from antrange._store.schema import APPLICATION_ID, FILE_NAME, FORMAT_VERSION, TRACE_DTYPE

Labels = dict[str, str | float]


@dataclass(frozen=True)
class Point:
    """Where and when one trace was taken. Points with equal `labels` form a series."""

    step: int
    is_reference: bool
    time: str
    labels: Labels
    commanded: dict[str, float]
    read_back: dict[str, float]


@dataclass(frozen=True)
class Series:
    """`s` is [point, frequency, to, from], corrected; `positions` holds each axis's read-back values.

    `time_s` counts from the run's first trace.
    """

    labels: Labels
    positions: dict[str, FloatArray]
    commanded: list[dict[str, float]]
    s: ComplexArray
    time_s: FloatArray


class RunReader:
    def __init__(self, folder: Path, *, writable: bool = False) -> None:
        self.folder = folder
        self.path = folder / FILE_NAME
        if (beacon := foreign_beacon(folder)) and is_alive(folder, beacon):
            raise InputError(
                f"{folder}: the PC {beacon.host} is driving this run, and opening it from another could damage it. "
                "Work on that PC, or wait until the run has ended; `antrange status` works from here"
            )
        if not self.path.is_file():
            raise InputError(f"{folder}: this is not a run folder, as it has no {FILE_NAME}")
        # as_uri() makes a host of a Windows share's name, which SQLite refuses unless it is in the path.
        uri = self.path.resolve().as_uri()
        uri = uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)
        try:
            # Even a reader opens for writing where it may: after a crash, the journal must be replayed.
            self._db = sqlite3.connect(f"{uri}?mode=rw", uri=True, timeout=10)
        except sqlite3.Error as error:
            raise InputError(f"{self.path}: cannot open it: {error}") from error
        try:
            self._rows(f"PRAGMA query_only = {not writable}")
            self._check_format()
        except InputError:
            self._db.close()
            raise

    def _check_format(self) -> None:
        if self._rows("PRAGMA application_id")[0][0] != APPLICATION_ID:
            raise InputError(f"{self.path}: antrange did not write this file")
        if (version := self._rows("PRAGMA user_version")[0][0]) > FORMAT_VERSION:
            raise InputError(f"{self.path}: its format, version {version}, needs a newer antrange")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def _rows(self, query: str, *arguments: object) -> list[Any]:
        try:
            return self._db.execute(query, arguments).fetchall()
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path}: cannot read it: {error}") from error

    def fact(self, key: str, default: Any = None) -> Any:
        rows = self._rows("SELECT json FROM facts WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    def file(self, name: str) -> bytes | None:
        rows = self._rows("SELECT content FROM files WHERE name = ?", name)
        return bytes(rows[0][0]) if rows else None

    def extract_files(self, scratch: Path) -> dict[str, Path]:
        """Write out the files that the bench and recipe name, each under its own last name."""
        paths = {}
        for number, (name, content) in enumerate(self._rows("SELECT * FROM files WHERE name LIKE '%/%'")):
            paths[name] = scratch / str(number) / PureWindowsPath(name).name
            paths[name].parent.mkdir()
            paths[name].write_bytes(content)
        return paths

    def steps(self) -> list[dict[str, Any]]:
        return [json.loads(text) for (text,) in self._rows("SELECT json FROM steps ORDER BY number")]

    def events(self) -> list[tuple[str, str, str]]:
        """Time, kind and text."""
        return self._rows("SELECT time, kind, text FROM events ORDER BY number")

    def count_events(self, kind: str) -> int:
        return int(self._rows("SELECT count(*) FROM events WHERE kind = ?", kind)[0][0])

    def count_points(self) -> int:
        return int(self._rows("SELECT count(*) FROM points WHERE is_reference = 0")[0][0])

    def last_step(self) -> int:
        """The step of the last stored trace, or -1."""
        return int(self._rows("SELECT coalesce(max(step), -1) FROM points")[0][0])

    @cached_property
    def frequency_hz(self) -> FloatArray:
        return np.array(self.fact("frequency_hz"), dtype=float)

    @property
    def simulated(self) -> bool:
        return bool(self.fact("simulated"))

    def calibration(self) -> Calibration | None:
        content = self.file("calibration")
        return None if content is None else Calibration.from_json(content.decode(), str(self.path))

    def points(self, *, references: bool = False) -> list[Point]:
        query = (
            "SELECT step, time, labels, commanded, read_back FROM points WHERE is_reference = ? ORDER BY step"
        )
        return [
            Point(step, references, time, *(json.loads(text) for text in texts))
            for step, time, *texts in self._rows(query, references)
        ]

    def raw_trace(self, step: int) -> ComplexArray:
        [(checksum, trace)] = self._rows("SELECT crc32, trace FROM points WHERE step = ?", step)
        if zlib.crc32(trace) != checksum:
            raise InputError(
                f"{self.path}: the trace of step {step} is damaged; restore the file from a backup"
            )
        return np.frombuffer(trace, TRACE_DTYPE).reshape(-1, 2, 2)

    def series(self, *, references: bool = False) -> Iterator[Series]:
        groups: dict[str, list[Point]] = {}
        for point in self.points(references=references):
            groups.setdefault(json.dumps(point.labels, sort_keys=True), []).append(point)
        calibration = self.calibration()
        for points in groups.values():
            raw = np.stack([self.raw_trace(point.step) for point in points])
            positions = {
                key: np.array([point.read_back[key] for point in points]) for key in points[0].read_back
            }
            yield Series(
                points[0].labels,
                positions,
                [point.commanded for point in points],
                calibration.apply(raw) if calibration else raw,
                np.array([(datetime.fromisoformat(p.time) - self._began).total_seconds() for p in points]),
            )

    @cached_property
    def _began(self) -> datetime:
        return datetime.fromisoformat(self._rows("SELECT time FROM points ORDER BY step LIMIT 1")[0][0])

    def checksum(self) -> str:
        """SHA-256 over the calibration and every point's labels, position and trace, in order."""
        digest = hashlib.sha256(self.file("calibration") or b"")
        for point in self.points():
            digest.update(json.dumps([point.labels, point.read_back], sort_keys=True).encode())
            digest.update(self.raw_trace(point.step).tobytes())
        return digest.hexdigest()
