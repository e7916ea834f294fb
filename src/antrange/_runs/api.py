"""A stored run, for programs."""

import os
from dataclasses import dataclass
from pathlib import Path

import skrf

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._gain.sweep import Sweep
from antrange._runs.distance_sweeps import sweeps_of_run
from antrange._store.reader import RunReader


@dataclass(frozen=True)
class Trace:
    """Of the `kind` "two-port", `values` is S[frequency, to, from]; of "scalar", a level in `unit`."""

    kind: str
    frequency_hz: FloatArray
    values: ComplexArray | FloatArray
    unit: str


class Run:
    """The points of the run in `folder`, as far as it has come. It keeps no file open.

    Each of `points` is a dict of `time`, the axes' read-back values such as `distance_m`, and labels such as `tx`.
    `frequency_hz` is that of the recipe's [sweep]. A point taken with other settings names them in `settings`.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        with RunReader(self._folder) as run:
            self.frequency_hz = run.frequency_hz
            self.simulated = run.simulated
            self._points = run.points()
        self.points: list[dict[str, str | float]] = [
            {"time": point.time, **point.labels, **point.read_back}
            | ({"settings": point.settings} if point.settings else {})
            for point in self._points
        ]

    def traces(self, *, corrected: bool = True) -> list[Trace]:
        """A trace for each of `points`, on its own frequencies. A calibration corrects two-ports alone."""
        with RunReader(self._folder) as run:
            names = {point.settings for point in self._points} if corrected else set()
            calibrations = {name: run.calibration_for(name) for name in names}
            traces = []
            for point in self._points:
                shape, values = run.shape(point.settings), run.raw_trace(point.step)
                if calibration := calibrations.get(point.settings):
                    values = calibration.apply(values)
                traces.append(Trace(shape.kind, shape.frequency_hz, values, shape.unit))
            return traces

    def networks(self, *, corrected: bool = True) -> list[skrf.Network]:
        """A two-port for each of `points`. After a thru calibration, all but S21 is NaN."""
        traces = self.traces(corrected=corrected)
        if any(trace.kind != "two-port" for trace in traces):
            raise InputError(f"{self._folder}: this run holds scalar traces; read them with traces()")
        return [
            skrf.Network(
                frequency=skrf.Frequency.from_f(trace.frequency_hz, unit="Hz"),
                s=trace.values,
                name=f"point{index}",
            )
            for index, trace in enumerate(traces)
        ]

    def sweeps(self) -> list[Sweep]:
        """A gain run's corrected distance sweeps, for `analyze_gain`."""
        with RunReader(self._folder) as run:
            return sweeps_of_run(run)
