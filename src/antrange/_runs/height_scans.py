"""The height scans that a run holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from antrange._arrays import FloatArray
from antrange._site.scan import HeightScan, to_db
from antrange._store.reader import RunReader
from antrange._store.records import Labels, Series

_PLACE_KEYS = {"height_m": "antenna_height_m"} | {
    key: key for key in ("azimuth_deg", "range_m", "aim_error_deg")
}


@dataclass(frozen=True)
class RecordedScan:
    """A run's series and its place among them. `setup` and `positions` are arguments of a HeightScan."""

    number: int
    series: Series
    setup: dict[str, Any]
    positions: dict[str, FloatArray]

    def as_scan(self) -> HeightScan:
        keys: dict[str, Any] = {**self.setup, **self.positions}
        return HeightScan(frequency_hz=self.series.frequency_hz, s21=self.series.s[:, :, 1, 0], **keys)


def recorded_scans(
    run: RunReader,
    setup_of: Callable[[str], dict[str, Any]],
    locate_antenna: Callable[[dict[str, float]], Labels],
) -> list[RecordedScan]:
    """`setup_of` says what a set-up's label stands for.

    `locate_antenna` gives a position's antenna_height_m and, where they are known, range_m and aim_error_deg.
    """
    scans = []
    for number, series in enumerate(run.series()):
        rows = zip(*(values.tolist() for values in series.positions.values()), strict=True)
        read_backs = [dict(zip(series.positions, row, strict=True)) for row in rows]
        places = [position | locate_antenna(position) for position in read_backs]
        positions = {
            name: np.array([place[key] for place in places])
            for name, key in _PLACE_KEYS.items()
            if key in places[0]
        }
        positions["nominal_height_m"] = np.array([position["height_m"] for position in series.commanded])
        setup = {"polarization": series.labels["polarization"], **setup_of(str(series.labels["setup"]))}
        scans.append(RecordedScan(number, series, setup, positions))
    return scans


def is_direct(labels: Labels) -> bool:
    """Whether a reference trace is that of the joined cables."""
    return labels.get("check") == "connection"


def direct_level_db(run: RunReader) -> FloatArray:
    return to_db(next(one for one in run.series(references=True) if is_direct(one.labels)).s[0, :, 1, 0])
