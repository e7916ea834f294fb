"""A few well-chosen distances in place of a dense sweep."""

import numpy as np
from numpy.typing import ArrayLike

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, FloatArray
from antrange._errors import InputError

MIN_SPARSE_COUNT = 6

_RESOLUTION_M = 0.001
_DESIGN_FREQUENCIES = 64
_SHIFTS = np.linspace(-0.35, 0.35, 41)


def sparse_distances(
    start_m: float, stop_m: float, count: int, frequency_hz: ArrayLike, height_m: float | None = None
) -> FloatArray:
    """Return `count` rising distances from `start_m` to `stop_m`, the inner ones on whole millimetres.

    They are even in log(d + stop / 8) in free space, and nearer to even in d over a floor, whose wave
    matters most at the far end. Each is then shifted so that, at every frequency, the bounce exp(-2jkd)
    and the floor wave look as little as possible like the smooth direct wave.
    """
    if count < MIN_SPARSE_COUNT:
        raise InputError(f"an extrapolation needs at least {MIN_SPARSE_COUNT} distances, not {count}")
    if start_m < 0 or stop_m - start_m < 4 * _RESOLUTION_M * count:
        raise InputError(f"{count} distances do not fit between {start_m:g} m and {stop_m:g} m")
    shift_m = stop_m / 8 if height_m is None else stop_m / 2
    nominal = np.geomspace(start_m + shift_m, stop_m + shift_m, count) - shift_m
    room_m = np.minimum(np.diff(nominal)[:-1], np.diff(nominal)[1:])
    frequencies = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
    frequencies = frequencies[:: -(-len(frequencies) // _DESIGN_FREQUENCIES)]
    k = 2 * np.pi * frequencies[:, None] / SPEED_OF_LIGHT_M_PER_S
    smooth = np.linalg.qr(np.vander(1 / (nominal + shift_m), 4))[0]

    def echoes(distance_m: FloatArray) -> np.ndarray:
        paths = [2 * distance_m]
        if height_m is not None:
            paths.append(np.hypot(distance_m, 2 * height_m) - distance_m)
        return np.concatenate([np.exp(-1j * k * path) for path in paths])

    chosen = nominal.copy()
    chosen[[0, -1]] = start_m, stop_m
    likeness = echoes(chosen) @ smooth
    for index in 2 * list(range(1, count - 1)):
        candidates = np.round(nominal[index] + room_m[index - 1] * _SHIFTS, 3)
        change = echoes(candidates) - echoes(chosen[[index]])
        trials = likeness[:, None, :] + change[:, :, None] * smooth[index]
        best = np.argmin(np.sum(np.sum(np.abs(trials) ** 2, axis=2) ** 3, axis=0))
        chosen[index], likeness = candidates[best], trials[:, best]
    return np.unique(chosen)
