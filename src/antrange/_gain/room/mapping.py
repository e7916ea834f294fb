"""From one pair's sweep to a picture of the room and a list of its echoes."""

import math

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._gain.room.causes import name_causes
from antrange._gain.room.costs import Costs, friis_errors
from antrange._gain.room.profiles import Profiles, delay_profiles
from antrange._gain.room.result import Cause, Echo, RoomEchoes
from antrange._gain.room.tracks import Track, find_tracks

_FEWEST_DISTANCES, _MOST_DISTANCES = 20, 100
# A narrower band blurs the room over more than a metre.
_NARROWEST_BAND_HZ = 0.8e9
# With a nearer fold, most of a room's echoes would show in the wrong place.
_NEAREST_FOLD_M = 9.9
# On a shorter rail, the tracks of different causes are too much alike.
_SHORTEST_TRAVEL_M = 1.0
_PICTURE_CELLS = 400
_LEAST_COST_DB = 0.01


def map_room(
    distance_m: FloatArray,
    frequency_hz: FloatArray,
    relative: ComplexArray,
    offset_m: float,
    height_m: float | None,
) -> RoomEchoes | None:
    """`relative` [distance, frequency] is S21 over the direct wave: 1 + sum(a exp(-j k extra path)), or NaN.

    `offset_m` is the sum of the phase centres' depths. Returns None if the sweep cannot show a room.
    """
    if not _is_dense(frequency_hz):
        return None
    usable = np.flatnonzero(np.isfinite(relative).mean(axis=1) >= 0.5)
    rows = usable[np.unique(distance_m[usable], return_index=True)[1]]
    if len(rows) < _FEWEST_DISTANCES or np.ptp(distance_m[rows]) < _SHORTEST_TRAVEL_M:
        return None
    rows = rows[:: math.ceil(len(rows) / _MOST_DISTANCES)]
    distance_m, relative = distance_m[rows], relative[rows]
    offset_m = offset_m if math.isfinite(offset_m) else 0.0

    profiles = delay_profiles(distance_m, frequency_hz, relative)
    echoes = []
    if tracks := find_tracks(profiles, offset_m):
        costs = friis_errors(distance_m, frequency_hz, relative, np.array([t.extra_path_m for t in tracks]))
        named = name_causes(tracks, distance_m, offset_m, height_m)
        echoes = [_echo(track, costs, index, distance_m) for index, track in enumerate(named) if track]
    return RoomEchoes(
        distance_m,
        *_picture(profiles),
        resolution_m=profiles.resolution_m,
        fold_m=float(SPEED_OF_LIGHT_M_PER_S / np.diff(frequency_hz).mean()),
        echoes=sorted(
            (echo for echo in echoes if echo.cost_db >= _LEAST_COST_DB), key=lambda echo: -echo.cost_db
        ),
    )


def _is_dense(frequency_hz: FloatArray) -> bool:
    if len(frequency_hz) < 2 or np.ptp(frequency_hz) < _NARROWEST_BAND_HZ:
        return False
    even_hz, step_hz = np.linspace(frequency_hz[0], frequency_hz[-1], len(frequency_hz), retstep=True)
    is_even = np.abs(frequency_hz - even_hz).max() < 0.002 * step_hz
    return bool(is_even and SPEED_OF_LIGHT_M_PER_S / step_hz >= _NEAREST_FOLD_M)


def _echo(track: Track, costs: Costs, index: int, distance_m: FloatArray) -> Echo:
    error_db = costs.error_db[index]
    stretch, band = np.unravel_index(error_db.argmax(), error_db.shape)
    reaches_3m = distance_m[0] <= 3.0 <= distance_m[-1] + 0.1
    return Echo(
        track.cause,
        track.place_m,
        track.along_m if track.cause is Cause.OBJECT else None,
        track.extra_path_m,
        cost_db=float(error_db.max()),
        worst_distance_m=float(costs.distance_m[stretch]),
        worst_frequency_hz=float(costs.frequency_hz[band]),
        cost_at_3m_db=float(np.interp(3.0, costs.distance_m, error_db.max(axis=1)))
        if reaches_3m
        else math.nan,
    )


def _picture(profiles: Profiles) -> tuple[FloatArray, FloatArray]:
    """The extra paths and the level, each cell of which is the highest of those that it stands for."""
    pooled = math.ceil(profiles.level.shape[1] / _PICTURE_CELLS)
    count = profiles.level.shape[1] // pooled
    level = profiles.level[:, : count * pooled].reshape(-1, count, pooled).max(axis=2)
    path_m = profiles.cell_m * (pooled * np.arange(count) + (pooled - 1) / 2)
    return path_m, 20 * np.log10(np.maximum(level, 1e-6))
