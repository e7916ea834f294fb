"""No extrapolation: |S21 d|^2 at one distance stands for the limit."""

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, FloatArray
from antrange._gain.fits.band import Band
from antrange._gain.fits.limit import DB_PER_NEPER, Coupling, Limit, level_db
from antrange._gain.flags import Flag

# A distance counts as the one asked for when it is this near, as a read-back position is.
DISTANCE_TOLERANCE_M = 0.002
# An antenna's gain is taken to be smooth over this much, or over an eighth of the frequency if that is less.
_SMOOTH_HZ, _SMOOTH_SHARE = 250e6, 1 / 8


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
    The first two drop out of a result that is to hold at this distance.
    """
    rows = np.abs(coupling.distance_m - at_m) <= DISTANCE_TOLERANCE_M
    levels = np.ma.masked_invalid(level_db(coupling.s21[rows], coupling.distance_m[rows]))
    level = levels.mean(axis=0).filled(np.nan)
    magnitude = 10 ** (level / 20) / at_m
    size_m = antenna_size_m(level, coupling.wavelength_m, aperture_m)
    fresnel = np.log1p((size_m**2 / (coupling.wavelength_m * at_m)) ** 2) / 3
    floor = 0.0 if height_m is None else at_m / np.hypot(at_m, 2 * height_m)
    near_field = np.hypot(np.log1p(size_m / at_m), fresnel)
    unseen = np.sqrt(near_field**2 * np.isinf(coupling.at_m) + (magnitude**4 + floor**2) / 2)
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
        near_field_db=DB_PER_NEPER * near_field,
        echoes_db=ripple_db(level, coupling.frequency_hz, at_m),
        phase_rad=np.tile(np.angle(np.nansum(coupling.s21[rows] * turn, axis=0)), (2, 1)),
        is_extrapolated=False,
        flags={Flag.NOT_EXTRAPOLATED: np.ones(len(level), dtype=bool)},
    )


def ripple_db(level: FloatArray, frequency_hz: FloatArray, distance_m: float) -> FloatArray:
    """The local rms of the level about a smooth curve across frequency.

    One distance cannot tell an echo from the antenna's own ringing, so all of it counts. Frequencies too far
    apart to show a ripple give zero.
    """
    is_valid = np.isfinite(level)
    if is_valid.sum() < 4:
        return np.zeros(len(level))
    # At a short distance the bounce's own ripple, of period c / 2d, is slow.
    smooth_hz = np.minimum(max(_SMOOTH_HZ, SPEED_OF_LIGHT_M_PER_S / distance_m), _SMOOTH_SHARE * frequency_hz)
    steps = np.diff(frequency_hz, prepend=frequency_hz[0]) / smooth_hz
    band = Band(np.cumsum(np.minimum(steps, 1)))
    level = np.where(is_valid, level, 0)
    smoother = band.smoother(is_valid.astype(float), order=3 if band.intervals > 1 else 2)
    # The curve's own stiffness, where the points are few, is no ripple.
    counts = is_valid & (np.maximum(steps, np.r_[steps[1:], 0]) < 0.5)
    pool = band.pooler(1.0)
    squares, freedom = pool(counts * (level - smoother.apply(level)) ** 2), pool(counts * (1 - smoother.leak))
    return np.asarray(counts * np.sqrt(squares / np.maximum(freedom, 1e-9)))
