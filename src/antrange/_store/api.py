"""A stored run, for programs."""

import os
from pathlib import Path

import skrf

from antrange._gain.from_run import sweeps_of_run
from antrange._gain.sweep import Sweep
from antrange._store.reader import RunReader


class Run:
    """The points of the run in `folder`, as far as it has come. It keeps no file open.

    Each of `points` is a dict of `time`, the axes' read-back values such as `distance_m`, and labels such as `tx`.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        with RunReader(self._folder) as run:
            self.frequency_hz = run.frequency_hz
            self.simulated = run.simulated
            points = run.points()
        self._steps = [point.step for point in points]
        self.points: list[dict[str, str | float]] = [
            {"time": point.time, **point.labels, **point.read_back} for point in points
        ]

    def networks(self, *, corrected: bool = True) -> list[skrf.Network]:
        """A two-port for each of `points`. After a thru calibration, all but S21 is NaN."""
        frequency = skrf.Frequency.from_f(self.frequency_hz, unit="Hz")
        with RunReader(self._folder) as run:
            calibration = run.calibration() if corrected else None
            traces = (run.raw_trace(step) for step in self._steps)
            return [
                skrf.Network(
                    frequency=frequency,
                    s=calibration.apply(raw) if calibration else raw,
                    name=f"point{index}",
                )
                for index, raw in enumerate(traces)
            ]

    def sweeps(self) -> list[Sweep]:
        """A gain run's corrected distance sweeps, for `analyze_gain`."""
        with RunReader(self._folder) as run:
            return sweeps_of_run(run)
