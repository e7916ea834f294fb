"""Figures for reports, drawn without pyplot and its global state."""

import base64
import io
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from antrange._arrays import FloatArray

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def new_figure(rows: int = 1, columns: int = 1, height_in: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes as a (rows, columns) array."""
    figure = Figure(figsize=(8.0, height_in), layout="constrained")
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


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics, or as a hidden legend entry."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def frequency_scale(frequency_hz: FloatArray) -> tuple[float, str]:
    """The divisor and the unit that suit a band."""
    return (1e9, "GHz") if np.max(frequency_hz) > 1e9 else (1e6, "MHz")


def inline_image(figure: Figure, simulated: bool = False) -> str:
    """A data URI. Text stays text in the SVG, so the browser's fonts draw any script."""
    from matplotlib import rc_context

    if simulated:
        figure.text(0.5, 0.5, "SIMULATED", ha="center", va="center", size=34, alpha=0.07, rotation=15)
    buffer = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "antrange"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", dpi=160, metadata={"Date": None, "Creator": None, "Type": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
