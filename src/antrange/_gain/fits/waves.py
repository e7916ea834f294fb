"""The default estimator: model the echoes, take them out, and extrapolate what is left."""

from collections.abc import Callable

import numpy as np

from antrange._arrays import BoolArray, ComplexArray, FloatArray
from antrange._gain.fits.echoes import FEW_DISTANCES, DirectWave, EchoFit, equations_for
from antrange._gain.fits.far_field import FarField, Hypotheses, hypothesis_weights
from antrange._gain.fits.limit import DB_PER_NEPER, NOISY_RATIO, Coupling, Limit, phase_weights
from antrange._gain.fits.rail import Rail
from antrange._gain.flags import Flag
from antrange._gain.sparse import MIN_SPARSE_COUNT

# Points nearer than this fraction of the rail say little about infinity, and are the hardest to model.
_NEAREST_FRACTION = 1 / 16
_ENOUGH_POINTS = 10
_BATCH_VALUES = 24_000
_SURVEY_FREQUENCIES = 12
_SURVEYS = 3
_BAD_TRACE_SIGMAS = 5.0
# A strong floor wave takes about this many numbers to pin down; a point with phase gives two.
_NUMBERS_FOR_FLOOR = 30
_RIVAL_FLOOR = 0.75
_SAFE_FLOOR = 0.6
_WHITE_LIKENESS = 0.3
_POOR_FIT_FACTOR = 2.0
_HOPELESS_SCATTER_NEPER = 0.45
_POOR_DRIFT_NEPER = 0.012
_POOR_SCATTER_NEPER = 0.03


