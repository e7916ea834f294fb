"""All that is computed of a spherical dipole, across a band."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._chamber.spherical_dipole.radiation import (
    FreeSpace,
    height_change_db,
    site_attenuation_db,
    solve_free_space,
)
from antrange._chamber.spherical_dipole.wire_grid import Sphere
from antrange._site.two_ray import Polarization
from antrange._units import format_frequency

SOUND_AVERAGE_GAIN = (0.8, 1.2)
_POLARIZATIONS: tuple[Polarization, ...] = ("H", "V")
_SCAN_M = np.linspace(1, 4, 31)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SphereResult:
    """Each curve has a value a frequency.

    `site_attenuation_db` is by polarization, at `distance_m` and `tx_height_m`. `height_change_db` is by
    polarization and height, and comes from the coarser grid of `height_sphere`.
    """

    frequency_hz: FloatArray
    free_space: list[FreeSpace]
    distance_m: float
    tx_height_m: float
    site_attenuation_db: Mapping[str, FloatArray]
    height_sphere: Sphere
    height_change_db: Mapping[tuple[Polarization, float], FloatArray]

    @property
    def doubtful_hz(self) -> list[float]:
        low, high = SOUND_AVERAGE_GAIN
        return [one.frequency_hz for one in self.free_space if not low <= one.average_gain <= high]


def predict_spherical_dipole(
    sphere: Sphere,
    frequency_hz: FloatArray,
    *,
    height_sphere: Sphere,
    heights_m: Sequence[float],
    distance_m: float,
    tx_height_m: float,
) -> SphereResult:
    solved, changes_db = [], []
    cases = [(way, height_m) for way in _POLARIZATIONS for height_m in heights_m]
    for number, hertz in enumerate(frequency_hz.tolist(), 1):
        solved.append(solve_free_space(sphere, hertz))
        free = solved[-1] if height_sphere == sphere else solve_free_space(height_sphere, hertz)
        changes_db.append([height_change_db(free, height_m, way) for way, height_m in cases])
        _log.info("solved %s, %d of %d", format_frequency(hertz), number, len(frequency_hz))
    by_case = dict(zip(cases, np.transpose(changes_db), strict=True))
    losses_db: dict[str, FloatArray] = {
        way: np.array([site_attenuation_db(one, distance_m, tx_height_m, _SCAN_M, way) for one in solved])
        for way in _POLARIZATIONS
    }
    return SphereResult(frequency_hz, solved, distance_m, tx_height_m, losses_db, height_sphere, by_case)
