"""Write access to a run. Each call is one transaction, on the disk when it returns."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from antrange._arrays import ComplexArray
from antrange._store.place import describe_risk
from antrange._store.reader import Point, RunReader
from antrange._store.schema import APPLICATION_ID, FILE_NAME, FORMAT_VERSION, SCHEMA, TRACE_DTYPE, timestamp


class StoreError(Exception):
    """The run file cannot be written. What it already holds is safe."""


class RunWriter(RunReader):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder, writable=True)
        # A write-ahead log costs one flush a point, and lets `status` read during a run. But it needs shared
        # memory, which a share may not give, and a syncing program would copy the file without its newest points.
        self._write(f"PRAGMA journal_mode = {'TRUNCATE' if describe_risk(folder) else 'WAL'}", [()])
        self._write("PRAGMA synchronous = FULL", [()])
        self._write("PRAGMA fullfsync = ON", [()])

    @classmethod
    def create(
        cls,
        folder: Path,
        facts: Mapping[str, Any],
        files: Mapping[str, bytes],
        steps: Iterable[Mapping[str, Any]],
    ) -> Self:
        """The file appears whole or not at all."""
        draft = folder / f"{FILE_NAME}.new"
        try:
            draft.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as db, db:
                db.executescript(
                    f"PRAGMA page_size = 16384; PRAGMA journal_mode = MEMORY; BEGIN; {SCHEMA}"
                    f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
                )
                db.executemany("INSERT INTO facts VALUES (?, ?)", _as_json(facts.items()))
                db.executemany("INSERT INTO files VALUES (?, ?)", files.items())
                db.executemany("INSERT INTO steps VALUES (?, ?)", _as_json(enumerate(steps)))
            os.replace(draft, folder / FILE_NAME)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(f"cannot create {folder / FILE_NAME}: {error}") from error
        return cls(folder)

    def close(self) -> None:
        # Fold the log in, so that a run at rest is one file that can be copied or made read-only.
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA busy_timeout = 1000")
            self._db.execute("PRAGMA journal_mode = DELETE")
        super().close()

    def set_facts(self, **facts: Any) -> None:
        self._write("INSERT OR REPLACE INTO facts VALUES (?, ?)", _as_json(facts.items()))

    def add_file(self, name: str, content: bytes) -> None:
        self._write("INSERT OR REPLACE INTO files VALUES (?, ?)", [(name, content)])

    def add_event(self, kind: str, text: str) -> None:
        self._write("INSERT INTO events (time, kind, text) VALUES (?, ?, ?)", [(timestamp(), kind, text)])

    def add_point(self, point: Point, raw: ComplexArray) -> None:
        trace = raw.astype(TRACE_DTYPE, copy=False).tobytes()
        texts = [
            json.dumps(part, allow_nan=False) for part in (point.labels, point.commanded, point.read_back)
        ]
        row = (point.step, point.is_reference, point.time, *texts, zlib.crc32(trace), trace)
        self._write("INSERT INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [row])

    def set_aside(self, first_step: int) -> int:
        """Take the traces from `first_step` on out of the run, but keep them in the file."""
        with self._transaction():
            self._db.execute(
                "INSERT INTO points_set_aside SELECT * FROM points WHERE step >= ?", (first_step,)
            )
            return self._db.execute("DELETE FROM points WHERE step >= ?", (first_step,)).rowcount

    def _write(self, statement: str, rows: list[tuple[Any, ...]]) -> None:
        with self._transaction():
            for row in rows:
                self._db.execute(statement, row).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._db:
                yield
        except sqlite3.Error as error:
            raise StoreError(f"cannot write to {self.path}: {error}") from error


def _as_json(items: Iterable[tuple[Any, Any]]) -> list[tuple[Any, ...]]:
    return [(key, json.dumps(value)) for key, value in items]
