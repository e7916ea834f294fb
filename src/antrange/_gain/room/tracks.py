"""The tracks that echoes draw through distance and extra path, found by a Hough transform of the peaks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from antrange._arrays import BoolArray, FloatArray
from antrange._gain.room.profiles import Profiles
from antrange._gain.room.result import Cause

_MOST_TRACKS = 24
_CANDIDATES = 400
# A peak this many cells from a track, a third of a bin, lies on it.
_TOLERANCE_CELLS = 2
# The share of the distances at which a track must meet a peak.
_SHARE = 0.4
# The curves of an object and of a double bounce are freer, so they need more and lose a close contest.
_FREE_SHARE, _FREE_WEIGHT = 0.5, 0.9
# The mean cosine of the error in the phase step from one distance to the next.
_COHERENCE = 0.8
_FARTHEST_OBJECT_M = 3.0


@dataclass(frozen=True, eq=False)
class Track:
    """`on_peak` marks the distances at which the echo was seen, and `level` is its amplitude."""

    cause: Cause
    place_m: float
    along_m: float
    extra_path_m: FloatArray
    on_peak: BoolArray
    level: FloatArray


@dataclass(frozen=True, eq=False)
class _Family:
    """`law` gives the extra path from the distance and a candidate's two numbers."""

    cause: Cause
    law: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    place_m: FloatArray
    along_m: FloatArray


def find_tracks(profiles: Profiles, offset_m: float) -> list[Track]:
    """The strongest first. Each takes its peaks with it, so that no other can be built on them."""
    families = _families(profiles, offset_m)
    lists = [_shortlist(profiles, family) for family in families]
    causes = [family.cause for family, (chosen, _) in zip(families, lists, strict=True) for _ in chosen]
    places_m, paths_m = (np.concatenate(parts) for parts in zip(*lists, strict=True))
    is_free = np.array([cause in (Cause.OBJECT, Cause.END_AND_SIDE) for cause in causes])
    weight, needed = np.where(is_free, _FREE_WEIGHT, 1.0), np.where(is_free, _FREE_SHARE, _SHARE)
    cells, rows = _cells(profiles, paths_m), np.arange(len(profiles.distance_m))
    unclaimed, tracks = profiles.peaks.copy(), list[Track]()
    cell_paths_m = profiles.cell_m * np.arange(unclaimed.shape[1])
    while len(tracks) < _MOST_TRACKS:
        votes = _spread(unclaimed)[rows, cells]
        seen = votes > 0
        score = weight * votes.sum(axis=1) * (seen.mean(axis=1) >= needed)
        ranked = np.argsort(-score)[: min(np.count_nonzero(score), _CANDIDATES)].tolist()
        best = next((one for one in ranked if _is_coherent(profiles, paths_m[one], seen[one])), None)
        if best is None:
            break
        place_m, along_m = places_m[best].tolist()
        level = profiles.level[rows, cells[best]]
        tracks.append(Track(causes[best], place_m, along_m, paths_m[best].copy(), seen[best].copy(), level))
        unclaimed[np.abs(cell_paths_m - paths_m[best][:, None]) < profiles.resolution_m] = 0
    return tracks


