"""The gain report's section on the room, and echoes.csv."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from antrange._gain.result import GainResult
from antrange._gain.room.merging import SharedEcho, merge_echoes
from antrange._gain.room.result import Cause, Echo, RoomEchoes
from antrange._report.plots import inline_image, literal, new_figure
from antrange._report.writing import Cell, write_csv

_LISTED = 10
_WEAKEST_DB, _STRONGEST_DB = -65, -10
_WORDS = {
    Cause.FLOOR: "The floor, about {place} below the antennas",
    Cause.SURFACE: "A wall, floor or ceiling about {place} from the antennas' line",
    Cause.TWO_SURFACES: "A surface about {place} from the antennas' line, or two nearer ones in turn",
    Cause.END_AND_SIDE: "An end wall about {place} {side} the fixed antenna, and another surface in turn",
    Cause.FAR_END: "Something behind the moving antenna, about {place} from the fixed one",
    Cause.BEHIND: "Something about {place} behind the fixed antenna, or carried behind the moving one",
    Cause.MOUNT: "A flat surface, such as a mount, up to {place} behind one of the antennas",
    Cause.LEAKAGE: "A path of fixed length, such as leakage between the cables",
    Cause.OBJECT: "An object about {place} from the antennas' line, {along} {side} the fixed antenna",
}
_HEADER = [
    "number",
    "cause",
    "description",
    "place_m",
    "along_m",
    "cost_db",
    "worst_distance_m",
    "worst_frequency_hz",
    "cost_at_3m_db",
    "pairs",
]


def room_section(result: GainResult, simulated: bool) -> dict[str, object] | None:
    """The values of room.html, or None if no sweep can show the room."""
    if not (rooms := _rooms(result)):
        return None
    merged = merge_echoes(rooms)
    label = max(rooms, key=lambda label: sum(label in one.pairs for one in merged[:_LISTED]))
    return {
        "picture": inline_image(room_picture(label, rooms[label], merged[:_LISTED]), simulated),
        "label": label,
        "room": rooms[label],
        "pair_count": len(rooms),
        "echoes": [(describe(one.worst, rooms[one.sightings[0][0]]), one) for one in merged[:_LISTED]],
        "count": len(merged),
    }


def write_echoes(result: GainResult, out_dir: Path, simulated: bool) -> list[Path]:
    if not (rooms := _rooms(result)):
        return []
    rows: list[list[Cell]] = []
    for number, one in enumerate(merge_echoes(rooms), 1):
        echo, room = one.worst, rooms[one.sightings[0][0]]
        what: list[Cell] = [number, echo.cause.value, describe(echo, room), echo.place_m, echo.along_m]
        cost = [echo.cost_db, echo.worst_distance_m, round(echo.worst_frequency_hz), one.cost_at_3m_db]
        rows.append([*what, *cost, "; ".join(one.pairs)])
    return [write_csv(out_dir / "echoes.csv", _HEADER, rows, decimals=2, simulated=simulated)]


def describe(echo: Echo, room: RoomEchoes) -> str:
    words = _WORDS[echo.cause]
    if echo.cause is Cause.BEHIND and echo.place_m > room.distance_m[-1]:
        words = "Two end walls about {place} apart, or something that far behind the fixed antenna"
    return words.format(
        place=f"{abs(echo.place_m):.1f} m",
        along=f"{abs(echo.along_m or 0):.1f} m",
        side="behind" if (echo.along_m or echo.place_m) < 0 else "ahead of",
    )


def room_picture(label: str, room: RoomEchoes, listed: Sequence[SharedEcho]) -> Figure:
    """One pair's levels, with the listed echoes numbered where that pair saw them."""
    figure, grid = new_figure(height_in=4.2)
    axes = grid[0, 0]
    axes.grid(False)
    mesh = axes.pcolormesh(
        room.extra_path_m,
        room.distance_m,
        room.level_db,
        cmap="magma_r",
        vmin=_WEAKEST_DB,
        vmax=_STRONGEST_DB,
        shading="nearest",
        rasterized=True,
    )
    bar = figure.colorbar(mesh, ax=axes, pad=0.02, aspect=30)
    bar.set_label("Level relative to the direct wave (dB)", size=9)
    bar.ax.tick_params(labelsize=8)
    farthest_m = max((echo.extra_path_m.max() for echo in room.echoes), default=np.inf)
    shown_m = min(max(farthest_m + 1.5, 10.0), room.extra_path_m[-1])
    axes.set(xlim=(0, shown_m), xlabel="Extra path (m)", ylabel="Distance between the antennas (m)")
    delay = axes.secondary_xaxis("top", functions=(lambda m: m / 0.299792458, lambda ns: ns * 0.299792458))
    delay.set_xlabel(f"Delay after the direct wave (ns), {literal(label)}", size=9)
    delay.tick_params(labelsize=8)
    _number_tracks(axes, label, room, listed, shown_m)
    return figure


def _number_tracks(
    axes: Any, label: str, room: RoomEchoes, listed: Sequence[SharedEcho], shown_m: float
) -> None:
    """Each number goes where its track is farthest from the other tracks and from the numbers before it."""
    rows = np.arange(len(room.distance_m))[2:-2]
    height = (room.distance_m[rows] - room.distance_m[0]) / np.ptp(room.distance_m)
    taken: list[tuple[float, float]] = []
    for number, one in enumerate(listed, 1):
        if (echo := next((echo for pair, echo in one.sightings if pair == label), None)) is None:
            continue
        path_m = echo.extra_path_m[rows]
        gaps = [
            np.abs(path_m - other.extra_path_m[rows]) / shown_m for other in room.echoes if other is not echo
        ]
        clear = np.min([np.full(len(rows), 0.03), *gaps], axis=0) - 0.01 * np.abs(height - 0.6)
        for across, up in taken:
            clear -= np.maximum(0.07 - np.hypot(1.8 * (path_m / shown_m - across), height - up), 0)
        best = np.where(path_m < 0.98 * shown_m, clear, -np.inf).argmax()
        taken.append((path_m[best] / shown_m, height[best]))
        ring = {"boxstyle": "circle,pad=0.2", "fc": "white", "lw": 0.6}
        axes.text(
            path_m[best], room.distance_m[rows[best]], number, size=7, ha="center", va="center", bbox=ring
        )


def _rooms(result: GainResult) -> dict[str, RoomEchoes]:
    return {pair.label: pair.room for pair in result.pairs if pair.room}
