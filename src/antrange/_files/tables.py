"""Tables of numbers in delimited text, whatever the separator, decimal mark and title rows."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
    """Read the rows of numbers, below the header if there is one. Only `text_columns` may hold words."""
    text = read_text(path).replace("−", "-")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    for start, (_, line) in enumerate(lines[:_MAX_TITLE_ROWS]):
        for separator in _SEPARATORS:
            cells = _without_empty_end(_cells(line[:_MAX_ROW_CHARACTERS], separator))
            if line.lstrip().startswith(_COMMENT_MARKS) or sum(map(_is_number, cells)) < 2:
                continue
            above = (
                _without_empty_end(_cells(row.lstrip("#! "), separator)) for _, row in lines[:start][::-1]
            )
            header = next((row for row in above if len(row) >= len(cells)), [""] * len(cells))
            if _is_number(header[0]) and (word := next((c for c in header if not _is_number(c)), None)):
                raise InputError(f"{path}, line {lines[start - 1][0]}: {word!r:.40} is not a number")
            headings = tuple(map(_fold, header))
            worded = [column for column, heading in enumerate(headings) if heading in text_columns]
            if all(_is_number(cell) or not cell or column in worded for column, cell in enumerate(cells)):
                body = [row for row in lines[start:] if not row[1].lstrip().startswith(_COMMENT_MARKS)]
                values = _numbers(body, separator, len(headings), worded, path)
                texts = {headings[c]: [_cells(row, separator)[c] for _, row in body] for c in worded}
                return Table(path, headings, values, [number for number, _ in body], texts)
    raise InputError(f"{path}: found no row of numbers; a table needs two or more columns of them")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _fold(heading: str) -> str:
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", heading).lower().replace("/", " per ")).strip(
        "_"
    )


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
