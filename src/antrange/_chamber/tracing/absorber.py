"""What lines a wall: layers of known material, or a maker's reflectivity."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from antrange._arrays import ComplexArray, FloatArray
from antrange._chamber.tracing.absorber_layers import Layer, stack_reflection
from antrange._chamber.tracing.angle_tables import read_reflectivity, reflectivity_at
from antrange._files.config import Section
from antrange._files.curves import CurveFile
from antrange._files.paths import Locate
from antrange._units import Decibels, Degrees, Metres


class Absorber(Section):
    # From the wall outward.
    layer: list[Layer] = Field(default_factory=list)
    ridges: Literal["alternating", "x", "y", "z"] = "alternating"

    reflectivity: CurveFile | None = None
    reflectivity_db: Decibels | None = None
    oblique: Literal["impedance", "cosine", "constant"] = "impedance"
    phase_deg: Degrees = 180.0
    thickness_m: Annotated[Metres, Field(ge=0, le=10)] = 0.0

    @field_validator("reflectivity", mode="before")
    @classmethod
    def _no_number(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            raise ValueError("this key names a table; for one value, use reflectivity_db")
        return given

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if bool(self.layer) + (self.reflectivity is not None) + (self.reflectivity_db is not None) != 1:
            raise ValueError("give one of: [[layer]] tables, reflectivity (a table's name), reflectivity_db")
        if self.layer and (unused := self.model_fields_set & {"oblique", "phase_deg", "thickness_m"}):
            raise ValueError(f"{min(unused)} goes with a reflectivity, and not with layers")
        if any(layer.shape == "half-space" for layer in self.layer[1:]):
            raise ValueError("layers are listed from the wall outward, so a half-space must come first")
        if self.has_ridges and not any(layer.shape == "wedges" for layer in self.layer):
            raise ValueError("ridges goes with a layer of wedges")
        return self

    @property
    def has_ridges(self) -> bool:
        return self.ridges != "alternating"

    @property
    def depth_m(self) -> float:
        return self.thickness_m + sum(layer.thickness_m or 0.0 for layer in self.layer)

    def referenced_files(self) -> list[str]:
        return [file.table for file in (self.reflectivity, *(one.material for one in self.layer)) if file]

    def reflection(
        self, frequency_hz: FloatArray, cosine: FloatArray, locate: Locate, along_ridges: bool = False
    ) -> tuple[ComplexArray, ComplexArray]:
        """The TE and TM reflection of tangential E at the front face, [cosine of incidence, frequency].

        A reflectivity r known at normal incidence alone becomes r^cos, or stays r, or is taken for the surface
        impedance Z = (1 + r) / (1 - r), which gives (Z cos - 1) / (Z cos + 1) for TE and (Z - cos) / (Z + cos) for TM.
        """
        if self.layer:
            slabs = [slab for one in self.layer for slab in one.slabs(frequency_hz, locate, self.has_ridges)]
            return stack_reflection(slabs, frequency_hz, cosine, along_ridges)
        table_deg, levels_db = (
            np.zeros(1),
            [np.full((1, len(frequency_hz)), -abs(self.reflectivity_db or 0))] * 2,
        )
        if self.reflectivity:
            table_deg, levels_db = read_reflectivity(self.reflectivity, frequency_hz, locate)
        phase, column = np.exp(1j * np.radians(self.phase_deg)), np.maximum(cosine, 1e-6)[:, None]
        if len(table_deg) > 1:
            levels_db = [reflectivity_at(cosine, table_deg, level_db) for level_db in levels_db]
        elif self.oblique != "impedance":
            levels_db = [level_db * column ** (self.oblique == "cosine") for level_db in levels_db]
        te, tm = (phase * 10 ** (level_db / 20) for level_db in levels_db)
        if len(table_deg) > 1 or self.oblique != "impedance":
            return te, tm
        return (
            ((1 + te) * column - (1 - te)) / ((1 + te) * column + (1 - te)),
            ((1 + tm) - (1 - tm) * column) / ((1 + tm) + (1 - tm) * column),
        )
