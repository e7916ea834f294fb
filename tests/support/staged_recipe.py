"""A small plan in stages: for each pair, halve the interval over which S21 falls most, until no fall is steep."""

import numpy as np

from antrange._store.records import MAIN_SWEEP
from antrange_drivers import SweepSettings
from antrange_sequences._planning.recipe import Recipe
from antrange_sequences._planning.steps import Measure, Outlook, Stage, mount

HALVING = {
    "kind": "halving",
    "sweep": {"start_hz": 1e9, "stop_hz": 2e9, "points": 3},
    "calibration": {"method": "none"},
}
# With S21 = 0.1 / d, the falls are 0.4; then 0.333; 0.25; and 0.167, which is not steep.
STEEP = 0.2
EXPECTED = tuple((rx, distance_m) for rx in "BC" for distance_m in (0.2, 1.0, 0.6, 0.4, 0.3))
ENDS = SweepSettings(start_hz=1e9, stop_hz=2e9, points=2)


def at(distance_m, rx="B", settings=MAIN_SWEEP):
    return Measure({"distance_m": distance_m}, {"tx": "A", "rx": rx}, settings=settings)


def opening(rx):
    return [mount("A", rx, {"distance_m": 1.0}), at(0.2, rx), at(1.0, rx)]


class HalvingRecipe(Recipe):
    """The added points sweep the band's ends alone."""

    title = "Halving"

    def lay_out(self, bench, locate):
        return opening("B")

    def outlook(self, bench, locate):
        added = {rx: [Stage([at(0.9, rx, "ends")], "", {"ends": ENDS})] * 4 for rx in "BC"}
        return Outlook([*added["B"], Stage(opening("C"), ""), *added["C"]], reach=[at(0.15)])

    def next_stage(self, bench, locate, readings):
        rx = readings.series[-1].labels["rx"]
        distances_m, levels = np.transpose(
            sorted(
                (position["distance_m"], abs(s[0, 1, 0]))
                for series in readings.series
                if series.labels["rx"] == rx
                for position, s in zip(series.commanded, series.s, strict=True)
            )
        )
        falls = -np.diff(levels)
        if falls.max() > STEEP:
            middle_m = round(float(distances_m[falls.argmax() :][:2].mean()), 6)
            return Stage([at(middle_m, rx, "ends")], f"{rx} falls by {falls.max():.2f}.", {"ends": ENDS})
        return Stage(opening("C") if rx == "B" else [], f"{rx} is smooth.")

    def analyze(self, stored, out):
        lines = [
            *(f"{label}: {value}" for label, value in stored.context.facts),
            *stored.context.cautions.values(),
        ]
        (out / "report.html").write_text("\n".join(lines), encoding="utf-8")
