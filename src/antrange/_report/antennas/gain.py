"""The outputs of a gain calibration: gain.csv, budget.csv, pairs.csv and report.html."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from antrange._gain.flags import EXPLANATIONS
from antrange._gain.result import COVERAGE_FACTOR, AntennaGain, GainResult
from antrange._report.antennas import gain_plots
from antrange._report.context import ReportContext
from antrange._report.page import round_rows, write_page
from antrange._report.plots import frequency_scale, inline_image
from antrange._report.writing import Cell, write_csv
from antrange._units import format_frequency

_MAX_TABLE_ROWS = 41
_BUDGET_COLUMNS = 6
_METHODS = {
    "three-antenna": "Three-antenna method",
    "substitution": "Substitution against a standard antenna",
    "identical": "Two identical antennas",
}
_FITS = {
    "auto": "extrapolated to infinite distance, with the echoes modelled and removed",
    "f-test": "extrapolated with a polynomial in 1/d, its order chosen by F-test",
    "aic": "extrapolated with a polynomial in 1/d, its order chosen by AIC",
    "least-uncertainty": "extrapolated with the polynomial in 1/d of least uncertainty",
    "none": "at one distance, without extrapolation",
}


def write_gain_outputs(result: GainResult, out_dir: Path, context: ReportContext) -> list[Path]:
    """Write the tables and the report."""

    def write(name: str, header: list[str], rows: Iterator[list[Cell]]) -> Path:
        return write_csv(out_dir / name, header, rows, simulated=context.simulated)

    columns = {name: _columns(result, antenna) for name, antenna in result.antennas.items()}
    gain_rows = ([name, *row] for name in columns for row in zip(*columns[name].values(), strict=True))
    budget_header = ["antenna", "frequency_hz", "source", "basis", "standard_uncertainty_db"]
    pair_header = ["pair", "frequency_hz", "limit_db", "fit_standard_uncertainty_db", "closure_db"]
    return [
        write("gain.csv", ["antenna", *next(iter(columns.values()))], gain_rows),
        write("budget.csv", budget_header, _budget_rows(result)),
        write("pairs.csv", pair_header, _pair_rows(result)),
        write_page(out_dir / "report.html", "gain.html", context, **_page(result, context.simulated)),
    ]


def _columns(result: GainResult, antenna: AntennaGain) -> dict[str, Sequence[Cell]]:
    columns: dict[str, Any] = {
        "frequency_hz": result.frequency_hz,
        "realized_gain_dbi": antenna.realized_gain_dbi,
        "gain_dbi": antenna.gain_dbi,
        "antenna_factor_db_per_m": antenna.antenna_factor_db_per_m,
        "expanded_uncertainty_db": antenna.expanded_uncertainty_db,
        "flags": ["; ".join(flags) for flags in antenna.flags],
    }
    if antenna.polarization:
        columns["axial_ratio_db"] = antenna.polarization.axial_ratio_db
        columns["tilt_deg"] = antenna.polarization.tilt_deg
        columns["sense"] = antenna.polarization.sense
        columns["axial_ratio_expanded_uncertainty_db"] = (
            antenna.polarization.axial_ratio_expanded_uncertainty_db
        )
    columns["gain_expanded_uncertainty_db"] = antenna.gain_expanded_uncertainty_db
    columns["reflection_magnitude"] = antenna.reflection_magnitude
    columns["phase_centre_m"] = antenna.phase_centre_m
    for distance_m, gain_dbi in antenna.realized_gain_at_dbi.items():
        columns[f"realized_gain_{distance_m:g}m_dbi"] = gain_dbi
    return columns


def _budget_rows(result: GainResult) -> Iterator[list[Cell]]:
    for name, antenna in result.antennas.items():
        for index, frequency_hz in enumerate(result.frequency_hz):
            for term in antenna.budget:
                yield [name, frequency_hz, term.source, term.basis, term.standard_uncertainty_db[index]]


def _pair_rows(result: GainResult) -> Iterator[list[Cell]]:
    for pair in result.pairs:
        for row in zip(
            result.frequency_hz, pair.limit_db, pair.fit_uncertainty_db, pair.closure_db, strict=True
        ):
            yield [pair.label, *row]


def _page(result: GainResult, simulated: bool) -> dict[str, object]:
    settings, frequency_hz = result.settings, result.frequency_hz
    divisor, unit = frequency_scale(frequency_hz)
    fit = "none" if all(np.isnan(pair.plots[0].curve_db).all() for pair in result.pairs) else settings.fit
    raised = {flag for antenna in result.antennas.values() for flags in antenna.flags for flag in flags}
    flags = [flag for flag in EXPLANATIONS if flag in raised]
    rows = round_rows(frequency_hz, _MAX_TABLE_ROWS)
    return {
        "result": result,
        "method": f"{_METHODS[settings.method]}, {_FITS.get(fit, f'extrapolated with a {fit} in 1/d')}",
        "frequencies": [f"{value / divisor:.9g}" for value in frequency_hz],
        "unit": unit,
        "rows": rows,
        "budget_columns": [
            rows[i] for i in np.unique(np.linspace(0, len(rows) - 1, _BUDGET_COLUMNS).astype(int))
        ],
        "coverage_factor": COVERAGE_FACTOR,
        "letters": {flag.value: chr(ord("a") + number) for number, flag in enumerate(flags)},
        "flags": [(flag.value, EXPLANATIONS[flag], _where(result, flag)) for flag in flags],
        "span": _span,
        "round_up": lambda value_db: np.ceil(np.round(value_db * 100, 6)) / 100,
        "figures": {
            name: inline_image(figure, simulated) for name, figure in gain_plots.overview(result).items()
        },
        "fit_figures": [inline_image(figure, simulated) for figure in gain_plots.fits(result)],
    }


def _span(values: np.ndarray, decimals: int = 2) -> str:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return "–"
    ends = (
        f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−")
        for value in (finite.min(), finite.max())
    )
    return " to ".join(dict.fromkeys(ends))


def _where(result: GainResult, flag: str) -> str:
    places: dict[str, list[str]] = {}
    for name, antenna in result.antennas.items():
        if len(found := result.frequency_hz[[flag in flags for flags in antenna.flags]]):
            band = " to ".join(dict.fromkeys(map(format_frequency, found[[0, -1]])))
            count = f"{len(found)} frequencies, " if len(found) > 1 else ""
            place = "all frequencies" if len(found) == len(result.frequency_hz) else count + band
            places.setdefault(place, []).append(name)
    return "; ".join(f"{', '.join(names)}: {place}" for place, names in places.items())
