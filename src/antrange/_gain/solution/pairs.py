"""One equation's worth of measurement: a pair's far-field coupling, for each hand if it was rolled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antrange._arrays import BoolArray, ComplexArray, FloatArray
from antrange._gain.fits.direct_wave.estimator import fit_direct_wave
from antrange._gain.fits.fixed import DISTANCE_TOLERANCE_M, antenna_size_m, take_fixed
from antrange._gain.fits.limit import (
    DB_PER_NEPER,
    NOISY_RATIO,
    USE_DISTANCES_M,
    Coupling,
    Limit,
    finite_mean,
    level_db,
)
from antrange._gain.fits.polynomial import fit_polynomial, published_window_m
from antrange._gain.fits.rolls import combine_rolls
from antrange._gain.flags import Flag
from antrange._gain.inputs.design import NEEDED_TO_EXTRAPOLATE, check_settings, single_distance_m
from antrange._gain.inputs.prepare import Prepared, prepare
from antrange._gain.inputs.references import References
from antrange._gain.result import FitPlot
from antrange._gain.settings import GainSettings
from antrange._gain.sweep import Sweep

_MIN_DISTANCE_RATIO = 4.0
_LEAST_FALL_EXPONENT = 0.1
# A level that still rises by this much, this far along the rail, belongs to a converging wave.
_FOCUS_RISE_DB, _FOCUS_FRACTION = 2.5, 0.2
_DROWNED_RATIO = 0.5
# A sweep this far below its partner at the other roll is expected to be noisy, and raises no flag.
_CROSS_POLARIZED_DB = 15.0


@dataclass(frozen=True, eq=False)
class FittedPair:
    """`prepared` and `limits` have one entry a sweep.

    `hands` is the complex limit as (hands, frequencies): one hand, or right and left for a rolled pair.
    `mix` is (hands, sweeps, frequencies): a small relative error e of a sweep changes a hand by mix e.
    `fresnel_ratio` is aperture^2 / lambda over the longest distance.
    """

    label: str
    prepared: Sequence[Prepared]
    limits: Sequence[Limit]
    hands: ComplexArray
    mix: ComplexArray
    phase_uncertainty_rad: FloatArray
    distance_m: FloatArray
    fresnel_ratio: FloatArray
    flags: dict[Flag, BoolArray]
    plots: Sequence[FitPlot]
    notes: Sequence[str]

    @property
    def level_db(self) -> FloatArray:
        return np.asarray(DB_PER_NEPER * np.log(np.abs(self.hands)))

    @property
    def is_extrapolated(self) -> bool:
        return all(limit.is_extrapolated for limit in self.limits)

    def for_hands(self, per_sweep: Sequence[FloatArray]) -> FloatArray:
        """What small changes of the sweeps' levels do to the hands' levels."""
        return np.asarray(np.sum(self.mix.real * np.array(per_sweep), axis=1))


def fit_pair(sweeps: Sequence[Sweep], settings: GainSettings, references: References) -> FittedPair:
    for sweep in sweeps:
        check_settings(settings, sweep.frequency_hz, sweep.distance_m, f"sweep {sweep.label}")
    couplings, prepared = zip(*(prepare(sweep, settings, references) for sweep in sweeps), strict=True)
    limits = [_fit(coupling, settings) for coupling in couplings]
    for coupling, each, limit in zip(couplings, prepared, limits, strict=True):
        if coupling.noise is not None:
            limit.level_db[coupling.noise > _DROWNED_RATIO * each.far_magnitude] = np.nan
    if len(sweeps) == 2:
        hands, mix, phase_uncertainty_rad = combine_rolls(sweeps, couplings, limits)
    else:
        hands = np.array([10 ** (limits[0].level_db / 20)], dtype=complex)
        mix, phase_uncertainty_rad = np.ones_like(hands)[None], np.zeros(hands.shape[1])

    distance_m = min((coupling.distance_m for coupling in couplings), key=lambda each: each[-1])
    wavelength_m = couplings[0].wavelength_m
    strongest_db = np.fmax.reduce([limit.level_db for limit in limits])
    size_m = antenna_size_m(strongest_db, wavelength_m, settings.aperture_m)
    fresnel_ratio = size_m**2 / wavelength_m / distance_m[-1]
    flags: dict[Flag, BoolArray] = {}
    if (
        all(limit.is_extrapolated for limit in limits)
        and couplings[0].at_m > distance_m[-1] + DISTANCE_TOLERANCE_M
    ):
        flags[Flag.SHORT_RAIL] = (fresnel_ratio > 1) | (distance_m[-1] < _MIN_DISTANCE_RATIO * distance_m[0])
    for coupling, each, limit in zip(couplings, prepared, limits, strict=True):
        raised = [*limit.flags.items(), *each.flags.items()]
        if coupling.noise is not None:
            raised.append((Flag.NEAR_NOISE, coupling.noise > NOISY_RATIO * each.far_magnitude))
        for flag, is_on in raised:
            flags[flag] = flags.get(flag, False) | (
                is_on & ~(limit.level_db < strongest_db - _CROSS_POLARIZED_DB)
            )

    each_sweep = list(zip([sweep.label for sweep in sweeps], couplings, limits, strict=True))
    return FittedPair(
        label=f"{sweeps[0].tx}–{sweeps[0].rx}",
        prepared=prepared,
        limits=limits,
        hands=hands,
        mix=mix,
        phase_uncertainty_rad=phase_uncertainty_rad,
        distance_m=distance_m,
        fresnel_ratio=fresnel_ratio,
        flags=flags,
        plots=[plot for each in each_sweep for plot in _plots(*each)],
        notes=[note for each in each_sweep for note in _notes(*each, settings)],
    )


def _fit(coupling: Coupling, settings: GainSettings) -> Limit:
    if (at_m := single_distance_m(settings, coupling.distance_m)) is not None:
        return take_fixed(coupling, at_m, settings.aperture_m, settings.height_m)
    if settings.fit == "auto" or settings.aperture_m is None:
        limit = fit_direct_wave(coupling, settings.aperture_m, settings.height_m)
    else:
        window_m = published_window_m(coupling.distance_m, settings.aperture_m**2 / coupling.wavelength_m)
        limit = fit_polynomial(coupling, window_m, settings.fit)
    limit.flags[Flag.NO_FALL] = _does_not_fall(coupling)
    limit.level_db[limit.flags[Flag.NO_FALL]] = np.nan
    return limit


def _is_fixed(settings: GainSettings) -> bool:
    return settings.fit == "none" or settings.fixed_distance_m is not None


def _does_not_fall(coupling: Coupling) -> BoolArray:
    """A stuck rail, a lost signal or a focus on the rail: any fit would give a plausible, wrong limit."""
    count = max(2, len(coupling.distance_m) // 8)
    near, far = (finite_mean(np.abs(coupling.s21[rows])) for rows in (np.s_[:count], np.s_[-count:]))
    ratio = coupling.distance_m[-count:].mean() / coupling.distance_m[:count].mean()
    first = int(np.searchsorted(coupling.distance_m, _FOCUS_FRACTION * coupling.distance_m[-1]))
    stretches = range(first, len(coupling.distance_m) - count + 1, max(1, count // 2))
    means = [finite_mean(np.abs(coupling.s21[start : start + count])) for start in stretches]
    has_focus = np.fmax.reduce([far, *means]) > near * 10 ** (_FOCUS_RISE_DB / 20)
    return np.asarray((near < far * ratio**_LEAST_FALL_EXPONENT) | has_focus)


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
            limit_db=float(limit.far_field_db[index] + 0 * limit.level_db[index]),
        )
        for column, index in enumerate(coupling.shown)
    ]


def _notes(label: str, coupling: Coupling, limit: Limit, settings: GainSettings) -> list[str]:
    notes = []
    if not limit.is_extrapolated:
        at_m = settings.fixed_distance_m or coupling.distance_m[-1]
        is_chosen = _is_fixed(settings) or len(coupling.distance_m) == 1
        cause = "" if is_chosen else f", which needs {NEEDED_TO_EXTRAPOLATE}"
        notes.append(f"{label} is taken at {at_m:g} m without extrapolation{cause}.")
    if limit.height_m is not None and settings.height_m is None:
        notes.append(
            f"{label}: the echo of a floor or wall about {limit.height_m:.2g} m away was found and removed."
        )
    if rejected := limit.rejected_m:
        listed = ", ".join(f"{distance:.4g}" for distance in rejected[:12]) + (", …" * (len(rejected) > 12))
        notes.append(f"{label}: what was measured at {listed} m fits no model and is left out.")
    return notes
