"""progress.html in the run's folder: the latest trace and the curve so far."""

import time
from collections import deque
from contextlib import suppress
from datetime import timedelta

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._report.context import ReportContext
from antrange._report.page import write_page
from antrange._report.sketch import sketch
from antrange._store.reader import Point, RunReader
from antrange._store.schema import timestamp
from antrange._units import format_frequency
from antrange_sequences._running.machine import END_STATES
from antrange_sequences._watching.observer import Observer

_REFRESH_S = 5
_MAX_CURVE_POINTS = 2000


class ProgressPage(Observer):
    def __init__(self, title: str) -> None:
        self._title = title
        self._events: deque[tuple[str, str, str]] = deque(maxlen=12)
        self._curve: deque[tuple[dict[str, float], float]] = deque(maxlen=_MAX_CURVE_POINTS)
        self._latest: tuple[Point, FloatArray] | None = None
        self._tracking: ComplexArray | float | None = None
        self._remaining_s: float | None = None
        self._written_s = -np.inf

    def on_start(self, run: RunReader) -> None:
        self._run, self._done, self._total = run, run.count_points(), run.fact("points_total")

    def on_point(self, point: Point, raw: ComplexArray, remaining_s: float) -> None:
        if point.is_reference:
            return
        if self._tracking is None:
            calibration = self._run.calibration()
            self._tracking = calibration.terms["forward transmission tracking"] if calibration else 1.0
        if self._latest and self._latest[0].labels != point.labels:
            self._curve.clear()
        level_db = 20 * np.log10(np.abs(raw[:, 1, 0] / self._tracking) + 1e-15)
        self._latest, self._done, self._remaining_s = (point, level_db), self._done + 1, remaining_s
        self._curve.append((point.read_back, level_db[len(level_db) // 2]))
        if time.monotonic() - self._written_s >= _REFRESH_S:
            self._write("running")

    def on_event(self, kind: str, text: str) -> None:
        self._events.append((timestamp()[11:19], kind, text))
        states = {"operator": "waiting for the operator", "fault": "recovering", "paused": "paused"}
        self._write(kind if kind in END_STATES else states.get(kind, "running"))

    def _write(self, state: str) -> None:
        self._written_s = time.monotonic()
        facts = [
            ("State", state),
            ("Points", f"{self._done} of {self._total}"),
            ("Updated", timestamp()[:19].replace("T", " ")),
        ]
        if self._remaining_s is not None and state not in END_STATES:
            facts.append(
                ("Left", f"about {timedelta(seconds=round(self._remaining_s))}, the operator's time aside")
            )
        context = ReportContext(f"Progress: {self._title}", self._run.simulated, facts, list(self._events))
        with suppress(InputError):  # On Windows a reader can block the replacement; the next one will do.
            write_page(
                self._run.folder / "progress.html",
                "progress.html",
                context,
                refresh_s=0 if state == "finished" else _REFRESH_S,
                sketches=self._sketches(),
            )

    def _sketches(self) -> list[object]:
        if self._latest is None:
            return []
        (point, level_db), frequency_hz = self._latest, self._run.frequency_hz
        labels = ", ".join(f"{key} {value}" for key, value in (point.labels | point.read_back).items())
        sketches: list[object] = [
            sketch(f"Latest trace: {labels}", frequency_hz / 1e6, "MHz", level_db, "S21 in dB")
        ]
        tracks = {key: np.array([position[key] for position, _ in self._curve]) for key in point.read_back}
        key = max(tracks, key=lambda key: len(set(tracks[key].round(2))), default=None)
        if key and len(self._curve) > 1:
            title = f"So far, at {format_frequency(frequency_hz[len(frequency_hz) // 2])}"
            sketches.append(
                sketch(title, tracks[key], key, np.array([db for _, db in self._curve]), "S21 in dB")
            )
        return sketches
