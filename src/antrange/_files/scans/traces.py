"""S-parameters against frequency: a Touchstone file, or the columns of an analyzer's export."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.curves import rising_rows
from antrange._files.notes import note
from antrange._files.tables import Table, read_table
from antrange._files.touchstone import SUFFIX, read_touchstone
from antrange._units import FrequencyUnit

PARAMETERS = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}

_PARTS = {
    "re": "re|real",
    "im": "im|imag|imaginary",
    "db": "((log_?)?mag(nitude)?_)?db|db_mag|log_?mag",
    "lin": "abs|(mag(nitude)?_)?lin(ear)?|lin_?mag(_u)?",
    "deg": "((phase|angle|ang)_)?deg",
    "rad": "((phase|angle|ang)_)?rad",
    "mag": "mag|magnitude|",
    "phase": "phase|angle|ang",
}
# Rohde & Schwarz name the trace in each heading, and their formats have fixed units.
_TRACE_NAME = re.compile(r"(trc|mem)\d+")
_TRACE_PARTS = {"ang": "deg", "mag": "lin"}


class TraceFormat(Section):
    """What a table of S-parameters may leave unsaid. `columns` name all its columns in order."""

    frequency_unit: FrequencyUnit | None = None
    sheet: str | None = None
    columns: tuple[str, ...] | None = None

    def read(self, path: Path) -> Table:
        return read_table(path, sheet=self.sheet, columns=self.columns)


class Trace(NamedTuple):
    """`s` is at [frequency, 2, 2], and NaN where the file has no such parameter."""

    frequency_hz: FloatArray
    s: ComplexArray
    has_phase: bool


def read_trace(path: Path, told: TraceFormat) -> Trace:
    if SUFFIX.fullmatch(path.suffix):
        network = read_touchstone(path)
        if network.nports != 2:
            raise InputError(f"{path}: two ports are needed, but it has {network.nports}; save it as .s2p")
        return Trace(network.f, network.s, has_phase=True)
    table = told.read(path)
    rows, frequency_hz = rising_rows(table, np.arange(len(table.values)), told.frequency_unit)
    s = np.full((len(rows), 2, 2), np.nan, dtype=complex)
    has_phase = fill_two_port(table, s, np.argsort(rows))
    return Trace(frequency_hz, s, has_phase)


def fill_two_port(table: Table, s: ComplexArray, index: np.ndarray) -> bool:
    """Put each row's parameters at s[index[row]], and say whether the transmission has phase."""
    phased = []
    for name, (to, source) in PARAMETERS.items():
        if parameter := read_parameter(table, name):
            s[index, to, source] = parameter[0]
            phased += [parameter[1]] if to != source else []
    if not phased:
        raise InputError(
            f"{table.path}: the header needs s21_re and s21_im, or s21_db with or without s21_deg; "
            "if the file does not name its columns, name them in order with columns (option --columns)"
        )
    return all(phased)


def part_in(heading: str, name: str) -> str | None:
    """Which part of the parameter `name` a column holds, if any."""
    words = heading.split("_")
    if name not in words:
        return None
    rest = "_".join(word for word in words if word != name and not _TRACE_NAME.fullmatch(word))
    if rest in _TRACE_PARTS and any(map(_TRACE_NAME.fullmatch, words)):
        return _TRACE_PARTS[rest]
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, rest)), "other")


def read_parameter(table: Table, name: str) -> tuple[ComplexArray, bool] | None:
    """One S-parameter, and whether it has phase."""
    columns = [
        (part, column) for column, heading in enumerate(table.headings) if (part := part_in(heading, name))
    ]
    columns = [(part, column) for part, column in columns if not np.isnan(table.values[:, column]).all()]
    parts = {part: table.values[:, column] for part, column in columns}
    named = [part for part, _ in columns if part != "other"]
    if len(set(named)) < len(named):
        raise InputError(f"{table.path}: several columns hold the same part of {name}; keep one")
    return combine_parts(parts, name, table.path) if columns else None


def combine_parts(parts: dict[str, FloatArray], name: str, path: Path) -> tuple[ComplexArray, bool]:
    if "re" in parts and "im" in parts:
        return np.asarray(parts["re"] + 1j * parts["im"], dtype=complex), True
    magnitude = _magnitude(parts, name, path)
    if "deg" in parts or "rad" in parts:
        radians = np.radians(parts["deg"]) if "deg" in parts else parts["rad"]
        if "deg" in parts and radians.size > 20 and 3 < np.abs(np.nan_to_num(parts["deg"])).max() < 3.1416:
            note(
                path,
                f"the phase of {name} is headed as degrees, but stays within pi; check that it is not in radians",
            )
        with np.errstate(invalid="ignore"):
            return np.asarray(magnitude * np.exp(1j * radians), dtype=complex), True
    if "phase" in parts:
        raise InputError(f"{path}: the phase of {name} has no unit; head it {name}_deg or {name}_rad")
    return magnitude.astype(complex), False


def _magnitude(parts: dict[str, FloatArray], name: str, path: Path) -> FloatArray:
    level_db = parts.get("db")
    if level_db is None and "lin" in parts:
        if np.any(parts["lin"] < 0):
            raise InputError(
                f"{path}: {name} is headed as linear but is negative; if it is in dB, head it {name}_db"
            )
        return parts["lin"]
    if level_db is None and "mag" in parts:
        known = parts["mag"][~np.isnan(parts["mag"])]
        if len(known) and known.max() < 0 and known.min() < -1:
            note(
                path, f"its levels have no unit, and are read as {name.upper()} in dB since all are negative"
            )
            level_db = parts["mag"]
        elif len(known) and ("deg" in parts or "rad" in parts) and 0 <= known.min() <= known.max() <= 1:
            note(
                path,
                f"the magnitude of {name.upper()} has no unit, and is read as linear since it is from 0 to 1",
            )
            return parts["mag"]
    if level_db is None and "mag" in parts:
        raise InputError(f"{path}: the level of {name} has no unit; head it {name}_db or {name}_lin")
    if level_db is None:
        raise InputError(
            f"{path}: {name} needs the columns {name}_re and {name}_im, or {name}_db, or {name}_lin"
        )
    with np.errstate(over="ignore"):
        return np.asarray(10 ** (level_db / 20))


def parameters_in(headings: Sequence[str]) -> list[str]:
    """The S-parameters that these headings name, in their order."""
    words = (word for heading in headings for word in heading.split("_"))
    return list(dict.fromkeys(word for word in words if re.fullmatch(r"s[1-9]{2}", word)))
