"""What a track's shape leaves open, and its level or the other tracks decide."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from antrange._arrays import FloatArray
from antrange._gain.room.result import Cause
from antrange._gain.room.tracks import Track

# How far a surface's place may be from another's and still be taken for it.
_SAME_PLACE_M = 0.2


def name_causes(
    tracks: Sequence[Track], distance_m: FloatArray, offset_m: float, height_m: float | None
) -> list[Track | None]:
    """One entry for each track: None if it is no echo of the room."""
    surfaces = [track for track in tracks if track.cause is Cause.SURFACE]
    floor = None
    if height_m is not None:
        floor = next((one for one in surfaces if abs(one.place_m - height_m) < _SAME_PLACE_M), None)
    named: list[Track | None] = []
    for track in tracks:
        cause = track.cause
        if track is floor:
            cause = Cause.FLOOR
        elif cause is Cause.SURFACE and _may_be_second_bounce(track, surfaces):
            cause = Cause.TWO_SURFACES
        named.append(None if _is_antennas_own(track, distance_m, offset_m) else replace(track, cause=cause))
    return named


def _is_antennas_own(track: Track, distance_m: FloatArray, offset_m: float) -> bool:
    if track.cause is Cause.MOUNT:
        # Relative to the direct wave, a bounce off a plate falls as 1/d, and one off an antenna as 1/d^2.
        return track.place_m < 0.1 or _exponent(track, distance_m, offset_m) < -1.5
    # The direct wave fades faster than an echo with a longer path. Ringing fades with it.
    return track.cause is Cause.BEHIND and _exponent(track, distance_m, offset_m) < 0.1


def _may_be_second_bounce(track: Track, surfaces: Sequence[Track]) -> bool:
    """Two surfaces act as one at hypot(a, b) or beyond, and one of them may hide in the other's track."""
    stronger = surfaces[: surfaces.index(track)]
    return any(track.place_m > math.hypot(one.place_m, one.place_m) - _SAME_PLACE_M / 2 for one in stronger)


def _exponent(track: Track, distance_m: FloatArray, offset_m: float) -> float:
    """n in level = x^n, over the farther two thirds of the distances at which the echo was seen."""
    rows = np.flatnonzero(track.on_peak)
    rows = rows[len(rows) // 3 :]
    x_m = distance_m[rows] + max(offset_m, 0.0) + track.place_m * (track.cause is Cause.MOUNT) / 2
    return float(np.polyfit(np.log(np.maximum(x_m, 1e-3)), np.log(track.level[rows]), 1)[0])
