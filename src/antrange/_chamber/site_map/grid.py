"""Where the points of a map lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from antrange._arrays import BoolArray, FloatArray
from antrange._chamber.tracing.room import Room
from antrange._errors import InputError
from antrange._site.two_ray import Polarization

# Read-back positions scatter about their grid line by less than this.
SAME_LINE_M = 0.008
_MIN_FILLED = 0.2


@dataclass(frozen=True)
class Plane:
    """One height in one polarization. `cell_m` is each point's planned (x, y), and `place_m` its real (x, y, z)."""

    polarization: Polarization
    tx_height_m: float
    height_m: float
    cell_m: FloatArray
    place_m: FloatArray

    @classmethod
    def as_planned(
        cls, polarization: Polarization, tx_height_m: float, height_m: float, cell_m: FloatArray
    ) -> "Plane":
        return cls(polarization, tx_height_m, height_m, cell_m, np.insert(cell_m, 2, height_m, axis=1))


class MeasuredPlane(NamedTuple):
    """The site attenuation is at [point, frequency]."""

    plane: Plane
    site_attenuation_db: FloatArray


@dataclass(frozen=True)
class Grid:
    x_m: FloatArray
    y_m: FloatArray

    @classmethod
    def through(cls, place_m: FloatArray) -> "Grid":
        """The lines about which these (x, y) scatter."""
        return cls(_lines(place_m[:, 0]), _lines(place_m[:, 1]))

    def plane(
        self,
        polarization: Polarization,
        tx_height_m: float | None,
        height_m: float,
        place_m: FloatArray,
        source: str,
    ) -> Plane:
        """Each measured (x, y) goes to its nearest point of the grid. `source` is named in an error."""
        nearest_m = [
            line[np.abs(place_m[:, [axis]] - line).argmin(axis=1)]
            for axis, line in enumerate((self.x_m, self.y_m))
        ]
        cell_m = np.stack(nearest_m, axis=1)
        cells_m, counts = np.unique(cell_m, axis=0, return_counts=True)
        if counts.max() > 1:
            x_m, y_m = cells_m[counts.argmax()]
            raise InputError(f"{source}: the point x = {x_m:g} m, y = {y_m:g} m is given twice; remove one")
        own_lines = [len(np.unique(line_m)) for line_m in nearest_m]
        if min(own_lines) < 2 or len(cell_m) < _MIN_FILLED * np.prod(own_lines):
            raise InputError(f"{source}: its points do not form a grid with two or more lines each way")
        if np.hypot(*place_m.T).min() < SAME_LINE_M:
            raise InputError(
                f"{source}: it has a point at x = 0, y = 0, but positions count from the transmitter"
            )
        return Plane(
            polarization, tx_height_m or height_m, height_m, cell_m, np.insert(place_m, 2, height_m, axis=1)
        )

    def cells_beyond(self, clearance_m: float) -> FloatArray:
        """The (x, y) of every point that is no nearer to the transmitter."""
        cell_m = np.stack(np.meshgrid(self.x_m, self.y_m), axis=-1).reshape(-1, 2)
        return np.asarray(cell_m[np.hypot(*cell_m.T) >= clearance_m - 1e-9])

    def spread(self, x_m: FloatArray, y_m: FloatArray, values: FloatArray) -> FloatArray:
        """The values of the points (x, y), set out at [y, x]. NaN where there is no point."""
        image = np.full((len(self.y_m), len(self.x_m)), np.nan)
        image[np.searchsorted(self.y_m, y_m - 1e-7), np.searchsorted(self.x_m, x_m - 1e-7)] = values
        return image

    @property
    def edges_m(self) -> list[FloatArray]:
        """A point stands for the ground half-way to its neighbours, and for none beyond the grid."""
        return [np.r_[line[0], (line[1:] + line[:-1]) / 2, line[-1]] for line in (self.x_m, self.y_m)]

    def area_m2(self, chosen: BoolArray) -> float:
        return float(self._cell_areas_m2()[chosen].sum())

    def largest_area(self, deviation_db: FloatArray, tolerance_db: float) -> BoolArray:
        """The largest set of points within the tolerance that are joined side to side."""
        labels, _ = ndimage.label(np.abs(deviation_db) <= tolerance_db)
        areas_m2 = np.bincount(labels.ravel(), self._cell_areas_m2().ravel())
        areas_m2[0] = -1
        return np.asarray((labels == areas_m2.argmax()) & (labels > 0))

    def _cell_areas_m2(self) -> FloatArray:
        return np.outer(*map(np.diff, self.edges_m[::-1]))


def require_inside(room: Room, planes: Sequence[Plane]) -> None:
    for plane in planes:
        place_m = np.vstack([[0, 0, plane.tx_height_m], np.insert(plane.cell_m, 2, plane.height_m, axis=1)])
        if len(outside := np.flatnonzero(~room.holds(place_m + room.origin_m))):
            x_m, y_m, height_m = place_m[outside[0]]
            what = f"the point x = {x_m:g} m, y = {y_m:g} m" if outside[0] else "the transmitter"
            raise InputError(
                f"{what}, {height_m:g} m high, is in an absorber or outside the room. A map's x and y count "
                "from the transmitter, and the transmitter's from the room's corner"
            )


def _lines(values_m: FloatArray) -> FloatArray:
    ordered_m = np.sort(values_m)
    groups = np.split(ordered_m, np.flatnonzero(np.diff(ordered_m) > SAME_LINE_M) + 1)
    return np.round([np.median(group) for group in groups], 3)
