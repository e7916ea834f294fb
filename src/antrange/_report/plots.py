"""Figures for reports, drawn without pyplot and its global state."""

import base64
import io
import re
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from antrange._arrays import FloatArray
from antrange._report.page import FONTS

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_WIDTH_IN = 8.0
_LEGEND_CHARACTERS = 105
# Above the 18 of a double-ridged horn, whose curves are customarily drawn on a linear axis.
_WIDE_BAND_RATIO = 20


def new_figure(rows: int = 1, columns: int = 1, height_in: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes as a (rows, columns) array."""
    figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in grid.flat:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color="#e2e5e9", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(9)
    return figure, grid


def fix_margins(figure: Figure, top_in: float = 0.08, gap_in: float = 0.0) -> None:
    """Leave room for ordinary labels. Finding the margins by trial takes as long as the drawing itself."""
    figure.set_layout_engine(None)
    height_in, count = figure.get_figheight(), len(figure.axes)
    left_in, right_in, bottom_in = 0.72, 0.16, 0.45
    each_in = (_WIDTH_IN - left_in - right_in - gap_in * (count - 1)) / count
    for number, axes in enumerate(figure.axes):
        start_in = left_in + number * (each_in + gap_in)
        share = 1 - (top_in + bottom_in) / height_in
        axes.set_position((start_in / _WIDTH_IN, bottom_in / height_in, each_in / _WIDTH_IN, share))
        # Given places, the labels need no measuring of the ticks.
        axes.xaxis.set_label_coords(0.5, -0.26 / (share * height_in))
        axes.yaxis.set_label_coords(-0.54 / each_in, 0.5)


def legend_above(figure: Figure) -> None:
    """Name the lines of a figure's one axes, in as many rows as the names need, and fix its margins."""
    [axes] = figure.axes
    labels = axes.get_legend_handles_labels()[1]
    widest = max(sum(1 if letter.isascii() else 2 for letter in label) for label in labels)
    columns = min(max(_LEGEND_CHARACTERS // (widest + 8), 1), 6)
    axes.legend(
        fontsize=8, frameon=False, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0
    )
    top_in = 0.12 + 0.18 * -(-len(labels) // columns)
    figure.set_figheight(figure.get_figheight() + top_in - 0.3)
    fix_margins(figure, top_in)


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics, or as a hidden legend entry."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def frequency_scale(frequency_hz: FloatArray) -> tuple[float, str]:
    """The divisor and the unit that suit a band."""
    return (1e9, "GHz") if np.max(frequency_hz) > 1e9 else (1e6, "MHz")


def frequency_axis(axes: Any, frequency: FloatArray) -> None:
    """Make the x axis of a wide band logarithmic, with plain numbers. `frequency` is in the axis's own unit."""
    lowest, highest = float(np.min(frequency)), float(np.max(frequency))
    if not 0 < _WIDE_BAND_RATIO * lowest <= highest:
        return
    decades = np.log10(highest / lowest)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1, 3) if decades < 4 else (1,))
    )
    axes.xaxis.set_major_formatter(lambda value, _: np.format_float_positional(value, 9, trim="-"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def inline_image(figure: Figure, simulated: bool = False) -> str:
    """A data URI. Text stays text in the SVG, so the browser's fonts draw any script."""
    from matplotlib import rc_context

    if simulated:
        figure.text(0.5, 0.5, "SIMULATED", ha="center", va="center", size=34, alpha=0.07, rotation=15)
    buffer = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "antrange"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", dpi=160, metadata={"Date": None, "Creator": None, "Type": None})
    svg = re.sub(rb"'DejaVu Sans',[^;\"<>]*", FONTS.encode(), buffer.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode("ascii")
