"""Tables of one quantity against frequency: gains, antenna factors and losses."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, SPEED_OF_LIGHT_M_PER_S, FloatArray
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.paths import Locate
from antrange._files.tables import Table, read_table
from antrange._units import format_frequency

_HEADINGS = {
    "realized-gain": r"reali[sz]ed_gain(_dbi?)?",
    "antenna-factor": r"(antenna_factor|af)(_db.*)?",
    "gain": r"gain(_dbi?)?",
}


class CurveFile(Section):
    """A table's name, or that and what its headings leave unsaid."""

    table: str
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"table": given} if isinstance(given, str) else given


class AntennaFile(CurveFile):
    quantity: Literal["realized-gain", "gain", "antenna-factor"] | None = None


@dataclass(frozen=True, eq=False)
class AntennaCurve:
    """A table's own rows. `gain_dbi` is the realized gain, unless `excludes_mismatch`."""

    frequency_hz: FloatArray
    gain_dbi: FloatArray
    excludes_mismatch: bool
    expanded_uncertainty_db: FloatArray | None


def antenna_factor_db_per_m(realized_gain_dbi: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """AF = (2 pi / lambda) sqrt(120 / (G Z0)). Given an antenna factor, the same formula returns the gain."""
    wavenumber = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return np.asarray(10 * np.log10(wavenumber**2 * 120 / REFERENCE_IMPEDANCE_OHM) - realized_gain_dbi)


def read_curve(source: float | CurveFile, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
    """A constant, or a table's second column, at `frequency_hz`."""
    if not isinstance(source, CurveFile):
        return np.full(len(frequency_hz), source)
    table = read_table(locate(source.table))
    rows, table_hz = rows_covering(table, np.arange(len(table.values)), source.frequency_unit, frequency_hz)
    return np.asarray(np.interp(frequency_hz, table_hz, table.filled(1)[rows]))


def read_antenna(source: AntennaFile, antenna: str, frequency_hz: FloatArray, locate: Locate) -> AntennaCurve:
    """A table that must cover `frequency_hz`. If it lists several antennas, the rows of `antenna`."""
    table = read_table(locate(source.table), text_columns=("antenna", "flags", "sense"))
    quantity, column = _gain_column(table, source.quantity)
    is_used = np.isfinite(table.values[:, column])
    names = table.texts.get("antenna", ())
    if len(set(names)) > 1:
        is_used &= np.array(names) == antenna
    if not is_used.any():
        raise InputError(f"{table.path}: it has no values for the antenna {antenna!r}")
    rows, table_hz = rows_covering(table, np.flatnonzero(is_used), source.frequency_unit, frequency_hz)
    gain_dbi = table.values[rows, column]
    if quantity == "antenna-factor":
        gain_dbi = antenna_factor_db_per_m(gain_dbi, table_hz)
    stated = table.find(r"(expanded_)?uncertainty(_db)?(_k_?2)?")
    return AntennaCurve(
        table_hz, gain_dbi, quantity == "gain", None if stated is None else table.values[rows, stated]
    )


def read_antenna_factor(
    source: AntennaFile, antenna: str, frequency_hz: FloatArray, locate: Locate
) -> FloatArray:
    curve = read_antenna(source, antenna, frequency_hz, locate)
    if curve.excludes_mismatch:
        raise InputError(
            f"{locate(source.table)}: a gain without its mismatch gives no antenna factor; "
            "if the table includes the mismatch, set quantity = 'realized-gain'"
        )
    factor_db = antenna_factor_db_per_m(curve.gain_dbi, curve.frequency_hz)
    return np.asarray(np.interp(frequency_hz, curve.frequency_hz, factor_db))


def _gain_column(table: Table, quantity: str | None) -> tuple[str, int]:
    found = {name: column for name in _HEADINGS if (column := table.find(_HEADINGS[name])) is not None}
    if quantity is None:
        # Data sheets say "gain" for either kind, and the two differ by the mismatch.
        quantity = next((name for name in found if name != "gain" or "gain_dbi" in table.headings), None)
        if quantity is None:
            raise InputError(
                f"{table.path}: its headings do not say what it holds; set its quantity key to "
                "'realized-gain' (mismatch included, as on most certificates), 'gain' or 'antenna-factor'"
            )
    if quantity in found:
        return quantity, found[quantity]
    if quantity == "realized-gain" and "gain" in found:
        return quantity, found["gain"]
    if found:
        raise InputError(
            f"{table.path}: it holds {next(iter(found))}, but its quantity key says {quantity!r}"
        )
    return quantity, 1


def rows_covering(
    table: Table, rows: np.ndarray, unit: str | None, frequency_hz: FloatArray
) -> tuple[np.ndarray, FloatArray]:
    """The rows in rising frequency, and their frequencies."""
    table_hz = table.quantity(table.find(r"(frequency|freq|f)(_.*)?") or 0, "Hz", unit)
    rows = rows[np.argsort(table_hz[rows], kind="stable")]
    if len(doubled := rows[1:][np.diff(table_hz[rows]) == 0]):
        raise InputError(
            f"{table.place(doubled[0])}: {format_frequency(table_hz[doubled[0]])} is given twice"
        )
    check_cover(table.path, table_hz[rows], frequency_hz)
    return rows, table_hz[rows]


def check_cover(path: Path, table_hz: FloatArray, frequency_hz: FloatArray) -> None:
    if frequency_hz[0] < table_hz[0] * (1 - 1e-9) or frequency_hz[-1] > table_hz[-1] * (1 + 1e-9):
        has, needs = (" to ".join(map(format_frequency, band[[0, -1]])) for band in (table_hz, frequency_hz))
        raise InputError(f"{path}: it covers {has}, but the sweep needs {needs}; narrow the sweep")
