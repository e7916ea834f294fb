"""Which distances to measure next: those that most lower the limit's variance in a linear model of the fit.

With the fit's own bases, and the sizes that it has found,

    level(d) = spline(d) + Re(echoes(d)) + noise,    phase(d) = smooth(d) + Im(echoes(d)) + noise

where the spline's knots and the limit are jointly Gaussian. A point with the row r and the noise variance v
lowers the limit's variance by (C r)_limit^2 / (r' C r + v). So a distance at which a bounce or the floor wave
repeats what has been seen counts for little, and one that parts them from the direct wave counts for much.
"""

import numpy as np

from antrange._arrays import BoolArray, FloatArray
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.model import Rail
from antrange._gain.fits.direct_wave.solver.along_rail import fit_along_rail
from antrange._gain.fits.direct_wave.solver.survey import survey
from antrange._gain.fits.limit import Coupling

_FREQUENCIES = 24
# Of a much finer grid, a sample is weighed that leaves this many to spare.
_CANDIDATES = 800
# The model takes a room's echoes for noise, and would heap points where they seem to help most. But close
# points share an echo, and a gap hides whatever the model lacks.
_MOST_IN_A_GAP = 1
# The scatter at the antennas, as a share of the far end's variance. Echoes and the noise floor grow from there.
_NEAR_SCATTER = 0.2
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def nearest_rows(grid_m: FloatArray, distance_m: FloatArray) -> np.ndarray:
    return np.asarray(np.searchsorted((grid_m[1:] + grid_m[:-1]) / 2, distance_m))


def most_helpful_m(
    coupling: Coupling,
    grid_m: FloatArray,
    is_taken: BoolArray,
    count: int,
    need: FloatArray,
    aperture_m: float | None,
    height_m: float | None,
) -> FloatArray:
    """`count` rising distances of the grid that are not yet taken. `need` weighs the frequencies."""
    free = np.flatnonzero(~is_taken)
    if len(free) <= count:
        return grid_m[free]
    if len(free) > 2 * (_CANDIDATES + count):
        # Unevenly, since every nth would be a coarser grid, with that grid's aliases.
        free = free[np.unique((np.arange(_CANDIDATES + count) * _GOLDEN_RATIO % 1 * len(free)).astype(int))]
    rows = np.union1d(free, np.flatnonzero(is_taken))
    grid_m, is_taken = grid_m[rows], is_taken[rows]
    columns = np.sort(np.argsort(-need, kind="stable")[:_FREQUENCIES])
    model = _LinearModel(coupling.at_frequencies(columns), grid_m, aperture_m, height_m)
    for row in np.flatnonzero(is_taken).tolist():
        model.measure(row)

    gap, is_free = np.cumsum(is_taken), ~is_taken
    added = np.zeros(gap[-1] + 1)
    for _ in range(count):
        is_open = is_free & (added[gap] < max(_MOST_IN_A_GAP, added[gap[is_free]].min() + 1))
        row = int(np.argmax(np.where(is_open, need[columns] @ model.shares_removed(), -1)))
        model.measure(row)
        is_free[row] = False
        added[gap[row]] += 1
    return grid_m[~is_free & ~is_taken]


class _LinearModel:
    """Rows are (frequencies, channels, distances, terms), over the noise. The terms begin with unit variance."""

    def __init__(
        self, coupling: Coupling, grid_m: FloatArray, aperture_m: float | None, height_m: float | None
    ) -> None:
        seen, used, _, mount_size = survey(coupling, aperture_m, height_m)
        wave = fit_along_rail(coupling.at_distances(used), seen, aperture_m, mount_size)
        rail = Rail(grid_m, seen.height_m, seen.has_mount)
        wavenumber = 2 * np.pi / coupling.wavelength_m[:, None]
        level = np.nan_to_num([np.interp(grid_m, seen.knot_m, each) for each in wave.smooth])
        spread_m = grid_m + rail.shift_m
        round_trip = np.exp(-2j * wavenumber * grid_m)
        bounce = (np.exp(level) / spread_m) ** 2

        echoes: list[np.ndarray] = [(priors.LIKELY_BOUNCE * bounce * round_trip)[..., None] * rail.bounce]
        if rail.height_m is not None:
            floor = np.nan_to_num(wave.floor_ratio).max(axis=1, keepdims=True)
            detour_m = np.hypot(spread_m, 2 * rail.height_m) - spread_m
            echoes.append((floor * np.exp(-1j * wavenumber * detour_m))[..., None] * rail.floor)
        if mount_size is not None:
            echoes.append((mount_size[:, None] * round_trip)[..., None] * rail.mount)
        echo = np.concatenate([part * each for each in echoes for part in (1, 1j)], axis=2)

        variance = np.nan_to_num(wave.scatter[:, None]) ** 2 * (_NEAR_SCATTER + (grid_m / rail.length_m) ** 2)
        variance += (priors.BOUNCE_MISFIT * bounce) ** 2 + (priors.POSITION_ERROR_M / spread_m) ** 2
        phase_variance = variance + (wavenumber * priors.POSITION_ERROR_M) ** 2
        roots = np.array([_level_root(rail, each[rail.knot_rows], coupling.at_m) for each in level])
        spline, phase = (
            rail.level @ roots[:, :-1],
            np.broadcast_to(rail.phase, (len(level), *rail.phase.shape)),
        )
        channels = [np.dstack([spline, echo.real, 0 * phase]) / np.sqrt(variance)[..., None]]
        if coupling.has_phase:
            channels.append(np.dstack([0 * spline, echo.imag, phase]) / np.sqrt(phase_variance)[..., None])
        self._rows = np.stack(channels, axis=1)
        terms = self._rows.shape[-1]
        self._limit = np.pad(roots[:, -1], ((0, 0), (0, terms - roots.shape[-1])))
        self._covariance = np.tile(np.eye(terms), (len(level), 1, 1))
        self._row_variance = np.sum(self._rows**2, axis=-1)

    def measure(self, row: int) -> None:
        for observed in self._rows[:, :, row].transpose(1, 0, 2):
            gain = (self._covariance @ observed[..., None])[..., 0]
            gain /= np.sqrt(1 + np.abs(np.sum(gain * observed, axis=1, keepdims=True)))
            self._covariance -= gain[:, :, None] * gain[:, None]
            self._row_variance -= self._along(gain) ** 2

    def shares_removed(self) -> FloatArray:
        """Of the limit's variance, by one more point, as (frequencies, distances)."""
        with_limit = (self._covariance @ self._limit[..., None])[..., 0]
        removed = np.sum(self._along(with_limit) ** 2 / (1 + np.abs(self._row_variance)), axis=1)
        return np.asarray(removed / np.abs(np.sum(with_limit * self._limit, axis=1, keepdims=True)))

    def _along(self, direction: FloatArray) -> FloatArray:
        return np.asarray((self._rows @ direction[:, None, :, None])[..., 0])


def _level_root(rail: Rail, level: FloatArray, at_m: float) -> FloatArray:
    """A square root of the covariance of the level at the knots, and last of the limit."""
    points_m = np.r_[rail.knot_m, at_m]
    nearness = rail.nearness_at(points_m)
    series = np.vander(nearness / nearness[0], 3)
    reach = max(float(rail.reach_seen(level[None])[0]), priors.NEAR_FIELD_REACHES[0])
    slow = priors.SLOW_ERRORS_NEPER[0][0] ** 2 * np.pad(rail.cable(), (0, 1))
    variances, shapes = np.linalg.eigh(series @ series.T + rail.near_field(points_m, reach) + slow)
    return np.asarray(shapes * np.sqrt(np.abs(variances)))
