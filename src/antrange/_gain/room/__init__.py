"""The room as a distance sweep sees it: its echoes, their causes and their cost."""

from antrange._gain.room.mapping import map_room
from antrange._gain.room.result import RoomEchoes

__all__ = ["RoomEchoes", "map_room"]
