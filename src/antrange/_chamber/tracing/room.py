"""A rectangular room. From a corner of the floor, x runs along its length, y along its width, and z up."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from antrange._arrays import BoolArray, FloatArray
from antrange._chamber.tracing.absorber import Absorber
from antrange._errors import suggest
from antrange._files.config import Section
from antrange._units import Metres

# A surface's number is twice its axis, plus one at the far end.
SURFACES = ("x_min", "x_max", "y_min", "y_max", "floor", "ceiling")
BARE_LININGS = ("metal", "perfect")
Length = Annotated[Metres, Field(gt=0)]
OneOrMore = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
_Surface = Literal["walls", "x_min", "x_max", "y_min", "y_max", "floor", "ceiling"]
_OPEN_SITE_M = 1e4


class Surfaces(Section):
    """The lining of each surface. `walls` stands for those of the four that are not named."""

    walls: str
    ceiling: str
    floor: str = "metal"
    x_min: str | None = None
    x_max: str | None = None
    y_min: str | None = None
    y_max: str | None = None

    def lining(self, surface: int) -> str:
        return getattr(self, SURFACES[surface]) or self.walls


class Zone(Section):
    """A rectangle with another lining. It is unbounded in a direction that is left out."""

    on: Annotated[list[_Surface], OneOrMore, Field(min_length=1)]
    absorber: str
    x_m: tuple[Metres, Metres] | None = None
    y_m: tuple[Metres, Metres] | None = None
    z_m: tuple[Metres, Metres] | None = None

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if any(low >= high for low, high in self.bounds_m):
            raise ValueError("write a range as [from, to], with the lower end first")
        return self

    @property
    def surfaces(self) -> list[int]:
        return [n for n, name in enumerate(SURFACES) if name in self.on or (n < 4 and "walls" in self.on)]

    @property
    def bounds_m(self) -> FloatArray:
        return np.array([ends or (-np.inf, np.inf) for ends in (self.x_m, self.y_m, self.z_m)])


class Transmitter(Section):
    x_m: Metres
    y_m: Metres


class Room(Section):
    name: str = ""
    length_m: Length
    width_m: Length
    height_m: Length
    # Absorbers stand inside the shield, but behind the planes of their own faces.
    sizes_to: Literal["shield", "absorber"] = "shield"
    order: int = Field(default=3, ge=0, le=10)
    transmitter: Transmitter
    surfaces: Surfaces
    absorbers: dict[str, Absorber] = Field(default_factory=dict)
    # A later zone covers an earlier one.
    zone: list[Zone] = Field(default_factory=list)

    @classmethod
    def open_site(cls, floor: str) -> "Room":
        tables: dict[str, Any] = dict.fromkeys(("length_m", "width_m", "height_m"), 2 * _OPEN_SITE_M)
        return Room(
            **tables,
            order=1,
            transmitter=Transmitter(x_m=_OPEN_SITE_M, y_m=_OPEN_SITE_M),
            surfaces=Surfaces(walls="perfect", ceiling="perfect", floor=floor),
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if taken := self.absorbers.keys() & BARE_LININGS:
            raise ValueError(f"absorbers.{min(taken)}: that name is built in; choose another")
        uses = [(f"surfaces.{key}", name) for key, name in self.surfaces if name is not None]
        uses += [(f"zone[{number}].absorber", zone.absorber) for number, zone in enumerate(self.zone, 1)]
        for key, name in uses:
            if name not in self.linings:
                raise ValueError(f"{key}: there is no [absorbers.{name}]; {suggest(name, self.linings)}")
        for surface, where in enumerate(SURFACES):
            zoned = [zone.absorber for zone in self.zone if surface in zone.surfaces]
            for name in {self.surfaces.lining(surface), *zoned} & self.absorbers.keys():
                if self.absorbers[name].ridges == "xyz"[surface // 2]:
                    raise ValueError(f"absorbers.{name}.ridges: they cannot point out of the surface {where}")
        for number, zone in enumerate(self.zone, 1):
            if np.any(zone.bounds_m[:, 0] >= self.size_m) or np.any(zone.bounds_m[:, 1] <= 0):
                raise ValueError(f"zone[{number}]: it lies outside the room; measure from the room's corner")
        if not (0 < self.transmitter.x_m < self.length_m and 0 < self.transmitter.y_m < self.width_m):
            raise ValueError("transmitter: it is outside the room; measure from the room's corner")
        return self

    @property
    def size_m(self) -> FloatArray:
        return np.array([self.length_m, self.width_m, self.height_m])

    @property
    def origin_m(self) -> FloatArray:
        """The floor below the transmitter, from which a map's positions count."""
        return np.array([self.transmitter.x_m, self.transmitter.y_m, 0.0])

    @property
    def linings(self) -> list[str]:
        return [*BARE_LININGS, *self.absorbers]

    @property
    def depths_m(self) -> FloatArray:
        """How far each lining's face stands into the room."""
        depths_m = np.array([0.0] * len(BARE_LININGS) + [one.depth_m for one in self.absorbers.values()])
        return depths_m if self.sizes_to == "shield" else np.zeros(len(depths_m))

    def lining_at(self, surface: np.ndarray, place_m: FloatArray) -> np.ndarray:
        """For each surface's number and point on it, an index into `linings`."""
        linings = self.linings
        found = np.array([linings.index(self.surfaces.lining(n)) for n in range(len(SURFACES))])[surface]
        for zone in self.zone:
            low_m, high_m = zone.bounds_m.T
            inside = np.all((place_m >= low_m - 1e-9) & (place_m <= high_m + 1e-9), axis=1)
            found[inside & np.isin(surface, zone.surfaces)] = linings.index(zone.absorber)
        return np.asarray(found)

    def headroom_m(self, place_m: FloatArray) -> FloatArray:
        """From each point to the nearest absorber's face, or bare surface. Negative inside either."""
        gaps_m = []
        for surface in range(len(SURFACES)):
            axis, foot_m = surface // 2, place_m.copy()
            foot_m[:, axis] = self.size_m[axis] * (surface % 2)
            depth_m = self.depths_m[self.lining_at(np.full(len(place_m), surface), foot_m)]
            gaps_m.append((place_m - foot_m)[:, axis] * (-1) ** surface - depth_m)
        return np.asarray(np.min(gaps_m, axis=0))

    def holds(self, place_m: FloatArray) -> BoolArray:
        return self.headroom_m(place_m) > 1e-9
