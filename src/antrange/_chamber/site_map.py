"""Site attenuation over a grid, set against theory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import ndimage

from antrange._arrays import BoolArray, FloatArray
from antrange._chamber.angle_tables import read_pattern
from antrange._chamber.rays import Links, Pattern, free_space_nsa_db, trace_nsa_db
from antrange._chamber.room import OneOrMore, Room
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.curves import AntennaFile, CurveFile, read_antenna_factor
from antrange._files.paths import Locate
from antrange._site.two_ray import Polarization
from antrange._units import Decibels, Hertz

# Theory this far below a broadside direct ray is a null, where any echo makes a large deviation.
NULL_DB = 10.0
Frequencies = Annotated[list[Annotated[Hertz, Field(ge=1e4)]], OneOrMore]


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


@dataclass(frozen=True)
class Grid:
    x_m: FloatArray
    y_m: FloatArray

    def cells_beyond(self, clearance_m: float) -> FloatArray:
        """The (x, y) of every point that is no nearer to the transmitter."""
        cell_m = np.stack(np.meshgrid(self.x_m, self.y_m), axis=-1).reshape(-1, 2)
        return np.asarray(cell_m[np.hypot(*cell_m.T) >= clearance_m - 1e-9])

    def spread(self, plane: Plane, values: FloatArray) -> FloatArray:
        """[y, x], and NaN where the plane has no point."""
        image = np.full((len(self.y_m), len(self.x_m)), np.nan)
        x_m, y_m = plane.cell_m.T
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


@dataclass(frozen=True)
class PlaneResult:
    """NSA in dB at [point, frequency]."""

    plane: Plane
    theory_db: FloatArray
    is_null: BoolArray
    measured_db: FloatArray | None
    predicted_db: FloatArray | None

    @property
    def deviation_db(self) -> FloatArray:
        """Of the measurement if there is one. Positive is more loss than in theory."""
        nsa_db = self.predicted_db if self.measured_db is None else self.measured_db
        assert nsa_db is not None
        return nsa_db - self.theory_db


@dataclass(frozen=True)
class SiteMap:
    settings: "MapSettings"
    grid: Grid
    frequency_hz: FloatArray
    planes: list[PlaneResult]
    # The sum of both antenna factors, and of any links' correction: SA = NSA + this. NaN if unknown.
    factors_db: FloatArray
    room: Room | None


class MapSettings(Section):
    """What measured, imported and predicted maps share."""

    tx: str = "transmitter"
    rx: str = "receiver"
    tx_antenna_factor: AntennaFile | None = None
    rx_antenna_factor: AntennaFile | None = None
    tx_pattern: CurveFile | None = None
    rx_pattern: CurveFile | None = None
    # Which horizontal dipoles are turned broadside to the other at each point. The rest lie along y.
    turned: Literal["neither", "receiver", "both"] = "neither"
    theory: Literal["half-space", "free-space"] = "half-space"
    near_field: bool = False
    tolerance_db: Annotated[Decibels, Field(gt=0)] = 4.0
    frequencies_hz: Frequencies = Field(default_factory=list)

    def antenna_files(self) -> list[str]:
        files = (self.tx_antenna_factor, self.rx_antenna_factor, self.tx_pattern, self.rx_pattern)
        return [file.table for file in files if file]

    def factors_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
        if not self.tx_antenna_factor or not self.rx_antenna_factor:
            return np.full(len(frequency_hz), np.nan)
        return read_antenna_factor(
            self.tx_antenna_factor, self.tx, frequency_hz, locate
        ) + read_antenna_factor(self.rx_antenna_factor, self.rx, frequency_hz, locate)

    def patterns(self, frequency_hz: FloatArray, locate: Locate) -> tuple[Pattern, Pattern]:
        tx, rx = (
            read_pattern(file, frequency_hz, locate) if file else None
            for file in (self.tx_pattern, self.rx_pattern)
        )
        return tx, rx

    def links(self, plane: Plane) -> Links:
        count = len(plane.place_m)
        tx_axis = rx_axis = np.tile([0.0, 1, 0] if plane.polarization == "H" else [0.0, 0, 1], (count, 1))
        if plane.polarization == "H" and self.turned != "neither":
            bearing = np.arctan2(plane.place_m[:, 1], plane.place_m[:, 0])
            rx_axis = np.stack([-np.sin(bearing), np.cos(bearing), np.zeros(count)], axis=1)
            tx_axis = rx_axis if self.turned == "both" else tx_axis
        return Links(np.tile([0, 0, plane.tx_height_m], (count, 1)), plane.place_m, tx_axis, rx_axis)

    def against_theory(
        self,
        planes: Sequence[Plane],
        frequency_hz: FloatArray,
        locate: Locate,
        measured_db: Sequence[FloatArray] = (),
        room: tuple[Room, Locate] | None = None,
    ) -> list[PlaneResult]:
        """The theory has the same antennas at the same places, over an endless metal floor or in free space."""
        links, patterns = Links.joined([*map(self.links, planes)]), self.patterns(frequency_hz, locate)
        ends = np.cumsum([len(plane.place_m) for plane in planes])[:-1]
        open_site = Room.open_site("metal" if self.theory == "half-space" else "perfect")
        theory_db = trace_nsa_db(open_site, links, frequency_hz, locate, patterns, self.near_field)
        one_ray_db = free_space_nsa_db(np.linalg.norm(links.rx_m - links.tx_m, axis=1)[:, None], frequency_hz)
        theories_db, nulls = np.split(theory_db, ends), np.split(theory_db > one_ray_db + NULL_DB, ends)
        traced = []
        if room:
            traced = np.split(
                trace_nsa_db(room[0], links, frequency_hz, room[1], patterns, self.near_field), ends
            )
        return [
            PlaneResult(
                plane,
                theories_db[n],
                nulls[n],
                measured_db[n] if measured_db else None,
                traced[n] if room else None,
            )
            for n, plane in enumerate(planes)
        ]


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
