"""Heat maps of a chamber's floor plan."""

from collections.abc import Mapping

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from antrange._arrays import BoolArray, FloatArray
from antrange._chamber.site_map.grid import Grid
from antrange._chamber.site_map.result import SiteMapResult
from antrange._report.context import Block
from antrange._report.plots import inline_image, literal, new_figure

# Values at [y, x], and the points to outline.
Panel = tuple[FloatArray, BoolArray | None]


def floor_plans(site: SiteMapResult, panels: Mapping[str, Panel], caption: str, simulated: bool) -> Block:
    """Every map has one colour scale, of twice the tolerance, so that they can be compared by eye."""
    grid, reach_db, columns = site.grid, 2 * site.settings.tolerance_db, len(panels)
    corners_m = np.array([[min(line[0], 0), max(line[-1], 0)] for line in (grid.x_m, grid.y_m)])
    if site.room:
        corners_m = np.stack([-site.room.origin_m, site.room.size_m - site.room.origin_m], axis=1)[:2]
    length_m, width_m = np.ptp(corners_m, axis=1)
    height_in = float(np.clip(6.4 / max(columns, 2) * width_m / length_m + 0.75, 1.8, 4.5))
    figure, row = new_figure(columns=columns, height_in=height_in, sharey=True)
    for axes, (title, (values_db, chosen)) in zip(row[0], panels.items(), strict=True):
        mesh = axes.pcolormesh(
            *grid.edges_m, values_db, vmin=-reach_db, vmax=reach_db, cmap="RdBu_r", rasterized=True
        )
        if chosen is not None:
            axes.add_collection(LineCollection(_outline(grid, chosen), colors="black", linewidths=1.1))
        if site.room:
            axes.add_patch(Rectangle(tuple(corners_m[:, 0]), length_m, width_m, fill=False, color="#505c69"))
        axes.plot(0, 0, marker="*", color="black", ms=9)
        x_limits_m, y_limits_m = corners_m + 0.04 * max(length_m, width_m) * np.array([-1, 1])
        axes.set(xlim=x_limits_m, ylim=y_limits_m, aspect="equal", xlabel="x (m)", facecolor="#d5d9de")
        axes.set_title(literal(title), fontsize=9)
        axes.grid(False)
    row[0, 0].set_ylabel("y (m)")
    bar = figure.colorbar(mesh, ax=row[0].tolist(), extend="both", shrink=0.85, pad=0.02)
    bar.set_label("dB", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return Block(text=caption, image=inline_image(figure, simulated))


def _outline(grid: Grid, chosen: BoolArray) -> list[list[tuple[float, float]]]:
    x_m, y_m = grid.edges_m
    upright = np.argwhere(np.diff(chosen, axis=1, prepend=False, append=False))
    level = np.argwhere(np.diff(chosen, axis=0, prepend=False, append=False))
    return [[(x_m[i], y_m[j]), (x_m[i], y_m[j + 1])] for j, i in upright] + [
        [(x_m[i], y_m[j]), (x_m[i + 1], y_m[j])] for j, i in level
    ]
