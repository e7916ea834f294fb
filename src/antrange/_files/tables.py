"""Tables of numbers in delimited text, whatever the separator, decimal mark and title rows."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._files.text import read_text
from antrange._units import parse_quantity

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|[+-]?inf", re.IGNORECASE)
_SEPARATORS = ";\t|, "
_MAX_ROW_CHARACTERS = 100_000
_COMMENT_MARKS = ("#", "!")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_UNIT_CELL = re.compile(r"|[kmg]?hz|[cm]?m|dbi?|db_per_m|deg|rad")
_MAX_TITLE_ROWS = 200
_UNITS = {"Hz": ("hz", "khz", "mhz", "ghz"), "m": ("m", "cm", "mm")}


@dataclass(frozen=True)
class Table:
    """Headings are folded to `lower_case_words`, and are empty without a header. An empty cell is NaN."""

    path: Path
    headings: tuple[str, ...]
    values: FloatArray
    line_numbers: Sequence[int]
    texts: Mapping[str, Sequence[str]]

    def find(self, pattern: str) -> int | None:
        """The one column whose whole heading matches."""
        found = [index for index, heading in enumerate(self.headings) if re.fullmatch(pattern, heading)]
        if len(found) > 1:
            names = " and ".join(repr(self.headings[index]) for index in found)
            raise InputError(f"{self.path}: the columns {names} hold the same thing; keep one")
        return found[0] if found else None

    def filled(self, column: int, rows: np.ndarray | slice = np.s_[:]) -> FloatArray:
        values = self.values[rows, column]
        if len(empty := np.arange(len(self.values))[rows][~np.isfinite(values)]):
            raise InputError(f"{self.place(int(empty[0]))}: column {column + 1} needs a number")
        return values

    def quantity(self, column: int, unit: str, typed_unit: str | None = None) -> FloatArray:
        """A column in `unit` (Hz or m), converted from the unit in its heading, or else `typed_unit`."""
        heading = self.headings[column]
        given = next((word for word in heading.split("_") if word in _UNITS[unit]), typed_unit)
        if given is None:
            raise InputError(
                f"{self.path}: column {column + 1} does not give its unit; "
                f"head it like '{'frequency_mhz' if unit == 'Hz' else 'distance_m'}'"
            )
        return np.round(self.filled(column) * parse_quantity(f"1 {given}", unit), 3 if unit == "Hz" else 9)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"


def read_table(path: Path, text_columns: Sequence[str] = ()) -> Table:
    """Read the rows of numbers, below the header if there is one.

    A headed column with no number in it, such as remarks, is text. So are the `text_columns`.
    """
    text = unicodedata.normalize("NFKC", read_text(path)).replace("−", "-")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    for start, (_, line) in enumerate(lines[:_MAX_TITLE_ROWS]):
        for separator in () if _is_comment(line) else _SEPARATORS:
            cells = _without_empty_end(_cells(line[:_MAX_ROW_CHARACTERS], separator))
            if sum(map(_is_number, cells)) < 2:
                continue
            headings = _headings(lines[:start], separator, len(cells), path)
            body = [row for row in lines[start:] if not _is_comment(row[1])]
            sample = [_cells(row, separator) for _, row in body[:_MAX_TITLE_ROWS]]
            worded = [
                column
                for column, heading in enumerate(headings)
                if heading in text_columns or (heading and _holds_only_words(sample, column))
            ]
            if all(_is_number(cell) or not cell or column in worded for column, cell in enumerate(cells)):
                values = _numbers(body, separator, len(headings), worded, path)
                texts = {headings[c]: [_cells(row, separator)[c] for _, row in body] for c in worded}
                return Table(path, headings, values, [number for number, _ in body], texts)
    raise InputError(f"{path}: found no row of numbers; a table needs two or more columns of them")


def _headings(above: list[tuple[int, str]], separator: str, width: int, path: Path) -> tuple[str, ...]:
    """From the nearest row above that is wide enough, joined with a row of units if one lies between."""
    units: list[str] = []
    for number, line in reversed(above):
        cells = _without_empty_end(_cells(line.lstrip("#! ") if _is_comment(line) else line, separator))
        folded = [_fold(cell) for cell in cells]
        if not units and any(folded) and all(_UNIT_CELL.fullmatch(cell) for cell in folded):
            units = folded
        elif len(cells) >= width:
            words = [cell for cell in cells if cell and not _is_number(cell)]
            is_data = _is_number(cells[0]) or sum(map(_is_number, cells)) >= 2
            if words and is_data and not _is_comment(line):
                raise InputError(f"{path}, line {number}: {words[0]!r:.40} is not a number")
            joined = zip_longest(folded, units[: len(folded)], fillvalue="")
            return tuple(
                name if name.endswith(f"_{unit}") else f"{name}_{unit}".strip("_") for name, unit in joined
            )
    return (*units, *[""] * (width - len(units)))


def _holds_only_words(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row)]
    return len(cells) == len(rows) and any(cells) and not any(map(_is_number, cells))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _fold(heading: str) -> str:
    return re.sub(r"\W+", "_", heading.lower().replace("/", " per ")).strip("_")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _numbers(
    body: list[tuple[int, str]], separator: str, width: int, worded: list[int], path: Path
) -> FloatArray:
    try:
        plain = (line if separator == "," else line.replace(",", ".") for _, line in body)
        values = np.loadtxt(plain, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
        if values.shape[1] == width:
            return values
    except ValueError:
        pass  # The slow path copes with quotes and empty cells, and finds the line at fault.
    values = np.empty((len(body), width))
    for row, (number, line) in enumerate(body):
        cells = _cells(line, separator)
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"{path}, line {number}: expected {width} columns, found {len(cells)}")
        for column, cell in enumerate(cells[:width]):
            try:
                values[row, column] = (
                    np.nan if column in worded or not cell else float(cell.replace(",", "."))
                )
            except ValueError:
                raise InputError(f"{path}, line {number}: {cell!r:.40} is not a number") from None
    return values
