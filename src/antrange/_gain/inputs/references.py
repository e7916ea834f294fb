"""The tables that the settings name, interpolated to the measured frequencies."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.paths import Locate
from antrange._files.tables import Table, read_table
from antrange._files.touchstone import read_touchstone
from antrange._gain.settings import GainSettings, StandardSettings
from antrange._units import format_frequency

_HEADINGS = {
    "realized-gain": r"reali[sz]ed_gain(_dbi?)?",
    "antenna-factor": r"(antenna_factor|af)(_db.*)?",
    "gain": r"gain(_dbi?)?",
}
_ASSUMED_STANDARD_EXPANDED_DB = 1.0


@dataclass(frozen=True, eq=False)
class Standard:
    """`gain_dbi` is the realized gain, unless `excludes_mismatch`. Uncertainties are standard ones."""

    antenna: str
    gain_dbi: FloatArray
    excludes_mismatch: bool
    uncertainty_db: FloatArray
    is_uncertainty_assumed: bool
    interpolation_db: FloatArray


@dataclass(frozen=True, eq=False)
class References:
    air_loss_db_per_m: FloatArray
    standard: Standard | None
    port_reflections: tuple[ComplexArray | None, ComplexArray | None]


def antenna_factor_db_per_m(realized_gain_dbi: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """AF = (2 pi / lambda) sqrt(120 / (G Z0)). Given an antenna factor, the same formula returns the gain."""
    wavenumber = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return np.asarray(10 * np.log10(wavenumber**2 * 120 / REFERENCE_IMPEDANCE_OHM) - realized_gain_dbi)


def load_references(settings: GainSettings, frequency_hz: FloatArray, locate: Locate) -> References:
    if isinstance(settings.air_loss_db_per_km, str):
        table = read_table(locate(settings.air_loss_db_per_km))
        rows, table_hz = _rows_covering(table, np.arange(len(table.values)), None, frequency_hz)
        per_km = np.interp(frequency_hz, table_hz, table.filled(1)[rows])
    else:
        per_km = np.full(len(frequency_hz), settings.air_loss_db_per_km)
    source, load = (
        None if name is None else _reflection(locate(name), frequency_hz)
        for name in (settings.mismatch.source, settings.mismatch.load)
    )
    standard = _standard(settings.standard, frequency_hz, locate) if settings.standard else None
    return References(per_km / 1000, standard, (source, load))


def _reflection(path: Path, frequency_hz: FloatArray) -> ComplexArray:
    network = read_touchstone(path)
    if network.nports != 1:
        raise InputError(
            f"{path}: a port's reflection is a one-port file, but this has {network.nports} ports"
        )
    _check_cover(path, network.f, frequency_hz)
    return np.asarray(np.interp(frequency_hz, network.f, network.s[:, 0, 0]), dtype=complex)


def _standard(settings: StandardSettings, frequency_hz: FloatArray, locate: Locate) -> Standard:
    table = read_table(locate(settings.table), text_columns=("antenna", "flags", "sense"))
    quantity, column = _gain_column(table, settings.quantity)
    is_used = np.isfinite(table.values[:, column])
    names = table.texts.get("antenna", ())
    if len(set(names)) > 1:
        is_used &= np.array(names) == settings.antenna
    if not is_used.any():
        raise InputError(f"{table.path}: it has no values for the standard {settings.antenna!r}")
    rows, table_hz = _rows_covering(table, np.flatnonzero(is_used), settings.frequency_unit, frequency_hz)
    gain_dbi = table.values[rows, column]
    if quantity == "antenna-factor":
        gain_dbi = antenna_factor_db_per_m(gain_dbi, table_hz)
    stated = table.find(r"(expanded_)?uncertainty(_db)?(_k_?2)?")
    if settings.expanded_uncertainty_db is not None:
        expanded_db = np.full(len(rows), settings.expanded_uncertainty_db)
    elif stated is not None:
        expanded_db = table.filled(stated, rows)
    else:
        expanded_db = np.full(len(rows), _ASSUMED_STANDARD_EXPANDED_DB)
    return Standard(
        antenna=settings.antenna,
        gain_dbi=np.interp(frequency_hz, table_hz, gain_dbi),
        excludes_mismatch=quantity == "gain",
        uncertainty_db=np.interp(frequency_hz, table_hz, expanded_db) / 2,
        is_uncertainty_assumed=settings.expanded_uncertainty_db is None and stated is None,
        interpolation_db=_interpolation_db(table_hz, gain_dbi, frequency_hz),
    )


def _gain_column(table: Table, quantity: str | None) -> tuple[str, int]:
    found = {name: column for name in _HEADINGS if (column := table.find(_HEADINGS[name])) is not None}
    if quantity is None:
        # Data sheets say "gain" for either kind, and the two differ by the mismatch.
        quantity = next((name for name in found if name != "gain" or "gain_dbi" in table.headings), None)
        if quantity is None:
            raise InputError(
                f"{table.path}: its headings do not say what it holds; set standard.quantity to "
                "'realized-gain' (mismatch included, as on most certificates), 'gain' or 'antenna-factor'"
            )
    if quantity in found:
        return quantity, found[quantity]
    if quantity == "realized-gain" and "gain" in found:
        return quantity, found["gain"]
    if found:
        raise InputError(f"{table.path}: it holds {next(iter(found))}, but standard.quantity is {quantity!r}")
    return quantity, 1


def _rows_covering(
    table: Table, rows: np.ndarray, unit: str | None, frequency_hz: FloatArray
) -> tuple[np.ndarray, FloatArray]:
    """The rows in rising frequency, and their frequencies."""
    table_hz = table.quantity(table.find(r"(frequency|freq|f)(_.*)?") or 0, "Hz", unit)
    rows = rows[np.argsort(table_hz[rows], kind="stable")]
    if len(doubled := rows[1:][np.diff(table_hz[rows]) == 0]):
        raise InputError(
            f"{table.place(doubled[0])}: {format_frequency(table_hz[doubled[0]])} is given twice"
        )
    _check_cover(table.path, table_hz[rows], frequency_hz)
    return rows, table_hz[rows]


def _check_cover(path: Path, table_hz: FloatArray, frequency_hz: FloatArray) -> None:
    if frequency_hz[0] < table_hz[0] * (1 - 1e-9) or frequency_hz[-1] > table_hz[-1] * (1 + 1e-9):
        has, needs = (" to ".join(map(format_frequency, band[[0, -1]])) for band in (table_hz, frequency_hz))
        raise InputError(f"{path}: it covers {has}, but the sweep needs {needs}; narrow the sweep")


def _interpolation_db(table_hz: FloatArray, gain_dbi: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """Zero on a row. Midway it is half of what the nearby rows miss their neighbours' line by."""
    if len(table_hz) < 3:
        return np.zeros(len(frequency_hz))
    share = (table_hz[1:-1] - table_hz[:-2]) / (table_hz[2:] - table_hz[:-2])
    miss_db = np.abs(gain_dbi[1:-1] - (1 - share) * gain_dbi[:-2] - share * gain_dbi[2:])
    between = np.interp(frequency_hz, table_hz, np.arange(len(table_hz))) % 1
    return np.asarray(np.interp(frequency_hz, table_hz[1:-1], miss_db) * 2 * between * (1 - between))
