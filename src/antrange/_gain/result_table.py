"""A finished calibration's table: a gain.csv, or another laboratory's."""

import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from antrange._errors import InputError, suggest
from antrange._files.curves import (
    TEXT_COLUMNS,
    antenna_columns,
    antenna_factor_db_per_m,
    decibels_of_antenna,
    gain_column,
)
from antrange._files.held_distance import stated_distance_m
from antrange._files.tables import read_table
from antrange._files.tables.headings import unit_in
from antrange._gain.comparison import Curve
from antrange._units import format_frequency

_OR_REALIZED = (
    " without its mismatch; if the other table includes the mismatch, give --quantity realized-gain"
)


class TableHints(NamedTuple):
    """What the options of `compare` say about a table whose headings do not."""

    quantity: str | None
    frequency_unit: str | None
    uncertainty_db: float | None
    sheet: str | None


def same_name(one: str, other: str) -> bool:
    """Tables are read in Unicode's compatibility form, and a name that looks like a formula follows a quote."""
    return len({unicodedata.normalize("NFKC", name).removeprefix("'") for name in (one, other)}) == 1


class ResultTable:
    """`antennas` is [""] for a table that names none."""

    def __init__(self, path: Path, hints: TableHints) -> None:
        self._table = read_table(path, TEXT_COLUMNS, likely_sheet=hints.sheet)
        self._hints, texts = hints, self._table.texts
        self._names = [
            name.removeprefix("'") for name in texts.get("antenna", [""] * len(self._table.values))
        ]
        self.antennas = list(dict.fromkeys(self._names))
        self.simulated = "simulated" in texts or any("simulated" in flags for flags in texts.get("flags", ()))
        self.quantity, self._column = self._find_quantity()

    def _find_quantity(self) -> tuple[str, int]:
        if antenna_columns(self._table).keys() - {"gain"}:
            return gain_column(self._table, None)
        if self._hints.quantity is None:
            raise InputError(
                f"{self._table.path}: its headings do not settle what it holds; give --quantity realized-gain "
                "(mismatch included, as on most certificates), gain or antenna-factor"
            )
        return gain_column(self._table, self._hints.quantity)

    def find(self, name: str) -> str:
        found = next((held for held in self.antennas if not held or same_name(held, name)), None)
        if found is None:
            raise InputError(
                f"{self._table.path}: it has no antenna {name!r}; {suggest(name, self.antennas)}"
            )
        return found

    def curve(self, antenna: str, quantity: str) -> Curve:
        table = self._table
        is_headed = unit_in(table.headings[table.frequency_column], "Hz")
        table_hz = table.quantity(
            table.frequency_column, "Hz", None if is_headed else self._hints.frequency_unit
        )
        rows = np.flatnonzero([name == antenna for name in self._names])
        rows = rows[np.argsort(table_hz[rows], kind="stable")]
        if len(odd := rows[np.diff(table_hz[rows], prepend=0) <= 0]):
            frequency = format_frequency(table_hz[odd[0]])
            raise InputError(f"{table.place(odd[0])}: {frequency} is given twice, or is not above zero")

        column: int | None = self._column
        spread = table.find(r"(expanded_)?(uncertainty|unc|u)(_db|_k_?2)*")
        if quantity == "gain" != self.quantity:
            column, spread = table.find("gain_dbi"), table.find("gain_expanded_uncertainty_db") or spread
        if column is None or not np.isfinite(value_db := decibels_of_antenna(table, column)[rows]).any():
            raise InputError(
                f"{table.path}: it gives no {quantity} for this antenna" + _OR_REALIZED * (quantity == "gain")
            )
        if {quantity, self.quantity} == {"realized-gain", "antenna-factor"}:
            value_db = antenna_factor_db_per_m(value_db, table_hz[rows])

        if spread is not None:
            uncertainty_db = table.values[rows, spread]
        elif self._hints.uncertainty_db:
            uncertainty_db = np.full(len(rows), self._hints.uncertainty_db)
        else:
            raise InputError(
                f"{table.path}: En needs its uncertainty (k = 2); head that column expanded_uncertainty_db, "
                "or give --uncertainty"
            )
        if len(blank := rows[np.isfinite(value_db) & ~(uncertainty_db > 0)]):
            raise InputError(f"{table.place(blank[0])}: the uncertainty needs a number above zero")
        return Curve(table_hz[rows], value_db, uncertainty_db, stated_distance_m(table, rows, column))
