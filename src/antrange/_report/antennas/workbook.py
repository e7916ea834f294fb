"""One antenna's factors as a spreadsheet."""

import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from antrange._files.held_distance import distance_column
from antrange._report.antennas.findings import Findings
from antrange._report.certificate_file import Item
from antrange._report.context import SOURCE, ReportContext
from antrange._report.writing import write_bytes
from antrange._version import __version__

_TITLE_CHARACTERS = 31


def write_workbook(path: Path, item: Item, findings: Findings, context: ReportContext) -> Path:
    """The first sheet is headed like gain.csv, so that it serves as a table in a recipe."""
    antenna, marks = findings.antennas[item.name], context.marks
    added = distance_column(findings.at_distance_m)
    columns = {
        "antenna_factor_db_per_m": antenna.antenna_factor_db_per_m,
        "expanded_uncertainty_db": antenna.expanded_uncertainty_db,
        "realized_gain_dbi": antenna.realized_gain_dbi,
    }
    rows: list[list[str | float]] = [
        [
            round(findings.frequency_hz[row] / 1e6, 9),
            *(round(values[row], 4) for values in columns.values()),
            "; ".join([*(mark.lower() for mark in marks), *antenna.flags[row]]),
            *added.values(),
        ]
        for row in np.flatnonzero(np.isfinite(antenna.antenna_factor_db_per_m)).tolist()
    ]
    about = [
        ("Antenna", item.name),
        *marks.items(),
        *[fact for fact in (("Item", item.identity), ("Certificate", item.certificate_number)) if fact[1]],
        ("Holds for", findings.scope),
        *[("Distance", findings.distance_statement)] * bool(added),
        ("Uncertainty", "Expanded, with k = 2"),
        *findings.method,
        *(fact for fact in context.facts if fact[0] != SOURCE),
        *(("Note", note) for note in (*context.notes, *findings.notes)),
        ("Software", f"antrange {__version__}"),
    ]
    book = Workbook()
    book.properties.creator = "antrange"
    factors = book.worksheets[0]
    title = (f"AF{findings.at}" if added else "Antenna factor") + " (simulated)" * context.simulated
    factors.title, factors.freeze_panes = title[:_TITLE_CHARACTERS], "A2"
    _fill(
        factors,
        [["frequency_mhz", *columns, "flags", *added], *rows],
        [16, 26, 26, 20, 40, *[16] * len(added)],
    )
    _fill(book.create_sheet("About"), about, [28, 110])
    buffer = io.BytesIO()
    book.save(buffer)
    return write_bytes(path, buffer.getvalue())


def _fill(sheet: Worksheet, rows: Iterable[Sequence[str | float]], widths: Sequence[int]) -> None:
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            if isinstance(value, str) and value:
                # openpyxl would take "=A1" for a formula, and "#N/A" for an error.
                sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value)).data_type = "s"
            elif not isinstance(value, str) and math.isfinite(value):
                sheet.cell(row, column, float(value))
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.cell(1, column).font = Font(name="Calibri", size=11, bold=True)
