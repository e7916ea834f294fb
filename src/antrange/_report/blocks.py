"""Ready-made parts of a report: curves against frequency, maps, and short tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from antrange._arrays import FloatArray
from antrange._report.context import Block, ReportContext
from antrange._report.deliverables import remove_deliverables
from antrange._report.page import fixed, round_rows, write_page
from antrange._report.plots import (
    frequency_axis,
    frequency_scale,
    inline_image,
    legend_above,
    literal,
    new_figure,
)
from antrange._report.writing import write_csv

Columns = Mapping[str, Any]
_MAX_TABLE_ROWS = 25


def write_report(out: Path, context: ReportContext, blocks: Sequence[Block]) -> None:
    remove_deliverables(out)
    write_page(out / "report.html", "base.html", replace(context, blocks=[*context.blocks, *blocks]))


def write_columns(path: Path, parts: Sequence[Columns], simulated: bool) -> None:
    """One table from parts with the same columns. Within a part, the values broadcast against each other."""
    rows = (
        row
        for part in parts
        for row in zip(
            *(column.ravel().tolist() for column in np.broadcast_arrays(*part.values())), strict=True
        )
    )
    write_csv(path, list(parts[0]), rows, simulated=simulated)


def curves(
    frequency_hz: FloatArray,
    label: str,
    lines: Mapping[str, FloatArray],
    caption: str,
    simulated: bool,
    *,
    dashed: Sequence[FloatArray] = (),
    limit: float | None = None,
    ceiling: float | None = None,
    band: FloatArray | None = None,
    dots: bool = False,
) -> Block:
    """Each of `dashed` takes the colour of the line in the same place.

    `limit` and `band` are drawn to both sides of zero, and `ceiling` to one.
    """
    figure, grid = new_figure(height_in=2.7)
    axes, (divisor, unit) = grid[0, 0], frequency_scale(frequency_hz)
    style = (
        {"ls": "none", "marker": ".", "ms": 3}
        if dots
        else {"lw": 1.1, "marker": "o" if len(frequency_hz) < 30 else None, "ms": 3}
    )
    drawn = [
        axes.plot(frequency_hz / divisor, values, label=literal(name), **style)[0]
        for name, values in lines.items()
    ]
    for line, values in zip(drawn, dashed, strict=False):
        axes.plot(frequency_hz / divisor, values, ls="--", lw=0.9, color=line.get_color())
    if band is not None:
        axes.fill_between(frequency_hz / divisor, -band, band, fc="#999999", alpha=0.25)
    for level in (-limit, limit) if limit else (ceiling,) if ceiling else ():
        axes.axhline(level, color="#b3261e", lw=1)
    axes.set(xlabel=f"Frequency ({unit})", ylabel=label)
    frequency_axis(axes, frequency_hz / divisor)
    legend_above(figure)
    return Block(text=caption, image=inline_image(figure, simulated))


def maps(
    panels: Mapping[str, tuple[FloatArray, FloatArray, FloatArray]],
    labels: tuple[str, str, str],
    caption: str,
    simulated: bool,
    *,
    against_frequency: bool = False,
    span: float | None = None,
    overlays: Sequence[tuple[FloatArray, FloatArray]] = (),
) -> Block:
    """Panels of (x, y, value[y, x]) on one colour scale: the top `span` of the values, or else centred on zero."""
    figure, grid = new_figure(columns=len(panels), height_in=2.9, sharey=True)
    values = np.concatenate([value.ravel() for _, _, value in panels.values()])
    reach = max(float(np.nanpercentile(np.abs(values), 99.5)), 0.01)
    scale = (
        {"vmin": values.max() - span, "vmax": values.max()}
        if span
        else {"vmin": -reach, "vmax": reach, "cmap": "RdBu_r"}
    )
    for axes, (title, panel) in zip(grid[0], panels.items(), strict=True):
        mesh = axes.pcolormesh(*panel, shading="nearest", rasterized=True, **scale)
        axes.set_title(literal(title), fontsize=9)
        axes.set_xlabel(labels[0])
        if against_frequency:
            frequency_axis(axes, panel[0])
        if axes.get_xscale() == "log":  # The first cell's edge can lie below zero.
            axes.set_xlim(panel[0][0], panel[0][-1])
    for axes, overlay in zip(grid[0], overlays, strict=False):
        axes.plot(*overlay, color="white", ls=":", lw=1)
    grid[0, 0].set_ylabel(labels[1])
    bar = figure.colorbar(mesh, ax=grid[0].tolist())
    bar.set_label(labels[2], fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return Block(text=caption, image=inline_image(figure, simulated))


def frequency_table(frequency_hz: FloatArray, columns: Columns, file_name: str) -> Block:
    """Some round frequencies. Numbers get two decimals."""
    rows, (divisor, unit) = round_rows(frequency_hz, _MAX_TABLE_ROWS), frequency_scale(frequency_hz)
    cells = [
        [
            f"{frequency_hz[row] / divisor:.9g}",
            *(c[row] if isinstance(c[row], str) else fixed(c[row]) for c in columns.values()),
        ]
        for row in rows
    ]
    text = f"{len(rows)} of {len(frequency_hz)} frequencies; {file_name} holds them all." * (
        len(rows) < len(frequency_hz)
    )
    return Block(text=text, rows=[[f"Frequency ({unit})", *columns], *cells])
