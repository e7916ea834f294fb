"""The keys that measured, imported and predicted maps share."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._arrays import FloatArray
from antrange._chamber.site_map.grid import Plane
from antrange._chamber.tracing.angle_tables import read_pattern
from antrange._chamber.tracing.rays import Links, Pattern
from antrange._chamber.tracing.room import Length, OneOrMore
from antrange._files.config import Section
from antrange._files.curves import AntennaFile, CurveFile, read_antenna_factor
from antrange._files.paths import Locate
from antrange._site.two_ray import Polarization
from antrange._units import Decibels, Hertz

LOWEST_HZ = 1e4
Frequencies = Annotated[list[Annotated[Hertz, Field(ge=LOWEST_HZ)]], OneOrMore]


class MapSettings(Section):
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

    def antenna_factors_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
        """AF_tx + AF_rx, or NaN without their tables."""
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


class PlaneSettings(Section):
    """The planes of a map."""

    heights_m: Annotated[list[Length], OneOrMore, Field(min_length=1)] = Field(default=[1.0])
    # As high as the receiver, if left out.
    tx_height_m: Length | None = None
    polarizations: Annotated[list[Polarization], OneOrMore, Field(min_length=1)] = Field(default=["H", "V"])
    # Points nearer than this to the transmitter, seen from above, are left out.
    clearance_m: Length = 1.0

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        for key, values in (("heights_m", self.heights_m), ("polarizations", self.polarizations)):
            if len(set(values)) < len(values):
                raise ValueError(f"{key} lists one twice")
        return self

    def planes(self, cell_m: np.ndarray) -> list[Plane]:
        return [
            Plane.as_planned(polarization, self.tx_height_m or height_m, height_m, cell_m)
            for polarization in self.polarizations
            for height_m in self.heights_m
        ]
