"""Output files. Each appears whole or not at all."""

import csv
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from antrange._errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Cell = str | int | float | None


@contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Write to a neighbour of `path`, which takes its place at the end."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w", encoding=encoding, newline="") as stream:
            yield stream
        partial.replace(path)
    except OSError as error:
        # Only the replacement names a second file. Where that alone fails, the folder is not to blame.
        is_held = isinstance(error, PermissionError) and error.filename2 is not None
        hint = "; close it in any other program" * is_held
        raise InputError(f"{path}: cannot write it: {error.strerror or error}{hint}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, content: bytes) -> Path:
    with replacing(path) as stream:
        stream.buffer.write(content)
    return path


def write_csv(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    decimals: int = 4,
    *,
    simulated: bool = False,
) -> Path:
    """Write numbers as numbers, rounded to `decimals`, and text as text. None and NaN are empty cells.

    A simulated run's table gets a last column, `simulated`.
    """
    if simulated:
        header, rows = [*header, "simulated"], ([*row, "true"] for row in rows)
    cells = [[format_cell(value, decimals) for value in row] for row in [header, *rows]]
    # Excel needs the mark to see UTF-8; plain ASCII goes without, for the sake of simpler readers.
    is_ascii = all("".join(row).isascii() for row in cells)
    with replacing(path, "utf-8" if is_ascii else "utf-8-sig") as stream:
        csv.writer(stream, lineterminator="\n").writerows(cells)
    return path


def format_cell(value: Cell, decimals: int) -> str:
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    if value is None or math.isnan(value):
        return ""
    return f"{round(float(value), decimals) + 0.0:.15g}"
