"""A spherical dipole's antenna factor, pattern and site attenuation, from its wire grid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import physical_constants
from scipy.integrate import simpson

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._chamber.spherical_dipole.wire_grid import Solution, Sphere, placed, solve
from antrange._errors import InputError
from antrange._files.curves import antenna_factor_db_per_m
from antrange._site.two_ray import Polarization, path_lengths_m
from antrange._units import format_frequency

THETA_DEG = np.linspace(0, 180, 181)
_BROADSIDE = 90
_NULL_DB = -60.0
_FREE_SPACE_OHM = physical_constants["characteristic impedance of vacuum"][0]
_USABLE_AVERAGE_GAIN = (0.5, 2.0)


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """One frequency. |`amplitude`|^2 is the realized gain at THETA_DEG; its phase is from the sphere's centre."""

    sphere: Sphere
    frequency_hz: float
    impedance_ohm: complex
    average_gain: float
    amplitude: ComplexArray

    @property
    def antenna_factor_db_per_m(self) -> float:
        gain_dbi = 20 * np.log10(np.abs(self.amplitude[_BROADSIDE]))
        return float(antenna_factor_db_per_m(gain_dbi, np.asarray(self.frequency_hz)))

    @property
    def relative_db(self) -> FloatArray:
        """Against broadside, where the antenna factor holds."""
        return _floored_db(self.amplitude / self.amplitude[_BROADSIDE])

    @property
    def departure_db(self) -> float:
        """The largest difference from a short dipole, peak set on peak, down to 20 dB below it."""
        short_db = short_dipole_db()
        return float(np.abs(self.relative_db - self.relative_db.max() - short_db)[short_db >= -20].max())


def short_dipole_db() -> FloatArray:
    return _floored_db(np.sin(np.radians(THETA_DEG)))


def solve_free_space(sphere: Sphere, frequency_hz: float) -> FreeSpace:
    """The average gain a, radiated over input power, should be 1.

    NEC-2's source acts as a V, not V, beside a junction. That leaves the field for each ampere right, and the
    impedance 1/a of what it should be, so the impedance is multiplied by a.
    """
    sphere.check_frequency(frequency_hz)
    solution, theta = solve(sphere.wires(), frequency_hz, THETA_DEG), np.radians(THETA_DEG)
    radiation_ohm = (
        2 * np.pi * simpson(np.abs(solution.e_theta) ** 2 * np.sin(theta), x=theta) / _FREE_SPACE_OHM
    )
    average_gain = float(radiation_ohm / solution.impedance_ohm.real)
    if not _USABLE_AVERAGE_GAIN[0] < average_gain < _USABLE_AVERAGE_GAIN[1]:
        raise InputError(
            f"at {format_frequency(frequency_hz)} the {sphere.rings}x{sphere.meridians} grid radiates "
            f"{average_gain:.3g} times its input power, so NEC-2's solution is unsound; "
            "leave this frequency out, or try another grid"
        )
    amplitude = solution.e_theta * _per_ampere(solution, average_gain)
    return FreeSpace(sphere, frequency_hz, average_gain * solution.impedance_ohm, average_gain, amplitude)


def height_change_db(free: FreeSpace, height_m: float, polarization: Polarization) -> float:
    """The antenna factor over metal less that in free space.

    The far field is taken broadside, in the lowest lobe, and divided by what a mere image would add:
    2 for V, along the floor, and 2 sin(k h sin(elevation)) for H.
    """
    if height_m < free.sphere.diameter_m:
        raise InputError(f"a height of {height_m:g} m is too low; give at least the sphere's diameter")
    is_horizontal, phase = (
        polarization == "H",
        2 * np.pi * free.frequency_hz / SPEED_OF_LIGHT_M_PER_S * height_m,
    )
    sine = min(1.0, np.pi / 2 / phase) if is_horizontal else 0.0
    wires = placed(free.sphere.wires(), height_m, is_horizontal)
    solution = solve(wires, free.frequency_hz, np.degrees([math.acos(sine)]), over_metal=True)
    field = solution.e_phi[0] / (2 * math.sin(phase * sine)) if is_horizontal else solution.e_theta[0] / 2
    return 20 * math.log10(
        abs(free.amplitude[_BROADSIDE] / (field * _per_ampere(solution, free.average_gain)))
    )


def site_attenuation_db(
    free: FreeSpace,
    distance_m: float,
    tx_height_m: float,
    rx_heights_m: FloatArray,
    polarization: Polarization,
) -> float:
    """The least loss over the heights, between two like antennas over metal, with their caps the same way.

    S21 = sum of +/- g(theta_tx) g(theta_rx) exp(-j k d) / (2 k d) over the direct and the reflected ray.
    """
    k = 2 * np.pi * free.frequency_hz / SPEED_OF_LIGHT_M_PER_S
    direct_m, reflected_m = path_lengths_m(distance_m, tx_height_m, rx_heights_m)

    def toward(rise_m: FloatArray) -> ComplexArray:
        theta_deg = np.degrees(np.arctan2(distance_m, rise_m * (polarization == "V")))
        return np.asarray(np.interp(theta_deg, THETA_DEG, free.amplitude))

    rise_m = rx_heights_m - tx_height_m
    direct = toward(rise_m) * toward(-rise_m) * np.exp(-1j * k * direct_m) / direct_m
    reflected = toward(-rx_heights_m - tx_height_m) ** 2 * np.exp(-1j * k * reflected_m) / reflected_m
    total = direct + reflected if polarization == "V" else direct - reflected
    return -20 * math.log10(np.abs(total).max() / (2 * k))


def _per_ampere(solution: Solution, average_gain: float) -> complex:
    """G = 16 pi Z0 |r E / I|^2 / (eta |Z + Z0|^2)."""
    loop_ohm = average_gain * solution.impedance_ohm + REFERENCE_IMPEDANCE_OHM
    return math.sqrt(16 * np.pi * REFERENCE_IMPEDANCE_OHM / _FREE_SPACE_OHM) / loop_ohm


def _floored_db(ratio: ComplexArray | FloatArray) -> FloatArray:
    return np.asarray(20 * np.log10(np.maximum(np.abs(ratio), 10 ** (_NULL_DB / 20))))