def _families(profiles: Profiles, offset_m: float) -> list[_Family]:
    step_m, longest_m, distance_m = profiles.cell_m, profiles.longest_m, profiles.distance_m

    def grid(*ranges: tuple[float, float, float]) -> list[FloatArray]:
        axes = np.meshgrid(*(np.arange(*one) for one in ranges))
        return [axis.ravel() for axis in axes]

    def line(cause: Cause, slope: float, factor: float, first_m: float) -> _Family:
        places = grid((first_m, longest_m / factor, step_m / factor), (0, 1, 1))
        return _Family(cause, lambda d, place, _: factor * place + slope * d, *places)

    # Seen from the side, an antenna radiates from anywhere between its aperture and its phase centre.
    depths_m = (-0.2, min(max(offset_m, 0.0), 2.0) + 0.4, 2 * step_m)
    surface = _Family(
        Cause.SURFACE,
        lambda d, place, depth: np.hypot(d + depth, 2 * place) - d - depth,
        *grid((0.3, min(longest_m / 2, 10.0), step_m / 2), depths_m),
    )
    objects_step_m = max(step_m, np.ptp(distance_m) / 250)
    scatterer = _Family(
        Cause.OBJECT,
        lambda d, place, along: np.hypot(along, place) + np.hypot(d - along, place) - d,
        *grid((0.3, _FARTHEST_OBJECT_M, step_m), (distance_m[0] - 0.5, distance_m[-1] + 0.5, objects_step_m)),
    )
    end_m, side_m = grid((-longest_m / 2, longest_m / 2, step_m), (1.0, 4.0, 0.15))
    is_clear = (end_m < -0.5) | (end_m > distance_m[-1])
    corner = _Family(
        Cause.END_AND_SIDE,
        lambda d, end, side: np.hypot(d - 2 * end, 2 * side) - d,
        end_m[is_clear],
        side_m[is_clear],
    )
    lines = [
        line(Cause.MOUNT, 2, 2, -0.2),
        line(Cause.BEHIND, 0, 2, 0.0),
        line(Cause.LEAKAGE, -1, 1, 0.0),
        line(Cause.FAR_END, -2, 2, distance_m[-1]),
    ]
    return [surface, corner, scatterer, *lines]


def _shortlist(profiles: Profiles, family: _Family) -> tuple[FloatArray, FloatArray]:
    """The two numbers and the path of the candidates that meet most peaks, judged at about 32 distances."""
    peaks = profiles.peaks
    rows = np.arange(0, len(peaks), max(len(peaks) // 32, 1))
    votes, score = np.sqrt(_spread(peaks)), np.zeros(len(family.place_m))
    for row in rows:
        path_m = family.law(profiles.distance_m[row], family.place_m, family.along_m)
        score += votes[row, _cells(profiles, path_m)]
    # Keeping the best of each place leaves room for weak echoes beside a strong one.
    order = np.argsort(-score)
    chosen = order[np.sort(np.unique(family.place_m[order], return_index=True)[1])][:_CANDIDATES]
    chosen = np.union1d(chosen, order[:_CANDIDATES])
    place_m, along_m = family.place_m[chosen], family.along_m[chosen]
    path_m = family.law(profiles.distance_m, place_m[:, None], along_m[:, None])
    return np.column_stack([place_m, along_m]), path_m


def _cells(profiles: Profiles, path_m: FloatArray) -> NDArray[np.int_]:
    """A path out of range gets the first cell, which holds no peak."""
    cells = np.rint(path_m / profiles.cell_m).astype(int)
    return np.where((cells > 0) & (cells < profiles.level.shape[1]), cells, 0)


def _spread(peaks: FloatArray) -> FloatArray:
    """A peak's vote falls off to either side."""
    widths = range(1, 2 * _TOLERANCE_CELLS + 2, 2)
    return np.asarray(np.mean([maximum_filter1d(peaks, width, axis=1) for width in widths], axis=0))


def _is_coherent(profiles: Profiles, path_m: FloatArray, seen: BoolArray) -> bool:
    """A true echo turns as exp(-j k path). Noise does not, nor do other tracks that this one only crosses."""
    waves = profiles.waves[:, np.arange(len(path_m)), _cells(profiles, path_m)]
    held = waves * np.exp(1j * np.outer(profiles.wavenumber, path_m))
    steps = (held[:, 1:] * held[:, :-1].conj())[:, seen[1:] & seen[:-1]]
    if steps.shape[1] < seen.sum() / 2:
        return False
    return bool(np.mean(steps.sum(axis=0).real / (np.abs(steps).sum(axis=0) + 1e-30)) > _COHERENCE)
