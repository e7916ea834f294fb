"""Where a table's numbers start, how they are separated, and what their columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from antrange._errors import InputError
from antrange._files.tables.headings import fold, is_axis
from antrange._files.tables.lines import (
    SEPARATORS,
    SPREADSHEET_ERROR,
    Line,
    cells_of,
    is_comment,
    without_empty_end,
)
from antrange._files.tables.numbers import is_empty, is_number

MAX_TITLE_ROWS = 200
MAX_COLUMNS = 50_000

_UNIT_CELL = re.compile(r"|[kmg]?hz|[cm]?m|db[id]?|db(uv)?_per_m|db_1_per_m|deg|rad|re|im|real|imag")
_PARAMETER_CELL = re.compile(r"(s\d\d_)?((mag|magnitude|phase)_)?(db|deg|rad|re|im|real|imag|lin)|s\d\d")
_ALWAYS_TEXT = re.compile(r"(comment|remark|note|flag)s?|date|time|timestamp|serial(_\w+)?|operator")


@dataclass(frozen=True)
class Layout:
    first_line: int
    separator: str
    labels: tuple[str, ...]
    text_columns: tuple[int, ...]

    def is_comment(self, line: str) -> bool:
        """In a first column of names, a whole row may start with a comment's mark, as for the antenna #1."""
        if not is_comment(line):
            return False
        cells = cells_of(line, self.separator)
        is_named = 0 in self.text_columns and fold(self.labels[0]) == "antenna"
        return not (is_named and len(cells) == len(self.labels) and any(map(is_number, cells)))


def find_layout(
    head: Sequence[Line], path: Path, text_columns: Sequence[str], labels: Sequence[str] | None, numbers: int
) -> Layout | None:
    """The first row with `numbers` numbers, and with words only in columns of words. `labels` replace its header."""
    for start, (number, line) in enumerate(head[:MAX_TITLE_ROWS]):
        previous = head[start - 1][1] if start else ""
        is_named = fold(previous[:8]) == "antenna"
        for separator in () if is_comment(line) and not is_named else SEPARATORS:
            if line.count(separator) > (MAX_COLUMNS if separator != " " else 10 * MAX_COLUMNS):
                raise InputError(f"{path}, line {number}: it is over the limit of {MAX_COLUMNS:,} columns")
            cells = cells_of(line, separator)
            is_headed = _is_first_row(cells, previous, separator, text_columns)
            cells = without_empty_end(cells)
            if not is_headed and (len(cells) < 2 or sum(map(is_number, cells)) < numbers):
                continue
            if separator == " " and any(cell.endswith(",") for cell in cells):
                continue
            sample = [cells_of(row, separator) for _, row in head[start:][:50] if not is_comment(row)]
            above = _labels_above(head[:start], separator, len(cells), path)
            if not _is_header(list(above)) and _is_header_of_numbers(cells, sample):
                break
            found = tuple(labels or above)
            worded = _text_columns(found, text_columns, sample)
            if is_headed or all(
                is_number(cell) or is_empty(cell) or index in worded for index, cell in enumerate(cells)
            ):
                if len(found) < len(cells) and separator == "\t" and "" in cells:
                    continue  # Tabs that only align the columns count as spaces.
                if len(found) < len(cells):
                    raise InputError(
                        f"{path}, line {number}: expected {len(found)} columns, found {len(cells)}; name each "
                        "column, and do not let commas both separate cells and stand in numbers"
                    )
                if not (layout := Layout(number, separator, found, worded)).is_comment(line):
                    return layout
    return None


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and not any(map(is_number, cells)) and any(is_axis(fold(cell)) for cell in cells)


