"""One equation's worth of measurement: a pair's far-field coupling, for each hand if it was rolled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from antrange._arrays import BoolArray, FloatArray
from antrange._errors import InputError
from antrange._gain.design import check_settings
from antrange._gain.fits.fixed import DISTANCE_TOLERANCE_M, antenna_size_m, take_fixed
from antrange._gain.fits.limit import NOISY_RATIO, USE_DISTANCES_M, Coupling, Limit, level_db, raw_phase_rad
from antrange._gain.fits.polynomial import fit_polynomial
from antrange._gain.flags import Flag
from antrange._gain.prepare import Prepared, prepare
from antrange._gain.references import References
from antrange._gain.result import FitPlot
from antrange._gain.settings import GainSettings
from antrange._gain.sparse import MIN_SPARSE_COUNT
from antrange._gain.sweep import Sweep

_MIN_DISTANCE_RATIO = 4.0


@dataclass(frozen=True, eq=False)
class FittedPair:
    """`limits` holds one entry, or those of the right and the left hand."""

    label: str
    prepared: Sequence[Prepared]
    limits: Sequence[Limit]
    distance_m: FloatArray
    flags: dict[Flag, BoolArray]
    plots: Sequence[FitPlot]
    notes: Sequence[str]


def fit_pair(sweeps: Sequence[Sweep], settings: GainSettings, references: References) -> FittedPair:
    for sweep in sweeps:
        check_settings(settings, sweep.frequency_hz, sweep.distance_m, f"sweep {sweep.label}")
    couplings, prepared = zip(*(prepare(sweep, settings, references) for sweep in sweeps), strict=True)
    label = f"{sweeps[0].tx}–{sweeps[0].rx}"
    is_rolled = len(sweeps) == 2
    if is_rolled:
        couplings = _hands(couplings, sweeps)
    distance_m = couplings[0].distance_m
    limits = [_fit(coupling, settings) for coupling in couplings]
    for coupling, limit in zip(couplings, limits, strict=True):
        if is_rolled and limit.phase_rad is None:
            limit.phase_rad = raw_phase_rad(coupling)

    flags: dict[Flag, BoolArray] = {}
    strongest = np.fmax.reduce([limit.level_db for limit in limits])
    # A weak hand's troubles show in the uncertainty, and matter only if the solution leans on it.
    raised = [
        {f: on & ~(limit.level_db < strongest - 10) for f, on in limit.flags.items()} for limit in limits
    ]
    for flag, is_on in (item for each in [*raised, *(p.flags for p in prepared)] for item in each.items()):
        flags[flag] = flags.get(flag, False) | is_on
    if (noise := couplings[0].noise) is not None:
        is_weak = noise > NOISY_RATIO * np.fmax.reduce([each.far_magnitude for each in prepared])
        flags[Flag.NEAR_NOISE] = flags.get(Flag.NEAR_NOISE, False) | is_weak
    if limits[0].is_extrapolated:
        wavelength_m = couplings[0].wavelength_m
        fresnel_m = antenna_size_m(strongest, wavelength_m, settings.aperture_m) ** 2 / wavelength_m
        flags[Flag.SHORT_RAIL] = distance_m[-1] < np.maximum(fresnel_m, _MIN_DISTANCE_RATIO * distance_m[0])

    names = [f"{label}, right hand", f"{label}, left hand"] if is_rolled else [label]
    plots = [plot for each in zip(names, couplings, limits, strict=True) for plot in _plots(*each)]
    return FittedPair(
        label, prepared, limits, distance_m, flags, plots, _notes(label, distance_m, limits, settings)
    )


def _fit(coupling: Coupling, settings: GainSettings) -> Limit:
    is_short = len(np.unique(coupling.distance_m.round(4))) < MIN_SPARSE_COUNT
    if settings.fit == "none" or settings.fixed_distance_m is not None or is_short:
        at_m = settings.fixed_distance_m or float(coupling.distance_m[-1])
        return take_fixed(coupling, at_m, settings.aperture_m, settings.height_m)
    if settings.fit == "auto" or settings.aperture_m is None:
        return fit_polynomial(coupling, settings.aperture_m or 0.3, "cubic")
    return fit_polynomial(coupling, settings.aperture_m, settings.fit)


def _hands(couplings: Sequence[Coupling], sweeps: Sequence[Sweep]) -> tuple[Coupling, Coupling]:
    """A roll t gives S(t) = R exp(jt) + L exp(-jt), where R and L are products of the antennas' hands.

    This returns 2R and 2L, which for rolls of 0 and 90 degrees are S(0) - j S(90) and S(0) + j S(90).
    """
    first, second = couplings
    if not (first.has_phase and second.has_phase):
        raise InputError(
            f"sweep {sweeps[1].label}: polarization needs phase; give it, or remove the rolled sweeps"
        )
    nearest = np.argmin(np.abs(first.distance_m[:, None] - second.distance_m), axis=1)
    gap_m = second.distance_m[nearest] - first.distance_m
    rows = np.abs(gap_m) <= DISTANCE_TOLERANCE_M
    if 2 * rows.sum() < min(len(first.distance_m), len(second.distance_m)):
        raise InputError(f"sweep {sweeps[1].label}: it must use the same distances as {sweeps[0].label}")
    moved = second.s21[nearest[rows]] * np.exp(2j * np.pi * gap_m[rows, None] / first.wavelength_m)
    moved *= (1 + gap_m / first.distance_m)[rows, None]
    rolls = np.radians([sweep.roll_deg for sweep in sweeps])
    mix = 2 * np.linalg.inv(np.exp(1j * np.outer(rolls, [1, -1])))
    noise = None if first.noise is None or second.noise is None else np.hypot(first.noise, second.noise)
    right, left = (
        replace(first, distance_m=first.distance_m[rows], s21=a * first.s21[rows] + b * moved, noise=noise)
        for a, b in mix
    )
    return right, left


def _plots(label: str, coupling: Coupling, limit: Limit) -> list[FitPlot]:
    measured_db = level_db(coupling.s21[:, coupling.shown], coupling.distance_m)
    grid = slice(len(USE_DISTANCES_M), None)
    return [
        FitPlot(
            label=label,
            frequency_hz=float(coupling.frequency_hz[index]),
            distance_m=coupling.distance_m,
            measured_db=measured_db[:, column],
            fitted_db=limit.fitted_db[:, column],
            curve_per_m=coupling.curve_per_m[grid],
            curve_db=limit.curve_db[grid, index],
            limit_db=float(limit.level_db[index]),
        )
        for column, index in enumerate(coupling.shown)
    ]


def _notes(label: str, distance_m: FloatArray, limits: Sequence[Limit], settings: GainSettings) -> list[str]:
    notes = []
    if not limits[0].is_extrapolated:
        at_m = settings.fixed_distance_m or distance_m[-1]
        is_chosen = settings.fit == "none" or settings.fixed_distance_m or len(distance_m) == 1
        cause = "" if is_chosen else f", as it has fewer than {MIN_SPARSE_COUNT} distances"
        notes.append(f"{label} is taken at {at_m:g} m without extrapolation{cause}.")
    if rejected := sorted({distance for limit in limits for distance in limit.rejected_m}):
        listed = ", ".join(f"{distance:.4g}" for distance in rejected[:12]) + (", …" * (len(rejected) > 12))
        notes.append(f"{label}: {len(rejected)} of its traces fit no model and were left out ({listed} m).")
    return notes
