"""The default fit's result, held against other ways of finding it, and against what an antenna can do.

Each check gives a standard uncertainty in nepers, which is zero where it passes. Where two answers differ by
more than their uncertainties allow, it is half their difference, so that U spans both.
"""

from dataclasses import replace

import numpy as np

from antrange._arrays import BoolArray, FloatArray
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.solver.far_field import Extrapolation
from antrange._gain.fits.limit import DB_PER_NEPER, Coupling
from antrange._gain.fits.polynomial import fit_polynomial

_SIGMAS = 2.5
# Less than this, in a pair's level, is not worth a flag.
_NEGLIGIBLE_NEPER = 0.1 / DB_PER_NEPER
# The classic series converges only well beyond the phase centres.
_CLASSIC_NEAREST_FRACTION = 0.25
# In antenna sizes: how deep two phase centres can lie together.
_DEEPEST_SIZES = 8.0
_LAGS = range(1, 7)
_WHITE_LIKENESS = 0.3


def against_shorter_rails(result: Extrapolation) -> FloatArray:
    """The same fit, had the rail ended at three quarters or half of its length."""
    gaps = _unexplained(result.level[1:] - result.level[0], result.variance[1:] + result.variance[0])
    return np.asarray(np.abs(gaps).max(axis=0) / 2)


def against_classic_fits(echo_free: Coupling, result: Extrapolation) -> FloatArray:
    """A quadratic and a cubic in 1/d. Either errs now and then, so it takes both, on the same side."""
    distance_m, count = echo_free.distance_m, len(echo_free.frequency_hz)
    near_m = min(_CLASSIC_NEAREST_FRACTION * distance_m[-1], echo_free.nearest_needed_m)
    window_m = np.full(count, near_m), np.full(count, distance_m[-1])
    gaps = []
    for order in ("quadratic", "cubic"):
        classic = fit_polynomial(replace(echo_free, noise=None), window_m, order)
        variance = (classic.noise_db**2 + classic.model_db**2) / DB_PER_NEPER**2
        gaps.append(
            _unexplained(classic.level_db / DB_PER_NEPER - result.level[0], variance + result.variance[0])
        )
    return np.asarray(np.where(gaps[0] * gaps[1] > 0, np.abs(gaps).min(axis=0) / 2, 0))


def against_geometry(coupling: Coupling, offset_m: FloatArray, aperture_m: float | None) -> FloatArray:
    """How much of the extrapolation rests on phase centres that cannot be: offset's excess over the rail's length.

    They cannot have passed each other at the nearest distance, nor lie deeper than the antennas are large.
    """
    nearest_m, length_m = coupling.distance_m[[0, -1]]
    size_m = np.inf if aperture_m is None else np.maximum(aperture_m, coupling.wavelength_m)
    least_m, most_m = (
        -nearest_m - _SIGMAS * priors.OFFSET_TOLERANCE * length_m,
        np.minimum(length_m, _DEEPEST_SIZES * size_m),
    )
    excess_m = np.abs(offset_m - np.clip(offset_m, least_m, most_m))
    # A result on the rail needs no extrapolation, and so no phase centre.
    return np.asarray(np.nan_to_num(excess_m) * max(0, 1 / length_m - 1 / coupling.at_m))


def is_noise(residual: FloatArray) -> BoolArray:
    """Whether residuals, as (frequencies, distances), are unlike their neighbours in both, as no ripple is."""
    residual = np.nan_to_num(residual)
    unit = residual / np.sqrt(np.sum(residual**2, axis=1, keepdims=True) + 1e-30)
    by_chance = max(_WHITE_LIKENESS, 2.5 / np.sqrt(unit.shape[1]))
    along = np.max([np.abs(np.sum(unit[:, lag:] * unit[:, :-lag], axis=1)) for lag in _LAGS], axis=0)
    across = np.abs(np.sum(unit[1:] * unit[:-1], axis=1))
    return np.asarray((along < by_chance) & (np.median(across if len(across) else 0) < _WHITE_LIKENESS))


def _unexplained(gap: FloatArray, variance: FloatArray) -> FloatArray:
    return np.where(np.abs(gap) > np.maximum(_SIGMAS * np.sqrt(variance), _NEGLIGIBLE_NEPER), gap, 0)
