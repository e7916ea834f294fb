"""The wire grid of a spherical dipole, and its solution by NEC-2. Its axis is z, with the open cap on top."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._units import format_frequency

Point = tuple[float, float, float]
# Over the diameter: 1.5 mm and 2 mm in a 15 cm sphere.
_WIRE_RADIUS, _ROD_RADIUS = 1.5 / 150, 2 / 150
_MAX_SEGMENTS = 4000
_MIN_SEGMENTS_PER_WAVELENGTH = 5


@dataclass(frozen=True)
class Wire:
    start_m: Point
    end_m: Point
    radius_m: float
    segments: int = 1


@dataclass(frozen=True)
class Sphere:
    """An open cap and a closed bowl, `gap_m` apart. A rod from the cap's crown is fed against the bowl's lid."""

    diameter_m: float = 0.15
    gap_m: float = 0.01
    rings: int = 7
    meridians: int = 36
    # Fewer than the paper's 90: NEC-2's thin-wire kernel needs segments several radii long.
    rod_segments: int = 7

    def __post_init__(self) -> None:
        touching_m, widest_m = 2 * _WIRE_RADIUS * self.diameter_m, self.diameter_m / 4
        if not touching_m * 1.001 < self.gap_m <= widest_m:
            raise InputError(
                f"a gap of {self.gap_m:g} m does not suit a diameter of {self.diameter_m:g} m; "
                f"give more than {touching_m:g} m, where the rims' wires touch, and at most {widest_m:g} m"
            )
        if self.rings < 2 or self.meridians < 6 or self.segments > _MAX_SEGMENTS:
            raise InputError(
                f"a grid of {self.rings}x{self.meridians} cannot be solved; "
                f"give at least 2x6, and at most {_MAX_SEGMENTS} segments (7x36 has {Sphere().segments})"
            )

    @property
    def segments(self) -> int:
        return (4 * self.rings + 2 * self._lid_rings - 1) * self.meridians + self.rod_segments

    @property
    def _lid_rings(self) -> int:
        return max(2, round(self.rings * 2 / math.pi))

    def wires(self) -> list[Wire]:
        """The rod comes first, and begins at the feed."""
        radius_m, rim_z_m = self.diameter_m / 2, self.gap_m / 2
        polar = np.linspace(0, math.acos(rim_z_m / radius_m), self.rings + 1)
        across_m, up_m = radius_m * np.sin(polar), radius_m * np.cos(polar)
        lid_m = np.linspace(0, across_m[-1], self._lid_rings + 1)
        return [
            Wire((0, 0, -rim_z_m), (0, 0, radius_m), _ROD_RADIUS * self.diameter_m, self.rod_segments),
            *self._revolved(across_m, up_m, has_rim=True),
            *self._revolved(across_m, -up_m, has_rim=True),
            *self._revolved(lid_m, np.full_like(lid_m, -rim_z_m), has_rim=False),
        ]

    def check_frequency(self, frequency_hz: float) -> None:
        longest_m = max(math.dist(wire.start_m, wire.end_m) / wire.segments for wire in self.wires())
        highest_hz = SPEED_OF_LIGHT_M_PER_S / (_MIN_SEGMENTS_PER_WAVELENGTH * longest_m)
        if frequency_hz > highest_hz:
            raise InputError(
                f"a {self.rings}x{self.meridians} grid on a sphere of {self.diameter_m:g} m holds up to "
                f"{format_frequency(float(f'{highest_hz:.3g}'))}, not {format_frequency(frequency_hz)}; "
                "give a finer grid or lower frequencies"
            )

    def _revolved(self, across_m: FloatArray, up_m: FloatArray, has_rim: bool) -> Iterator[Wire]:
        turns = np.linspace(0, 2 * np.pi, self.meridians, endpoint=False)
        radius_m = _WIRE_RADIUS * self.diameter_m
        circles = [
            [(reach_m * math.cos(turn), reach_m * math.sin(turn), z_m) for turn in turns]
            for reach_m, z_m in zip(across_m.tolist(), up_m.tolist(), strict=True)
        ]
        for inner, outer in itertools.pairwise(circles):
            yield from (Wire(start, end, radius_m) for start, end in zip(inner, outer, strict=True))
        for circle in circles[1 : None if has_rim else -1]:
            yield from (Wire(start, end, radius_m) for start, end in itertools.pairwise([*circle, circle[0]]))


@dataclass(frozen=True, eq=False)
class Solution:
    """The far fields are r E for 1 A at the feed, in ohms."""

    impedance_ohm: complex
    e_theta: ComplexArray
    e_phi: ComplexArray


def solve(
    wires: list[Wire], frequency_hz: float, theta_deg: FloatArray, over_metal: bool = False
) -> Solution:
    """Drives the first wire's first segment. `theta_deg` is evenly spaced, from the zenith toward x."""
    nec = new_context()
    try:
        geometry = nec.get_geometry()
        for tag, wire in enumerate(wires, 1):
            geometry.wire(tag, wire.segments, *wire.start_m, *wire.end_m, wire.radius_m, 1, 1)
        nec.geometry_complete(0)
        if over_metal:
            nec.gn_card(1, 0, 0, 0, 0, 0, 0, 0)
        nec.ex_card(0, 1, 1, 0, 1, 0, 0, 0, 0, 0)
        nec.fr_card(0, 1, frequency_hz / 1e6, 0)
        step_deg = float(np.ptp(theta_deg[:2]))
        nec.rp_card(0, len(theta_deg), 1, 0, 0, 0, 0, float(theta_deg[0]), 0, step_deg, 0, 0, 0)
    except RuntimeError as error:
        raise InputError(f"NEC-2 refuses this grid ({error}); give a coarser grid or a wider gap") from error
    impedance_ohm, pattern = (
        complex(nec.get_input_parameters(0).get_impedance()[0]),
        nec.get_radiation_pattern(0),
    )
    e_theta, e_phi = (
        impedance_ohm * np.ravel(field) for field in (pattern.get_e_theta(), pattern.get_e_phi())
    )
    return Solution(impedance_ohm, e_theta, e_phi)


def placed(wires: list[Wire], height_m: float, is_horizontal: bool, x_m: float = 0.0) -> list[Wire]:
    """A horizontal dipole lies along y."""

    def moved(point_m: Point) -> Point:
        x, y, z = point_m
        return (x + x_m, z, height_m - y) if is_horizontal else (x + x_m, y, height_m + z)

    return [Wire(moved(wire.start_m), moved(wire.end_m), wire.radius_m, wire.segments) for wire in wires]


def new_context() -> Any:
    try:
        import PyNEC
    except ImportError as error:
        raise InputError(
            'the spherical dipole needs PyNEC, which is optional; install it with: pip install "antrange[nec]"'
        ) from error
    return PyNEC.nec_context()
