"""A first look at a few frequencies: which traces are bad, and which echoes deserve terms of their own."""

from typing import NamedTuple

import numpy as np

from antrange._arrays import BoolArray, FloatArray
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.model import Rail, turn
from antrange._gain.fits.direct_wave.solver.along_rail import FEW_DISTANCES, DirectWave, fit_along_rail
from antrange._gain.fits.limit import Coupling
from antrange._gain.sparse import MIN_SPARSE_COUNT

_ENOUGH_POINTS = 10
_SAMPLE_FREQUENCIES = 12
_PASSES = 3
_BAD_TRACE_SIGMAS = 5.0
_FEWEST_TO_FIND_A_FLOOR = 40
# The phase centres' depth, in rail lengths. The fit refines it at each frequency.
_FLOOR_OFFSETS = (0.02, 0.15)
_MOST_HEIGHTS = 240
_FAINTEST_FLOOR_NEPER = 0.002


class Survey(NamedTuple):
    """`used` and `rejected` mark distances. `mount_size` has a value for each frequency, if there is a mount."""

    rail: Rail
    used: BoolArray
    rejected: BoolArray
    mount_size: FloatArray | None


def survey(coupling: Coupling, aperture_m: float | None, height_m: float | None) -> Survey:
    window = fitted_rows(coupling)
    columns = np.unique(
        np.linspace(0, len(coupling.frequency_hz) - 1, _SAMPLE_FREQUENCIES).round().astype(int)
    )
    sample, wavenumber = coupling.at_frequencies(columns), 2 * np.pi / coupling.wavelength_m[columns]

    def fit(rows: BoolArray) -> tuple[Rail, DirectWave]:
        rail = Rail(coupling.distance_m[rows], height_m)
        return rail, fit_along_rail(sample.at_distances(rows), rail, aperture_m)

    used = window.copy()
    rail, wave = fit(used)
    if height_m is None and (height_m := _floor_height_m(rail, wavenumber, wave)) is not None:
        rail, wave = fit(used)
    for _ in range(_PASSES):
        surprise = np.median(wave.surprise, axis=0)
        # Among few points a bad one drags its neighbours with it, so they go one at a time.
        is_bad = (surprise > _BAD_TRACE_SIGMAS) & (
            (surprise == surprise.max()) | (used.sum() >= FEW_DISTANCES)
        )
        if used.sum() <= MIN_SPARSE_COUNT + 1 or not is_bad.any() or is_bad.mean() > 0.25:
            break
        used[used] = ~is_bad
        rail, wave = fit(used)
    size = _mount_size(rail, wavenumber, wave)
    if size is not None:
        rail = Rail(rail.distance_m, height_m, has_mount=True)
        size = np.interp(coupling.frequency_hz, sample.frequency_hz, size)
    return Survey(rail, used, window & ~used, size)


def fitted_rows(coupling: Coupling) -> BoolArray:
    """The distances that have data, and are not too near to be of use."""
    has_data = np.isfinite(coupling.s21).any(axis=1)
    present_m = np.unique(coupling.distance_m[has_data].round(4))
    enough_m = present_m[-min(_ENOUGH_POINTS, len(present_m))]
    nearest_m = min(priors.NEAREST_FRACTION * present_m[-1], enough_m, coupling.nearest_needed_m)
    return np.asarray(has_data & (coupling.distance_m >= nearest_m - 1e-4))


def _ripple(wave: DirectWave) -> FloatArray:
    """The residuals, with wild ones cut back so that a bad trace cannot hide an echo."""
    return np.asarray(np.nan_to_num(wave.residual) / np.maximum(1, wave.surprise / 3))


def _floor_height_m(rail: Rail, wavenumber: FloatArray, wave: DirectWave) -> float | None:
    """The h for which exp(-jk (hypot(x, 2h) - x)), under a smooth envelope, explains the most of the ripple."""
    if len(rail.distance_m) < _FEWEST_TO_FIND_A_FLOOR:
        return None
    # The floor is strongest, and its height least critical, at the low end of the band.
    lowest = slice(max(3, len(wavenumber) // 2))
    along = rail.distance_m / rail.length_m
    ripple, wavenumber = _ripple(wave)[lowest] * np.minimum(1, 4 * along), wavenumber[lowest]
    energy = np.sum(ripple**2)
    if energy < _FAINTEST_FLOOR_NEPER**2 * ripple.size:
        return None
    envelopes = np.linalg.qr(along[:, None] ** np.arange(1, 5))[0].astype(complex)
    # Steps that turn the ripple by about two radians along the rail, which the envelope can make up for.
    count = int(np.clip(0.5 * wavenumber[-1] * rail.length_m, 40, _MOST_HEIGHTS))
    heights_m = rail.length_m * np.geomspace(*priors.FLOOR_HEIGHTS, count)
    shares = np.zeros((len(_FLOOR_OFFSETS), count))
    for share, offset in zip(shares, _FLOOR_OFFSETS, strict=True):
        spread_m = rail.distance_m + offset * rail.length_m
        detours_m = np.hypot(spread_m, 2 * heights_m[:, None]) - spread_m
        for each, row in zip(wavenumber, ripple, strict=True):
            share += 2 * np.sum(np.abs((row * turn(each * detours_m)) @ envelopes) ** 2, axis=1) / energy
    # Noise alone gives each of the envelope's real terms its share of the points, and the search a little more.
    by_chance = 4 * envelopes.shape[1] / len(along)
    if shares.max() < priors.FLOOR_SHARE_OF_RIPPLE + by_chance:
        return None
    return float(heights_m[np.argmax(shares.max(axis=0))])


def _mount_size(rail: Rail, wavenumber: FloatArray, wave: DirectWave) -> FloatArray | None:
    """The amplitude of a ripple cos(2kd) that lasts to the far end, unlike the antennas' own bounce."""
    far = rail.distance_m > rail.length_m / 4
    ripple, envelope = _ripple(wave)[:, far], rail.mount[far, 0]
    angle_rad = 2 * np.outer(wavenumber, rail.distance_m[far]) % (2 * np.pi)
    size = 2 * np.abs((ripple * turn(angle_rad)) @ envelope) / np.sum(envelope**2)
    rest = np.maximum(
        ripple**2 @ envelope**2 - size**2 / 2 * np.sum(envelope**4), 0.05 * ripple**2 @ envelope**2
    )
    by_chance = 2 * np.sqrt(rest * far.sum() / max(far.sum() - 6, 0.1)) / np.sum(envelope**2) + 1e-12
    if np.quantile(size / by_chance, 0.75) < priors.MOUNT_SIGMAS:
        return None
    # Where the step is near a multiple of half a wavelength, the level has taken up the ripple. It is still there.
    return np.asarray(np.clip(np.maximum(size, np.median(size)), 1e-4, priors.LARGEST_MOUNT))
