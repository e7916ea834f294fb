"""Drift: the change of level between two visits to one position."""

import numpy as np
from scipy.special import stdtrit

from antrange._arrays import ComplexArray, FloatArray

_BANDS = 10
# Below this, as with crossed antennas, a change in dB shows noise and not drift.
MIN_LEVEL_DB = -60.0
_NOISE_POINTS = 41
# The chance that noise alone passes its bound, in one band at one visit.
_FALSE_ALARM = 1e-4


def drift_db(first: ComplexArray, later: ComplexArray) -> FloatArray:
    """10 log10(sum |later|^2 / sum |first|^2) over each tenth of the band, given at every frequency.

    Summing power keeps noise and the nulls of the floor wave out of it.
    """
    change_db = np.zeros(len(first))
    for band in _bands(len(first), _BANDS):
        change_db[band] = _change_db(first[band], later[band]) or 0.0
    return change_db


def changes_and_noise_db(first: ComplexArray, later: ComplexArray) -> list[tuple[float, float]]:
    """The change of S21 between two sweeps S[frequency, to, from], each with the most that noise would make of it.

    They are for the whole band, its thirds and its tenths. That bound is t 8.686 sigma / sqrt(sum |S21|^2), with
    Student's t, and sigma the noise of |later| - |first|. Drift is smooth in frequency, and mostly reciprocal.
    So sigma is what neighbouring points disagree by, or what S21 and S12 do, whichever is less.
    """
    (before, back_before), (after, back_after) = (np.abs([s[:, 1, 0], s[:, 0, 1]]) for s in (first, later))
    neighbours = _disagreement(before[1:], after[1:], before[:-1], after[:-1])
    directions = _disagreement(before, after, back_before, back_after)
    found = []
    for band in (band for count in (1, 3, _BANDS) for band in _bands(len(first), count)):
        if (change_db := _change_db(before[band], after[band])) is None:
            continue
        width = max(_NOISE_POINTS, band.stop - band.start)
        start = max(0, min((band.start + band.stop - width) // 2, len(first) - width))
        near = slice(start, start + width)
        # Differences of neighbours share their points, which leaves two thirds of the degrees of freedom.
        noise = _noise_bound(neighbours[near], 2 / 3)
        if np.median(back_before[near]) > 0.5 * np.median(before[near]):  # An amplifier passes one way.
            noise = min(noise, _noise_bound(directions[near], 1))
        found.append((change_db, 20 / np.log(10) * noise / float(np.linalg.norm(before[band]))))
    return found


def _bands(points: int, count: int) -> list[slice]:
    return [slice(part[0], part[-1] + 1) for part in np.array_split(np.arange(points), min(count, points))]


def _change_db(first: ComplexArray | FloatArray, later: ComplexArray | FloatArray) -> float | None:
    before, after = (np.mean(np.abs(s21) ** 2) for s21 in (first, later))
    return float(10 * np.log10(after / before)) if before > 10 ** (MIN_LEVEL_DB / 10) and after > 0 else None


def _disagreement(
    before: FloatArray, after: FloatArray, other_before: FloatArray, other_after: FloatArray
) -> FloatArray:
    """Zero if both have changed by one factor, and otherwise as large as the noise of `after - before`."""
    size = np.maximum(np.hypot(before, other_before), np.finfo(before.dtype).tiny)
    return np.asarray((after * other_before - other_after * before) / size)


def _noise_bound(samples: FloatArray, independent_share: float) -> float:
    t = stdtrit(max(1.0, independent_share * len(samples)), 1 - _FALSE_ALARM / 2)
    return float(t * np.sqrt(np.mean(samples**2)))
