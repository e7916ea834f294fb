"""The couplings of the two circular hands, from one pair's limits at two angles of roll."""

from collections.abc import Sequence

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._gain.fits.limit import (
    DB_PER_NEPER,
    Coupling,
    Limit,
    finite_median,
    phase_weights,
    raw_phase_rad,
)
from antrange._gain.sweep import Sweep

# Below this fraction of its partner, a sweep is too weak and erratic for a fit of its logarithm.
_NULL_RATIO = 0.03
_WEAK_RATIO = 0.2


def combine_rolls(
    sweeps: Sequence[Sweep], couplings: Sequence[Coupling], limits: Sequence[Limit]
) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """A roll t gives S(t) = R exp(jt) + L exp(-jt), where R and L are products of the two antennas' hands.

    Returns 2R and 2L, which for rolls of 0 and 90 degrees are S(0) - j S(90) and S(0) + j S(90); their
    relative sensitivities to each sweep; and the uncertainty of the phase between the sweeps.
    Where one sweep lies in a null, its entry in `limits` is replaced by an average against the other.
    """
    if not all(coupling.has_phase for coupling in couplings):
        raise InputError(f"sweep {sweeps[1].label}: polarization needs phase in both of the pair's sweeps")
    first, second = (
        raw_phase_rad(coupling) if limit.phase_rad is None else limit.phase_rad
        for coupling, limit in zip(couplings, limits, strict=True)
    )
    between, again = second - first
    phase_uncertainty_rad = np.abs((between - again + np.pi) % (2 * np.pi) - np.pi)

    if all(limit.is_extrapolated for limit in limits):
        phase_uncertainty_rad = np.hypot(phase_uncertainty_rad, np.hypot(*map(_phase_noise_rad, couplings)))
        means = [_far_means(coupling) for coupling in couplings]
        for weak, strong in ((0, 1), (1, 0)):
            ratio, ratio_again = means[weak] / means[strong]
            spread = np.abs(ratio - ratio_again) / np.abs(ratio)
            fit_neper = np.hypot(limits[weak].noise_db, limits[weak].model_db) / DB_PER_NEPER
            is_null = np.abs(ratio) < np.where(fit_neper < np.maximum(spread, 0.1), _NULL_RATIO, _WEAK_RATIO)
            _follow(limits[weak], limits[strong], is_null, np.abs(ratio), spread)
            between = np.where(is_null, np.angle(ratio) * (weak - strong), between)
            phase_uncertainty_rad = np.where(is_null, spread, phase_uncertainty_rad)

    values = 10 ** (np.array([limit.level_db for limit in limits]) / 20) * np.exp([0 * between, 1j * between])
    rolls_rad = np.radians([sweep.roll_deg for sweep in sweeps])
    parts = 2 * np.linalg.inv(np.exp(1j * np.outer(rolls_rad, [1, -1])))[:, :, None] * values
    hands = parts.sum(axis=1) + 1e-15
    with np.errstate(invalid="ignore"):
        return hands, parts / hands[:, None], phase_uncertainty_rad


def _phase_noise_rad(coupling: Coupling) -> FloatArray:
    """What position error does to the limit's phase. Second differences show it, at sqrt(6) times its size."""
    turn_rad = 2 * np.pi * coupling.distance_m[:, None] / coupling.wavelength_m
    bends_rad = (np.diff(np.angle(coupling.s21) + turn_rad, 2, axis=0) + np.pi) % (2 * np.pi) - np.pi
    scatter_rad = 1.48 * np.nan_to_num(finite_median(np.abs(bends_rad))) / np.sqrt(6)
    return np.asarray(scatter_rad * np.linalg.norm(phase_weights(coupling.distance_m)[0]))


def _far_means(coupling: Coupling) -> ComplexArray:
    """S21 d exp(jkd) under two smooth windows, which average the noise and the echoes away."""
    distance_m = coupling.distance_m
    wave = (
        coupling.s21 * distance_m[:, None] * np.exp(2j * np.pi * distance_m[:, None] / coupling.wavelength_m)
    )
    along = (distance_m - distance_m[0]) / np.ptp(distance_m)
    windows = np.array(
        [np.sin(np.pi * np.clip((along - start) / (1.05 - start), 0, 1)) ** 2 for start in (0.3, 0.0)]
    )
    return np.asarray(windows @ np.nan_to_num(wave) / np.maximum(windows @ np.isfinite(wave), 1e-9) + 1e-15)


def _follow(weak: Limit, strong: Limit, where: np.ndarray, ratio: FloatArray, spread: FloatArray) -> None:
    ratio_db = DB_PER_NEPER * np.log(ratio)
    weak.level_db = np.where(where, strong.level_db + ratio_db, weak.level_db)
    weak.curve_db = np.where(where, strong.curve_db + ratio_db, weak.curve_db)
    weak.offset_m = np.where(where, strong.offset_m, weak.offset_m)
    weak.noise_db = np.where(where, DB_PER_NEPER * spread, weak.noise_db)
    weak.model_db = np.where(where, strong.model_db, weak.model_db)
    weak.echoes_db = np.where(where, strong.echoes_db, weak.echoes_db)
    weak.disagreement_db = np.where(where, strong.disagreement_db, weak.disagreement_db)
