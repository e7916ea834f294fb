"""What one pair's sweep shows of the room."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from antrange._arrays import FloatArray


class Cause(StrEnum):
    """The comments say what an echo's `place_m` measures."""

    FLOOR = "floor"  # below the antennas
    SURFACE = "surface along the rail"  # from the line between the antennas
    TWO_SURFACES = "one surface or two"  # likewise; a bounce off two nearer surfaces would look the same
    END_AND_SIDE = "end and side"  # the end wall, from the fixed antenna: negative behind it
    FAR_END = "far end"  # from the fixed antenna, toward the moving one
    BEHIND = "behind an antenna"  # half the extra path
    MOUNT = "mount"  # behind either antenna
    LEAKAGE = "leakage"  # the whole path, less the antennas' own
    OBJECT = "object"  # from the line between the antennas, at `along_m` from the fixed one


@dataclass(frozen=True, eq=False)
class Echo:
    """`extra_path_m` has one value for each of the room's distances.

    A cost is the largest error that this echo alone can put into a gain taken by Friis's formula, in dB.
    `cost_at_3m_db` is NaN if the rail does not reach that far.
    """

    cause: Cause
    place_m: float
    along_m: float | None
    extra_path_m: FloatArray
    cost_db: float
    worst_distance_m: float
    worst_frequency_hz: float
    cost_at_3m_db: float


@dataclass(frozen=True, eq=False)
class RoomEchoes:
    """`level_db` [distance, extra path] is relative to the direct wave. The costliest echo comes first.

    Echoes closer than `resolution_m` merge, and an extra path beyond `fold_m` shows as shorter by that much.
    """

    distance_m: FloatArray
    extra_path_m: FloatArray
    level_db: FloatArray
    resolution_m: float
    fold_m: float
    echoes: Sequence[Echo]
