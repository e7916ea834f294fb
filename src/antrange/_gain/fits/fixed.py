"""No extrapolation: |S21 d|^2 at one distance stands for the limit."""

import numpy as np

from antrange._arrays import FloatArray
from antrange._gain.fits.limit import DB_PER_NEPER, Coupling, Limit, level_db
from antrange._gain.flags import Flag

# A distance counts as the one asked for when it is this near, as a read-back position is.
DISTANCE_TOLERANCE_M = 0.002


def antenna_size_m(level: FloatArray, wavelength_m: FloatArray, aperture_m: float | None) -> FloatArray:
    """The stated aperture, or else the side of a square of 50 % efficiency with the pair's mean gain."""
    if aperture_m is not None:
        return np.full(len(level), aperture_m)
    gain = 4 * np.pi / wavelength_m * 10 ** (level / 20)
    return np.asarray(wavelength_m * np.sqrt(np.fmax(gain / (2 * np.pi), 0.25)))


def take_fixed(coupling: Coupling, at_m: float, aperture_m: float | None, height_m: float | None) -> Limit:
    """The model uncertainty is what one distance cannot reveal, as standard uncertainties in nepers:

    phase centres, ln(1 + a/d); the Fresnel loss, (a^2 / (lambda d))^2 / 3; the first bounce,
    |S21|^2 / sqrt 2; and the floor wave of an isotropic pair, d / (sqrt 2 hypot(d, 2h)).
    """
    rows = np.abs(coupling.distance_m - at_m) <= DISTANCE_TOLERANCE_M
    levels = np.ma.masked_invalid(level_db(coupling.s21[rows], coupling.distance_m[rows]))
    level = levels.mean(axis=0).filled(np.nan)
    magnitude = 10 ** (level / 20) / at_m
    size_m = antenna_size_m(level, coupling.wavelength_m, aperture_m)
    fresnel = np.log1p((size_m**2 / (coupling.wavelength_m * at_m)) ** 2) / 3
    floor = 0.0 if height_m is None else at_m / np.hypot(at_m, 2 * height_m)
    unseen = np.sqrt(np.log1p(size_m / at_m) ** 2 + fresnel**2 + (magnitude**4 + floor**2) / 2)
    noise = np.zeros(len(level)) if coupling.noise is None else coupling.noise / magnitude / np.sqrt(2)
    turn = np.exp(2j * np.pi * coupling.distance_m[rows, None] / coupling.wavelength_m)
    return Limit(
        level_db=level,
        noise_db=DB_PER_NEPER * noise,
        model_db=DB_PER_NEPER * unseen,
        offset_m=np.full(len(level), np.nan),
        curve_db=np.full((len(coupling.curve_per_m), len(level)), np.nan),
        fitted_db=np.where(
            rows[:, None], level_db(coupling.s21[:, coupling.shown], coupling.distance_m), np.nan
        ),
        phase_rad=np.tile(np.angle(np.nansum(coupling.s21[rows] * turn, axis=0)), (2, 1)),
        is_extrapolated=False,
        flags={Flag.NOT_EXTRAPOLATED: np.ones(len(level), dtype=bool)},
    )