def _is_first_row(cells: list[str], previous: str, separator: str, text_columns: Sequence[str]) -> bool:
    """Right below a header, a row with a bad or empty cell is data, and must not pass for a title."""
    header = without_empty_end(cells_of(previous, separator))
    if separator == " " or len(cells) < len(header) or not _is_header(header):
        return False
    axes = [cell for label, cell in zip(header, cells, strict=False) if is_axis(fold(label))]
    is_listed = not any(axes) or (len(header) == 2 and any(fold(label) in text_columns for label in header))
    return any(map(is_number, axes)) or (is_listed and not _is_unit_row([fold(cell) for cell in cells]))


def _text_columns(labels: Sequence[str], named: Sequence[str], sample: list[list[str]]) -> tuple[int, ...]:
    rows = [row for row in sample if any(map(is_number, row))]
    return tuple(
        column
        for column, heading in enumerate(map(fold, labels))
        if heading in named
        or _ALWAYS_TEXT.fullmatch(heading)
        or (heading and not is_axis(heading) and _holds_only_words(rows, column))
    )


def _is_header_of_numbers(cells: list[str], sample: list[list[str]]) -> bool:
    """A wide table's header has a word or nothing in its corner, above a column of numbers."""
    if any(is_axis(fold(cell)) for cell in cells):
        return True
    return (
        not cells[0]
        and len(sample) > 1
        and all(row[0] for row in sample[2:] or sample[1:])
        and _has_unit(cells)
    )


def _has_unit(cells: list[str]) -> bool:
    return all(cell[-1].isalpha() for cell in cells if cell)


def _labels_above(above: Sequence[Line], separator: str, width: int, path: Path) -> tuple[str, ...]:
    """From the nearest row above that is wide enough, joined with a row of units if one lies between."""
    units: list[str] = []
    for number, line in reversed(above):
        cells = _header_cells(line.lstrip("#!%/ ") if is_comment(line) else line, separator, width)
        if not units and _is_unit_row([fold(cell) for cell in cells]):
            units = cells
        elif len(cells) >= width or _is_header(cells) or (units and len(cells) >= max(2, width - 3)):
            words = [cell for cell in cells if cell and not is_number(cell)]
            is_wide = not cells[0] or any(is_axis(fold(cell)) for cell in cells)
            is_data = is_number(cells[0]) or SPREADSHEET_ERROR.match(cells[0]) or re.match(r"\d", cells[0])
            is_damaged = sum(map(is_number, cells)) >= (1 if is_data else 2) and not is_wide
            if words and is_damaged and not is_comment(line):
                raise InputError(f"{path}, line {number}: {words[0]!r:.40} is not a number; correct it")
            return _joined(cells, units)
    return (*units, *[""] * (width - len(units)))


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    if re.fullmatch(r"\s*(\[[^][]*]\s*){2,}", line):
        return re.findall(r"\[([^][]*)]", line)
    if separator != " ":
        # The comma in S[2,1] separates nothing.
        return without_empty_end(cells_of(re.sub(r"(?<=[\[(]\d),(?=\d[])])", " ", line), separator))
    spaced = (re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![\s(\[])", line.strip()))
    return next((cells for cells in (*spaced, cells_of(line, " ")) if len(cells) == width), [])


def _is_unit_row(headings: list[str]) -> bool:
    if headings and all(map(_UNIT_CELL.fullmatch, headings)):
        return True
    # Below a wide table's distances, the same few headings repeat.
    rest = headings[1:]
    return len(set(rest)) < len(rest) and all(map(_PARAMETER_CELL.fullmatch, rest))


def _joined(names: list[str], units: list[str]) -> tuple[str, ...]:
    labels: list[str] = []
    merged = ""
    for name, unit in zip_longest(names, units, fillvalue=""):
        # A merged cell leaves those to its right empty.
        merged = name or (merged if unit and len(labels) > 1 else "")
        is_said = not fold(unit) or f"_{fold(merged)}".endswith(f"_{fold(unit)}")
        labels.append(merged if is_said else f"{merged} {unit}".strip())
    return tuple(labels)


def _holds_only_words(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row)]
    return not all(map(is_empty, cells)) and not any(map(is_number, cells))
