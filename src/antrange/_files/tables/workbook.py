"""The sheets of an xlsx workbook, as tab-separated text whose line numbers are the row numbers."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from antrange._errors import InputError

MAX_UNPACKED_BYTES = 512 * 1024**2
MAX_CELLS = 20_000_000
_MAX_ROWS = 1_048_576


def read_sheets(raw: bytes, path: Path) -> dict[str, tuple[str, bool]]:
    """Each sheet's text, and whether it is visible. A formula gives the value that was last saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            # zipfile unpacks no more than an entry declares.
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: it unpacks to {unpacked / 1024**2:.0f} MiB, over the limit of "
                f"{MAX_UNPACKED_BYTES // 1024**2} MiB; save the table as CSV"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no values.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            with closing(book):
                sheets = {}
                for sheet in book.worksheets:
                    sheet.reset_dimensions()
                    text = _as_text(sheet.iter_rows(values_only=True), path)
                    sheets[sheet.title] = text, sheet.sheet_state == "visible"
                return sheets
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises nearly anything from zip, XML or openpyxl.
        raise InputError(
            f"{path}: not a whole xlsx workbook ({error}); save it again as xlsx or CSV"
        ) from error


def _as_text(rows: Iterable[tuple[object, ...]], path: Path) -> str:
    lines, width = [], 0
    for row in rows:
        lines.append("\t".join(map(_as_cell, row)).rstrip("\t"))
        width = max(width, len(row))
        if len(lines) > _MAX_ROWS or len(lines) * width > MAX_CELLS:
            raise InputError(
                f"{path}: a sheet spans over the limit of {MAX_CELLS:,} cells; save the table as CSV"
            )
    return "".join(line + "\t" * (width - line.count("\t")) + "\n" if line else "\n" for line in lines)


def _as_cell(value: object) -> str:
    if isinstance(value, float) and len(repr(value).partition(".")[2]) == 3:
        return f"{value!r}0"  # So that 1.125 cannot be taken for digit grouping.
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
