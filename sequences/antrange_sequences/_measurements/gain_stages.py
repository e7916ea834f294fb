"""A gain recipe's sweeps as steps, and their stages where it has a target uncertainty."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from antrange._arrays import FloatArray
from antrange._store.records import Labels, Readings
from antrange_sequences._planning.steps import Measure, Outlook, Position, Stage, Step

if TYPE_CHECKING:
    from antrange._gain.stages.target import Target


@dataclass(frozen=True)
class Course:
    """One pair at one roll. `opening` mounts it, unless it is there already. `fixed` holds the other axes."""

    opening: list[Step]
    fixed: Position
    labels: Labels

    def at(self, distances_m: Iterable[float]) -> list[Step]:
        return [Measure({"distance_m": distance_m, **self.fixed}, self.labels) for distance_m in distances_m]


def as_loop(rising_m: FloatArray, middle_m: float) -> list[float]:
    """From the drift watch's place in, out and back to it, with neighbours on different legs so that drift shows."""
    inward_m = rising_m[-2::-2]
    outward_m = rising_m[::-2][::-1]
    return [
        float(each) for each in (*inward_m[inward_m < middle_m], *outward_m, *inward_m[inward_m >= middle_m])
    ]


class GainStages:
    """Each sweep is finished before the next begins, so nothing is mounted or rolled twice."""

    def __init__(self, target: "Target", courses: Sequence[Course]) -> None:
        self.target, self._courses = target, courses
        self._first_m = target.first_distances_m()

    def first(self, number: int = 0) -> list[Step]:
        return self._courses[number].opening + self._loop(number, self._first_m)

    def after(self, readings: Readings) -> Stage:
        from antrange._runs.distance_sweeps import sweeps_of

        number = len(readings.series) - 1
        asked_m = [np.array([at["distance_m"] for at in series.commanded]) for series in readings.series]
        verdict = self.target.judge(sweeps_of(readings), asked_m)
        if not verdict.stop:
            return Stage(self._loop(number, verdict.distance_m), verdict.text)
        return Stage(self.first(number + 1) if number + 1 < len(self._courses) else [], verdict.text)

    def outlook(self) -> Outlook:
        """At worst every distance is taken, and every stage reaches both ends of the rail."""
        grid_m = self.target.grid_m
        stages_m = [
            grid_m[np.linspace(0, len(grid_m) - 1, more - fewer).round().astype(int)]
            for fewer, more in pairwise(self.target.counts())
        ]
        longest = []
        for number in range(len(self._courses)):
            longest += [Stage(self.first(number), "")] * (number > 0)
            longest += [Stage(self._loop(number, stage_m), "") for stage_m in stages_m]
        return Outlook(longest)

    def _loop(self, number: int, rising_m: FloatArray) -> list[Step]:
        return self._courses[number].at(as_loop(rising_m, self._first_m[len(self._first_m) // 2]))
