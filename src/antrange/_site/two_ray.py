"""A direct and a ground-reflected ray between two dipoles, over metal or real ground."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import epsilon_0

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray

Polarization = Literal["H", "V"]
POLARIZATIONS: tuple[Polarization, ...] = ("H", "V")
ROLL_DEG: dict[str, float] = {"H": 0.0, "V": 90.0}
POLARIZATION_WORDS = {"H": "horizontal", "V": "vertical"}
# sqrt(30 P G) in microvolts, for 1 pW into a half-wave dipole of gain 1.64.
_DIPOLE_FIELD_UV = np.sqrt(49.2)
NSA_CONSTANT_DB = 20 * np.log10(279.1)


@dataclass(frozen=True)
class Ground:
    """A ground that is not metal."""

    permittivity: float
    conductivity_s_per_m: float


def ground_reflection(
    frequency_hz: ArrayLike, sin_grazing: ArrayLike, polarization: Polarization, ground: Ground | None
) -> ComplexArray:
    """Fresnel: (a sin g - r) / (a sin g + r), with r = sqrt(e - cos^2 g) and e = K - j sigma / (w e0).

    a is 1 for H and e for V, so metal gives -1 and +1.
    """
    if ground is None:
        return np.asarray(-1.0 + 0j if polarization == "H" else 1.0 + 0j)
    sine = np.asarray(sin_grazing)
    permittivity = ground.permittivity - 1j * ground.conductivity_s_per_m / (
        2 * np.pi * epsilon_0 * np.asarray(frequency_hz)
    )
    root = np.sqrt(permittivity - 1 + sine**2)
    weighted = sine if polarization == "H" else permittivity * sine
    return np.asarray((weighted - root) / (weighted + root))


def path_lengths_m(
    distance_m: ArrayLike, tx_height_m: ArrayLike, rx_height_m: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """d1, d2 = sqrt(R^2 + (h1 -/+ h2)^2)."""
    return (
        np.asarray(np.hypot(distance_m, np.subtract(tx_height_m, rx_height_m))),
        np.asarray(np.hypot(distance_m, np.add(tx_height_m, rx_height_m))),
    )


def echo_delay_s(distance_m: ArrayLike, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> FloatArray:
    """(d2 - d1) / c."""
    direct_m, reflected_m = path_lengths_m(distance_m, tx_height_m, rx_height_m)
    return (reflected_m - direct_m) / SPEED_OF_LIGHT_M_PER_S


def ray_fields_uv_per_m(
    frequency_hz: ArrayLike,
    distance_m: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    polarization: Polarization,
    ground: Ground | None = None,
) -> tuple[ComplexArray, ComplexArray]:
    """Each ray is sqrt(49.2) p exp(-jkd) / d; the pattern p is 1 for H and (R/d)^2 for V. Arguments broadcast."""
    wavenumber = 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_PER_S
    paths_m = path_lengths_m(distance_m, tx_height_m, rx_height_m)
    direct, reflected = (
        _DIPOLE_FIELD_UV
        * (1 if polarization == "H" else np.divide(distance_m, path_m) ** 2)
        * np.exp(-1j * wavenumber * path_m)
        / path_m
        for path_m in paths_m
    )
    sin_grazing = np.add(tx_height_m, rx_height_m) / paths_m[1]
    return direct, reflected * ground_reflection(frequency_hz, sin_grazing, polarization, ground)


def max_field_dbuv_per_m(
    frequency_hz: FloatArray,
    distance_m: float,
    tx_height_m: float,
    rx_heights_m: ArrayLike,
    polarization: Polarization,
    ground: Ground | None = None,
) -> FloatArray:
    """E_D^max: the largest 20 log10 |direct + reflected| over the receiving heights, for 1 pW."""
    heights_m = np.atleast_1d(rx_heights_m)[:, None]
    direct, reflected = ray_fields_uv_per_m(
        frequency_hz, distance_m, tx_height_m, heights_m, polarization, ground
    )
    return np.asarray(20 * np.log10(np.abs(direct + reflected).max(axis=0)))


def nsa_db(frequency_hz: FloatArray, field_dbuv_per_m: FloatArray) -> FloatArray:
    """NSA = 20 log10(279.1 / f in MHz) - E_D^max."""
    return np.asarray(NSA_CONSTANT_DB - 20 * np.log10(frequency_hz / 1e6) - field_dbuv_per_m)


def fine_scan_m(lowest_m: float = 1.0, highest_m: float = 4.0) -> FloatArray:
    """Heights 1 cm apart, as the theory takes them."""
    return np.linspace(lowest_m, highest_m, round((highest_m - lowest_m) / 0.01) + 1)
