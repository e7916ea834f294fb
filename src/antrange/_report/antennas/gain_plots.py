"""The figures of the gain report."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from antrange._arrays import FloatArray
from antrange._gain.result import AntennaGain, FitPlot, GainResult
from antrange._report.plots import (
    COLOURS,
    fix_margins,
    frequency_axis,
    frequency_scale,
    legend_above,
    literal,
    new_figure,
)
from antrange._units import format_frequency

_MARKED_POINTS = 40
_AXIAL_RATIO_CEILING_DB = 40.0


def overview(result: GainResult, at: str) -> dict[str, Figure]:
    """One figure for each quantity that has any value. `at` is that of Findings."""

    def axial_ratio_db(antenna: AntennaGain) -> FloatArray:
        if antenna.polarization is None:
            return np.array([np.nan])
        return np.minimum(antenna.polarization.axial_ratio_db, _AXIAL_RATIO_CEILING_DB)

    quantities: dict[str, tuple[str, float, Callable[[AntennaGain], FloatArray]]] = {
        "gain": (f"Realized gain{at} (dBi)", 3.0, lambda antenna: antenna.realized_gain_dbi),
        "factor": (f"Antenna factor{at} (dB/m)", 2.6, lambda antenna: antenna.antenna_factor_db_per_m),
        "uncertainty": (f"U{at}, k = 2 (dB)", 1.9, lambda antenna: antenna.expanded_uncertainty_db),
        "axial_ratio": (f"Axial ratio{at} (dB)", 2.3, axial_ratio_db),
        "centre": ("Phase centre (m)", 2.3, lambda antenna: antenna.phase_centre_m),
    }
    divisor, unit = frequency_scale(result.frequency_hz)
    frequency = result.frequency_hz / divisor
    figures = {}
    for key, (label, height_in, values_of) in quantities.items():
        if not any(np.isfinite(values_of(antenna)).any() for antenna in result.antennas.values()):
            continue
        figures[key], grid = new_figure(height_in=height_in)
        axes = grid[0, 0]
        for name, antenna in result.antennas.items():
            values, spread = values_of(antenna), antenna.expanded_uncertainty_db
            marker = "o" if np.isfinite(values).sum() <= _MARKED_POINTS else None
            (line,) = axes.plot(frequency, values, marker=marker, ms=3, lw=1.2, label=literal(name))
            if key in ("gain", "factor"):
                axes.fill_between(frequency, values - spread, values + spread, fc=line.get_color(), alpha=0.2)
        axes.set(xlabel=f"Frequency ({unit})", ylabel=label)
        frequency_axis(axes, frequency)
        if key in ("uncertainty", "axial_ratio"):
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        legend_above(figures[key])
    return figures


def one_antenna(frequency_hz: FloatArray, antenna: AntennaGain, at: str) -> Figure:
    divisor, unit = frequency_scale(frequency_hz)
    figure, grid = new_figure(columns=2, height_in=2.7)
    curves = {
        f"Antenna factor{at} (dB/m)": antenna.antenna_factor_db_per_m,
        f"Realized gain{at} (dBi)": antenna.realized_gain_dbi,
    }
    frequency, spread = frequency_hz / divisor, antenna.expanded_uncertainty_db
    for axes, (label, values) in zip(grid[0], curves.items(), strict=True):
        marker = "o" if np.isfinite(values).sum() <= _MARKED_POINTS else None
        axes.plot(frequency, values, marker=marker, ms=3, lw=1.2)
        axes.fill_between(frequency, values - spread, values + spread, fc=COLOURS[0], alpha=0.2)
        axes.set(xlabel=f"Frequency ({unit})", ylabel=label)
        axes.locator_params(nbins=6)
        frequency_axis(axes, frequency)
    fix_margins(figure, gap_in=0.85)
    return figure


def fits(result: GainResult) -> Iterator[Figure]:
    """A row of panels for each fitted coupling."""
    for pair in result.pairs:
        for label in dict.fromkeys(plot.label for plot in pair.plots):
            plots = [plot for plot in pair.plots if plot.label == label]
            if len(plots[0].distance_m) > 1:
                figure, grid = new_figure(columns=len(plots), height_in=2.45)
                for axes, plot in zip(grid[0], plots, strict=True):
                    _draw_fit(axes, plot)
                    if at_m := result.settings.at_distance_m:
                        axes.axvline(1 / at_m, color=COLOURS[2], lw=1.2, ls=":")
                grid[0, 0].set_ylabel("20 log |S21 d| (dB m)")
                figure.suptitle(literal(label), x=0.09, ha="left", size=9, weight="bold")
                fix_margins(figure, top_in=0.45, gap_in=0.55)
                yield figure


def _draw_fit(axes: Any, plot: FitPlot) -> None:
    rows = 1 / plot.distance_m <= plot.curve_per_m[-1] * 1.001
    per_m = 1 / plot.distance_m[rows]
    marker = "o" if rows.sum() <= _MARKED_POINTS else None
    style = {"marker": marker, "ms": 3, "lw": 0 if marker else 0.8}
    axes.plot(per_m, plot.measured_db[rows], color="#b4bcc6", **style)
    axes.plot(per_m, plot.fitted_db[rows], color=COLOURS[0], **style)
    axes.plot(plot.curve_per_m, plot.curve_db, color=COLOURS[1], lw=1, ls="--")
    if np.isfinite(plot.limit_db):
        axes.plot([0], [plot.limit_db], "o", color=COLOURS[1], ms=4, clip_on=False)
    axes.set_title(format_frequency(plot.frequency_hz), fontsize=9, y=1.0)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(useOffset=False)
    axes.set_xlabel("1/d (1/m)")
    axes.set_xlim(left=0)
