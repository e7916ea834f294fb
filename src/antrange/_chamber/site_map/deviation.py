"""A map's deviation from theory, and the area where it is within the tolerance."""

from collections.abc import Sequence

import numpy as np

from antrange._arrays import FloatArray
from antrange._chamber.site_map.grid import Grid, Plane
from antrange._chamber.site_map.result import PlaneResult, UsableArea
from antrange._chamber.site_map.settings import MapSettings
from antrange._chamber.tracing.rays import Links, free_space_nsa_db, trace_nsa_db
from antrange._chamber.tracing.room import Room
from antrange._files.paths import Locate

# Theory this far below a broadside direct ray is a null, where any echo makes a large deviation.
NULL_DB = 10.0


class MapModel:
    """The antennas of `settings` at the points of `planes`. `locate` finds their patterns."""

    def __init__(
        self,
        settings: MapSettings,
        grid: Grid,
        planes: Sequence[Plane],
        frequency_hz: FloatArray,
        locate: Locate,
    ) -> None:
        self._settings, self._grid, self._planes, self._frequency_hz = settings, grid, planes, frequency_hz
        self._links = Links.joined([*map(settings.links, planes)])
        self._patterns = settings.patterns(frequency_hz, locate)
        open_site = Room.open_site("metal" if settings.theory == "half-space" else "perfect")
        self._theories_db = self.traced_nsa_db(open_site, locate)

    def traced_nsa_db(self, room: Room, locate: Locate) -> list[FloatArray]:
        """At [point, frequency] for each plane. `locate` finds the absorbers' tables."""
        nsa_db = trace_nsa_db(
            room, self._links, self._frequency_hz, locate, self._patterns, self._settings.near_field
        )
        return np.split(nsa_db, np.cumsum([len(plane.place_m) for plane in self._planes])[:-1])

    def against_theory(
        self, nsa_db: Sequence[FloatArray], factors_db: FloatArray, predicted_db: Sequence[FloatArray] = ()
    ) -> list[PlaneResult]:
        """deviation = NSA - theory, and SA = NSA + `factors_db`.

        The theory has the same antennas at the same places, over an endless metal floor or in free space.
        """
        return [
            self._plane_result(
                plane, theory_db, nsa_db[n], factors_db, predicted_db[n] if predicted_db else None
            )
            for n, (plane, theory_db) in enumerate(zip(self._planes, self._theories_db, strict=True))
        ]

    def _plane_result(
        self,
        plane: Plane,
        theory_db: FloatArray,
        nsa_db: FloatArray,
        factors_db: FloatArray,
        predicted_db: FloatArray | None,
    ) -> PlaneResult:
        x_m, y_m = plane.cell_m.T
        direct_m = np.linalg.norm(plane.place_m - [0, 0, plane.tx_height_m], axis=1)
        difference_db = predicted_deviation_db = predicted_areas = None
        if predicted_db is not None:
            difference_db, predicted_deviation_db = nsa_db - predicted_db, predicted_db - theory_db
            predicted_areas = self._areas(plane, predicted_deviation_db)[:-1]
        *areas, common_area = self._areas(plane, nsa_db - theory_db, difference_db)
        return PlaneResult(
            polarization=plane.polarization,
            tx_height_m=plane.tx_height_m,
            height_m=plane.height_m,
            x_m=x_m,
            y_m=y_m,
            site_attenuation_db=nsa_db + factors_db,
            nsa_db=nsa_db,
            theory_db=theory_db,
            deviation_db=nsa_db - theory_db,
            is_theory_null=theory_db > free_space_nsa_db(direct_m[:, None], self._frequency_hz) + NULL_DB,
            mapped_area_m2=self._grid.area_m2(np.isfinite(self._grid.spread(x_m, y_m, nsa_db[:, 0]))),
            areas=areas,
            common_area=common_area,
            predicted_deviation_db=predicted_deviation_db,
            predicted_areas=predicted_areas,
            difference_db=difference_db,
        )

    def _areas(
        self, plane: Plane, deviation_db: FloatArray, difference_db: FloatArray | None = None
    ) -> list[UsableArea]:
        """One a frequency, and a last one from each point's worst deviation."""
        grid, (x_m, y_m), areas = self._grid, plane.cell_m.T, []
        apart_db = None if difference_db is None else np.median(_sizes_and_worst(difference_db), axis=1)
        for row, size_db in enumerate(_sizes_and_worst(deviation_db)):
            is_inside = grid.largest_area(grid.spread(x_m, y_m, size_db), self._settings.tolerance_db)
            x_min_m, x_max_m = _ends(grid.x_m[is_inside.any(axis=0)])
            y_min_m, y_max_m = _ends(grid.y_m[is_inside.any(axis=1)])
            area = UsableArea(
                area_m2=grid.area_m2(is_inside),
                area_points=int(is_inside.sum()),
                x_min_m=x_min_m,
                x_max_m=x_max_m,
                y_min_m=y_min_m,
                y_max_m=y_max_m,
                median_deviation_db=float(np.median(size_db)),
                largest_deviation_db=float(size_db.max()),
                median_difference_db=None if apart_db is None else float(apart_db[row]),
                is_inside=is_inside,
            )
            areas.append(area)
        return areas


def _sizes_and_worst(values_db: FloatArray) -> FloatArray:
    """From [point, frequency] to sizes at [frequency, point], with a last row of each point's largest."""
    size_db = np.abs(values_db.T)
    return np.vstack([size_db, size_db.max(axis=0)])


def _ends(line_m: FloatArray) -> tuple[float, float]:
    return (float(line_m[0]), float(line_m[-1])) if len(line_m) else (np.nan, np.nan)
