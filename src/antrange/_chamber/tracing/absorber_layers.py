"""An absorber as layers on a metal wall. Tapered layers are sliced into thin slabs of mixed air and material."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.constants import epsilon_0

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.curves import CurveFile, rows_covering
from antrange._files.paths import Locate
from antrange._units import Hertz, Metres

_SLICES = (80, 1000)
_SLICES_A_WAVELENGTH = 12
_CONSTANTS = ("permittivity", "loss_tangent", "conductivity_s_per_m", "permeability", "relaxation_hz")


class Tensor(NamedTuple):
    """A relative permittivity or permeability, by the direction of the field."""

    along_ridges: ComplexArray
    across_ridges: ComplexArray
    normal: ComplexArray


class Slab(NamedTuple):
    thickness_m: float
    permittivity: Tensor
    permeability: Tensor


class Layer(Section):
    """With no material keys, a layer is an air gap."""

    shape: Literal["slab", "pyramids", "wedges", "half-space"] = "slab"
    thickness_m: Annotated[Metres, Field(gt=0, le=10)] | None = None
    permittivity: float = Field(default=1.0, ge=1)
    loss_tangent: float = Field(default=0.0, ge=0)
    conductivity_s_per_m: float = Field(default=0.0, ge=0)
    permeability: float = Field(default=1.0, ge=1)
    relaxation_hz: Annotated[Hertz, Field(ge=1e3)] | None = None
    material: CurveFile | None = None
    mixing: Literal["directional", "average"] = "directional"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.thickness_m is None) != (self.shape == "half-space"):
            raise ValueError("every layer needs thickness_m, except a half-space, which has none")
        if self.material and (both := self.model_fields_set.intersection(_CONSTANTS)):
            raise ValueError(f"give either a material table or {min(both)}")
        if self.relaxation_hz and self.permeability == 1:
            raise ValueError("relaxation_hz needs the ferrite's initial permeability")
        return self

    def constants(self, frequency_hz: FloatArray, locate: Locate) -> tuple[ComplexArray, ComplexArray]:
        """e = e' (1 - j tan d) - j sigma / (w e0), and Debye's mu = 1 + (mu_0 - 1) / (1 + j f / f_r)."""
        if self.material:
            return _read_material(self.material, frequency_hz, locate)
        conduction = self.conductivity_s_per_m / (2 * np.pi * epsilon_0 * frequency_hz)
        return (
            np.asarray(self.permittivity * (1 - 1j * self.loss_tangent) - 1j * conduction),
            np.asarray(
                1 + (self.permeability - 1) / (1 + 1j * frequency_hz / (self.relaxation_hz or np.inf))
            ),
        )

    def slabs(self, frequency_hz: FloatArray, locate: Locate, has_ridges: bool) -> Iterator[Slab]:
        """From the wall outward."""
        constants, thickness_m = self.constants(frequency_hz, locate), self.thickness_m or math.inf
        if self.shape in ("slab", "half-space"):
            yield Slab(thickness_m, *(Tensor(value, value, value) for value in constants))
            return
        index = np.sqrt(np.abs(constants[0] * constants[1]))
        wavelengths = np.max(index * frequency_hz) * thickness_m / SPEED_OF_LIGHT_M_PER_S
        count = int(np.clip(_SLICES_A_WAVELENGTH * wavelengths, *_SLICES))
        for width in (np.arange(count, 0, -1) - 0.5) / count:
            yield Slab(thickness_m / count, *(self._mixed(value, width, has_ridges) for value in constants))

    def _mixed(self, value: ComplexArray, width: float, has_ridges: bool) -> Tensor:
        """For a share v of material: 1 + v (e - 1) where the field runs along the boundaries.

        Across wedges, 1 / (1 - v + v / e); across pyramids, Hashin and Shtrikman's value for separate rods;
        and for blocks of wedges turned alternately, the geometric mean of their two values.
        """
        share = width**2 if self.shape == "pyramids" else width
        parallel = 1 + share * (value - 1)
        if self.mixing == "average":
            return Tensor(parallel, parallel, parallel)
        if self.shape == "pyramids":
            rods = 1 + 2 * share * (value - 1) / (2 + (1 - share) * (value - 1))
            return Tensor(rods, rods, parallel)
        series = 1 / (1 - share + share / value)
        if has_ridges:
            return Tensor(parallel, series, parallel)
        mean = np.sqrt(parallel) * np.sqrt(series)
        return Tensor(mean, mean, parallel)


def stack_reflection(
    slabs: Sequence[Slab], frequency_hz: FloatArray, cosine: FloatArray, along_ridges: bool = False
) -> tuple[ComplexArray, ComplexArray]:
    """The TE and TM reflection of tangential E at the front face, [angle, frequency]. Metal gives -1 for both.

    Each slab is a transmission line, Z_in = Z (Z_L + Z T) / (Z + Z_L T) with T = tanh(j k q d). With t in the plane
    of incidence, s across it and n normal: TE has q^2 = mu_t (e_s - sin^2 / mu_n) and Z = mu_t / q; TM has
    q^2 = e_t (mu_s - sin^2 / e_n) and Z = q / e_t. `along_ridges` says where the plane of incidence lies.
    """
    cosine = np.maximum(cosine, 1e-6)[:, None]
    sine2, wavenumber = 1 - cosine**2, 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    in_plane, out_of_plane = (0, 1) if along_ridges else (1, 0)
    reflections: list[ComplexArray] = []
    for is_te in (True, False):
        load = np.zeros((len(cosine), len(frequency_hz)), dtype=complex)
        for thickness_m, permittivity, permeability in slabs:
            own, dual = (permeability, permittivity) if is_te else (permittivity, permeability)
            root = np.sqrt(own[in_plane] * (dual[out_of_plane] - sine2 / own.normal))
            root = np.where(root.imag > 0, -root, root)
            line = own[in_plane] / root if is_te else root / own[in_plane]
            turn = 1.0 if math.isinf(thickness_m) else np.tanh(1j * wavenumber * thickness_m * root)
            load = line * (load + line * turn) / (line + load * turn)
        air = 1 / cosine if is_te else cosine
        reflections.append(np.asarray((load - air) / (load + air), dtype=complex))
    return reflections[0], reflections[1]


def _read_material(
    source: CurveFile, frequency_hz: FloatArray, locate: Locate
) -> tuple[ComplexArray, ComplexArray]:
    """The imaginary parts are losses, whichever sign the table gives them."""
    table = source.read(locate)
    rows, table_hz = rows_covering(table, np.arange(len(table.values)), source.frequency_unit, frequency_hz)
    values: list[ComplexArray] = []
    found = 0
    for name, spellings in (
        ("permittivity", "permittivity|eps|epsilon"),
        ("permeability", "permeability|mu"),
    ):
        columns = [table.find(f"({spellings})_({part})") for part in ("re|real", "im|imag|imaginary")]
        if columns.count(None) == 1:
            raise InputError(f"{table.path}: it needs both {name}_re and {name}_im")
        real, loss = (
            np.full(len(frequency_hz), absent)
            if column is None
            else np.interp(frequency_hz, table_hz, table.filled(column)[rows])
            for column, absent in zip(columns, (1.0, 0.0), strict=True)
        )
        values.append(np.asarray(real - 1j * np.abs(loss), dtype=complex))
        found += None not in columns
        if np.any(np.abs(values[-1]) < 1e-3):
            raise InputError(f"{table.path}: its {name} is near zero; give values relative to free space")
    if not found:
        raise InputError(
            f"{table.path}: the header needs permittivity_re and permittivity_im, the same of permeability, or both"
        )
    return values[0], values[1]
