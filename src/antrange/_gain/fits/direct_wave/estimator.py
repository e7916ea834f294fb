"""The default fit from end to end: find the direct wave among the echoes, extrapolate it, and check the result."""

from dataclasses import replace

import numpy as np

from antrange._arrays import BoolArray, FloatArray
from antrange._gain.fits.direct_wave import checks, priors
from antrange._gain.fits.direct_wave.model import Rail, turn
from antrange._gain.fits.direct_wave.solver.across_band import remove_room
from antrange._gain.fits.direct_wave.solver.along_rail import DirectWave, fit_along_rail
from antrange._gain.fits.direct_wave.solver.far_field import FarField, Knots
from antrange._gain.fits.direct_wave.solver.survey import survey
from antrange._gain.fits.limit import DB_PER_NEPER, NOISY_RATIO, Coupling, Limit, phase_weights
from antrange._gain.flags import Flag
from antrange._gain.room import RoomEchoes, map_room
from antrange._gain.sparse import MIN_SPARSE_COUNT

# A strong floor wave takes about this many numbers to pin down; a point with phase gives two.
_NUMBERS_FOR_FLOOR = 30
_POOR_FIT_FACTOR = 2.0
_HOPELESS_SCATTER_NEPER = 0.45
_POOR_SLOW_ERROR_NEPER = 0.012
_POOR_SCATTER_NEPER = 0.03


def fit_direct_wave(measured: Coupling, aperture_m: float | None, height_m: float | None) -> Limit:
    rail, used, rejected, mount_size = survey(measured, aperture_m, height_m)
    coupling = measured.at_distances(used)
    in_room = fit_along_rail(coupling, rail, aperture_m, mount_size)
    points = np.isfinite(coupling.s21).sum(axis=0)
    has_points = points >= MIN_SPARSE_COUNT - 1
    wave, is_separated = remove_room(rail, coupling.frequency_hz, in_room, has_points)
    far_field = FarField(rail, measured)
    result = far_field.extrapolate(Knots(wave.smooth, wave.level, wave.covariance), coupling.frequency_hz)

    far_magnitude = np.exp(wave.smooth[:, -1]) / (rail.length_m + rail.shift_m)
    noise = _noise_neper(coupling, rail, in_room, far_magnitude)
    ripple = np.sqrt(np.maximum(wave.scatter**2 - noise**2, 0))
    is_poor = (ripple > np.maximum(_POOR_SCATTER_NEPER, noise)) | (result.slow_error > _POOR_SLOW_ERROR_NEPER)
    # With fewer points, the fit may settle on the wrong floor wave, which its own covariance cannot know.
    shortfall = np.maximum(1 - points * (1 + coupling.has_phase) / _NUMBERS_FOR_FLOOR, 0)
    variance = result.variance[0] + (wave.floor_ratio.max(axis=1) * shortfall**3) ** 2
    # Where the model is known to be wrong, its own estimate of its error is too kind.
    variance *= np.where(is_poor, _POOR_FIT_FACTOR**2, 1)

    spreading = np.log1p(rail.shift_m / rail.distance_m)[:, None]
    echo_free = rail.level @ wave.smooth.T + wave.residual.T - spreading
    classic = replace(
        coupling, s21=np.exp(echo_free).astype(complex) / rail.distance_m[:, None], has_phase=False
    )
    doubts = {
        Flag.CUTS_DISAGREE: checks.against_shorter_rails(result),
        Flag.CLASSIC_DISAGREES: checks.against_classic_fits(classic, result),
        Flag.IMPOSSIBLE_CENTRE: checks.against_geometry(measured, result.offset_m, aperture_m),
    }
    flags: dict[Flag, BoolArray] = {flag: doubt > 0 for flag, doubt in doubts.items()}
    flags[Flag.POOR_FIT] = is_poor
    if coupling.noise is None:
        flags[Flag.NEAR_NOISE] = noise > NOISY_RATIO / np.sqrt(2)

    blank = np.where(has_points & (wave.scatter < _HOPELESS_SCATTER_NEPER), 0, np.nan)
    fitted_db = np.full((len(used), len(measured.shown)), np.nan)
    fitted_db[used] = DB_PER_NEPER * echo_free[:, measured.shown]
    downward = np.log(far_magnitude * (rail.length_m + rail.shift_m) * (wave.downward_ratio + 1e-6))
    unseen = (1 - is_separated) * _unseen_echo_neper(
        coupling, rail, wave, np.where(np.isnan(blank), 0, ripple)
    )
    return Limit(
        level_db=DB_PER_NEPER * result.level[0] + blank,
        noise_db=DB_PER_NEPER * np.sqrt(result.noise_variance),
        model_db=DB_PER_NEPER * np.sqrt(variance - result.noise_variance),
        offset_m=result.offset_m,
        curve_db=DB_PER_NEPER * result.curve + blank,
        fitted_db=fitted_db,
        echoes_db=DB_PER_NEPER * unseen,
        disagreement_db=DB_PER_NEPER * np.max(list(doubts.values()), axis=0),
        phase_rad=phase_weights(rail.distance_m) @ rail.level @ wave.phase_rad.T,
        floor_db=None if rail.height_m is None else DB_PER_NEPER * downward + blank,
        height_m=rail.height_m,
        flags=flags,
        rejected_m=tuple(measured.distance_m[rejected].tolist()),
        room=_room(coupling, rail, wave, float(np.median(result.offset_m)), height_m),
    )


def _noise_neper(coupling: Coupling, rail: Rail, wave: DirectWave, far_magnitude: FloatArray) -> FloatArray:
    """In the level at the far end. Without S12 to compare with, it is the scatter, if that looks like noise."""
    if coupling.noise is not None:
        return np.asarray(coupling.noise / far_magnitude / np.sqrt(2))
    return np.asarray(wave.scatter * checks.is_noise(wave.residual * rail.nearness))


def _unseen_echo_neper(coupling: Coupling, rail: Rail, wave: DirectWave, ripple: FloatArray) -> FloatArray:
    """A room that shows more than one mirror may hide another behind the fixed antenna.

    A second one shows as ripple that is left over, or as beats in what was fitted as the floor wave.
    """
    far = rail.distance_m >= rail.length_m / 3
    smooth = np.linalg.qr(np.vander(rail.distance_m[far] / rail.length_m, min(3, far.sum())))[0]
    floor = wave.floor_ratio[:, far]
    beats = np.sqrt(np.mean((floor - floor @ smooth @ smooth.T) ** 2, axis=1))
    # The side walls leave a narrowing beam quickly, but the lobe toward the back fades only as 1 / f.
    seen = np.maximum.accumulate(np.hypot(ripple, beats) * coupling.frequency_hz) / coupling.frequency_hz
    return np.asarray(priors.UNSEEN_ECHO_SHARE * seen * min(1, coupling.at_m / rail.length_m) ** 0.5)


def _room(
    coupling: Coupling, rail: Rail, wave: DirectWave, offset_m: float, height_m: float | None
) -> RoomEchoes | None:
    if not coupling.has_phase:
        return None
    travel_rad = 2 * np.pi * (rail.distance_m[:, None] / coupling.wavelength_m % 1)
    relative = coupling.s21 * turn(travel_rad - rail.level @ wave.phase_rad.T)
    relative *= (rail.distance_m + rail.shift_m)[:, None] * np.exp(-rail.level @ wave.smooth.T)
    return map_room(rail.distance_m, coupling.frequency_hz, relative, offset_m, height_m)