def fit_waves(coupling: Coupling, aperture_m: float | None, height_m: float | None) -> Limit:
    distance_m, count = coupling.distance_m, len(coupling.frequency_hz)
    is_valid = np.isfinite(coupling.s21)
    used = _window(distance_m, np.asarray(is_valid.any(axis=1)))
    rejected = _bad_traces(coupling, used, aperture_m, height_m)
    used &= ~rejected
    rail = Rail(distance_m[used], height_m)
    separate = _separator(coupling, used, rail, aperture_m)
    far_field = FarField(rail, coupling.curve_per_m)

    batches = np.array_split(
        np.arange(count), -(-count // min(256, _BATCH_VALUES // len(rail.distance_m) + 1))
    )
    to_limit = phase_weights(rail.distance_m)
    fitted_db = np.full((len(distance_m), len(coupling.shown)), np.nan)
    levels, weighed, summaries = [], [], []
    for batch in batches:
        wave = separate(batch)
        levels.append((wave.smooth, wave.level, wave.covariance))
        weighed.append(far_field.weigh(*levels[-1]))
        summaries.append(
            [
                wave.scatter,
                wave.likeness,
                wave.floor_ratio.max(axis=1),
                wave.downward_ratio,
                *(to_limit @ wave.phase_rad.T),
            ]
        )
        for column, index in enumerate(coupling.shown):
            if batch[0] <= index <= batch[-1]:
                cleaned = wave.cleaned[index - batch[0]] - np.log1p(rail.shift_m / rail.distance_m)
                fitted_db[used, column] = DB_PER_NEPER * cleaned
    hypotheses = Hypotheses(*np.concatenate(weighed, axis=1))
    scatter, likeness, floor_ratio, downward_ratio, *phases_rad = np.concatenate(summaries, axis=1)

    weights = hypothesis_weights(hypotheses.log_evidence)
    limit = np.sum(weights * hypotheses.limit, axis=1)
    variance = np.sum(weights * (hypotheses.variance + (hypotheses.limit - limit[:, None]) ** 2), axis=1)
    curves = [far_field.curve(*level, weights[batch]) for level, batch in zip(levels, batches, strict=True)]
    curve, offset_m, noise_variance = (np.concatenate(each) for each in zip(*curves, strict=True))
    noise_variance = np.clip(noise_variance, 0, variance)
    points = is_valid[used].sum(axis=0)
    limit[points < MIN_SPARSE_COUNT - 1] = np.nan
    # With fewer, the fit may settle on the wrong floor wave, which its own covariance cannot know.
    shortfall = np.maximum(1 - points * (1 + coupling.has_phase) / _NUMBERS_FOR_FLOOR, 0)
    variance += (floor_ratio * shortfall**3) ** 2

    noise = np.zeros(count) if coupling.noise is None else coupling.noise * rail.length_m / np.exp(limit)
    is_white = np.abs(likeness) < _WHITE_LIKENESS
    is_rough = (scatter > np.fmax(_POOR_SCATTER_NEPER, 2 * noise)) & ~(is_white & (coupling.noise is None))
    flags = {Flag.POOR_FIT: is_rough | (np.exp(weights @ np.log(far_field.drifts_neper)) > _POOR_DRIFT_NEPER)}
    if coupling.noise is None:
        # Without S12 to compare with, noise shows as residuals that are unlike their neighbours.
        flags[Flag.NEAR_NOISE] = (scatter > NOISY_RATIO / np.sqrt(2)) & is_white
    # The model is known to be wrong there, so its own estimate of its error is too kind.
    variance *= np.where(flags[Flag.POOR_FIT], _POOR_FIT_FACTOR**2, 1)
    limit[scatter > _HOPELESS_SCATTER_NEPER] = np.nan
    return Limit(
        level_db=DB_PER_NEPER * limit,
        noise_db=DB_PER_NEPER * np.sqrt(noise_variance),
        model_db=DB_PER_NEPER * np.sqrt(variance - noise_variance),
        offset_m=offset_m,
        curve_db=DB_PER_NEPER * (limit + curve.T),
        fitted_db=fitted_db,
        phase_rad=np.array(phases_rad),
        floor_db=None if height_m is None else DB_PER_NEPER * (limit + np.log(downward_ratio + 1e-6)),
        flags=flags,
        rejected_m=tuple(distance_m[rejected].tolist()),
    )


def _window(distance_m: FloatArray, has_data: BoolArray) -> BoolArray:
    present_m = np.unique(distance_m[has_data].round(4))
    nearest_m = min(_NEAREST_FRACTION * present_m[-1], present_m[-min(_ENOUGH_POINTS, len(present_m))])
    return np.asarray(has_data & (distance_m >= nearest_m - 1e-4))


def _separator(
    coupling: Coupling, used: BoolArray, rail: Rail, aperture_m: float | None
) -> Callable[[np.ndarray], DirectWave]:
    equations = equations_for(rail, coupling.has_phase)
    wavenumber = 2 * np.pi / coupling.wavelength_m
    noise = np.zeros(len(wavenumber)) if coupling.noise is None else coupling.noise
    # Two phase centres together lie within a few apertures or longest wavelengths of the reference points.
    largest_offset_m = min(4 * max(aperture_m or 0.0, coupling.wavelength_m[0]), rail.length_m)

    def fit(s21: ComplexArray, batch: np.ndarray) -> DirectWave:
        inputs = rail, equations, s21, wavenumber[batch], noise[batch], coupling.has_phase, largest_offset_m
        return EchoFit(*inputs).run()

    def separate(batch: np.ndarray) -> DirectWave:
        s21 = np.ascontiguousarray(coupling.s21[np.ix_(used, batch)].T)
        wave = fit(s21, batch)
        if not coupling.has_phase and len(
            rows := np.flatnonzero(wave.floor_ratio.max(axis=1) > _RIVAL_FLOOR)
        ):
            # Magnitudes cannot tell which wave is the stronger, so stop short of where they may change places.
            beyond = np.maximum.accumulate(wave.floor_ratio[rows], axis=1) > _SAFE_FLOOR
            beyond[:, : max(MIN_SPARSE_COUNT, len(rail.distance_m) // 8)] = False
            for whole, part in zip(wave, fit(np.where(beyond, np.nan, s21[rows]), batch[rows]), strict=True):
                whole[rows] = part
        return wave

    return separate


def _bad_traces(
    coupling: Coupling, used: BoolArray, aperture_m: float | None, height_m: float | None
) -> BoolArray:
    """Distances at which most of a sample of frequencies lie far off the model."""
    count = len(coupling.frequency_hz)
    sample = np.unique(np.linspace(0, count - 1, _SURVEY_FREQUENCIES).round().astype(int))
    rejected = np.zeros(len(used), dtype=bool)
    for _ in range(_SURVEYS):
        kept = used & ~rejected
        if kept.sum() <= MIN_SPARSE_COUNT + 1:
            break
        wave = _separator(coupling, kept, Rail(coupling.distance_m[kept], height_m), aperture_m)(sample)
        surprise = np.median(np.nan_to_num(wave.surprise), axis=0)
        # Among few points a bad one drags its neighbours with it, so they go one at a time.
        is_bad = (surprise > _BAD_TRACE_SIGMAS) & (
            (surprise == surprise.max()) | (kept.sum() >= FEW_DISTANCES)
        )
        if not is_bad.any() or is_bad.mean() > 0.25:
            break
        rejected[kept] = is_bad
    return rejected
