"""What a map finds."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import BoolArray, FloatArray
from antrange._chamber.site_map.grid import Grid
from antrange._chamber.site_map.settings import MapSettings
from antrange._chamber.tracing.room import Room
from antrange._site.two_ray import Polarization


@dataclass(frozen=True, eq=False)
class UsableArea:
    """The largest connected area within the tolerance. Its bounds are NaN if it is empty.

    `is_inside` is at [y, x] of the grid. The medians and the largest deviation are of sizes, over the whole plane.
    """

    area_m2: float
    area_points: int
    x_min_m: float
    x_max_m: float
    y_min_m: float
    y_max_m: float
    median_deviation_db: float
    largest_deviation_db: float
    median_difference_db: float | None
    is_inside: BoolArray


@dataclass(frozen=True, eq=False)
class PlaneResult:
    """One height in one polarization. `x_m` and `y_m` have a value a point; other arrays are [point, frequency].

    A positive deviation is more loss than in theory. `areas` has one for each frequency, and `common_area` holds at
    all of them at once. Only a measurement with a room has a prediction beside it, and their difference.
    """

    polarization: Polarization
    tx_height_m: float
    height_m: float
    x_m: FloatArray
    y_m: FloatArray
    site_attenuation_db: FloatArray
    nsa_db: FloatArray
    theory_db: FloatArray
    deviation_db: FloatArray
    is_theory_null: BoolArray
    mapped_area_m2: float
    areas: list[UsableArea]
    common_area: UsableArea
    predicted_deviation_db: FloatArray | None
    predicted_areas: list[UsableArea] | None
    difference_db: FloatArray | None


@dataclass(frozen=True, eq=False)
class SiteMapResult:
    """A map's `planes`, measured or else predicted. `grid.x_m` and `grid.y_m` are its lines."""

    frequency_hz: FloatArray
    planes: list[PlaneResult]
    grid: Grid
    is_measured: bool
    settings: MapSettings
    room: Room | None

    @property
    def theory_null_share(self) -> float:
        return float(np.vstack([plane.is_theory_null for plane in self.planes]).mean())
