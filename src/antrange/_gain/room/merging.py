"""One list of a room's echoes, from what each pair saw."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from antrange._gain.room.result import Cause, Echo, RoomEchoes

_ALONG_THE_RAIL = {Cause.FLOOR, Cause.SURFACE, Cause.TWO_SURFACES}
_SAME_PLACE_M, _SAME_OBJECT_M = 0.2, 0.4


@dataclass(eq=False)
class SharedEcho:
    """`worst` is the costliest sighting. `sightings` holds each one with its pair's label."""

    worst: Echo
    sightings: list[tuple[str, Echo]] = field(default_factory=list)

    @property
    def pairs(self) -> list[str]:
        return sorted({label for label, _ in self.sightings})

    @property
    def cost_at_3m_db(self) -> float:
        costs_db = [echo.cost_at_3m_db for _, echo in self.sightings]
        return max((cost_db for cost_db in costs_db if not math.isnan(cost_db)), default=math.nan)


def merge_echoes(rooms: Mapping[str, RoomEchoes]) -> list[SharedEcho]:
    """The costliest first. `rooms` maps each pair's label to its room."""
    merged: list[SharedEcho] = []
    sightings = [(label, echo) for label, room in rooms.items() for echo in room.echoes]
    for label, echo in sorted(sightings, key=lambda sighting: -sighting[1].cost_db):
        alike = [one for one in merged if _apart(one.worst, echo) < 1]
        if not alike:
            merged.append(SharedEcho(echo))
        min(alike or merged[-1:], key=lambda one: _apart(one.worst, echo)).sightings.append((label, echo))
    for one in merged:
        # One pair that saw the nearer surfaces is enough to cast the doubt.
        if one.worst.cause is Cause.SURFACE and any(e.cause is Cause.TWO_SURFACES for _, e in one.sightings):
            one.worst = replace(one.worst, cause=Cause.TWO_SURFACES)
    return merged


def _apart(one: Echo, other: Echo) -> float:
    """Below 1 for two sightings of one thing."""
    if one.cause is not other.cause and not {one.cause, other.cause} <= _ALONG_THE_RAIL:
        return math.inf
    apart_m = math.hypot(one.place_m - other.place_m, (one.along_m or 0) - (other.along_m or 0))
    return apart_m / (_SAME_OBJECT_M if one.cause is Cause.OBJECT else _SAME_PLACE_M)
