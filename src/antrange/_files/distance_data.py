"""S-parameters against distance: one long table, or a folder of Touchstone files."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.tables import Table, read_table
from antrange._files.touchstone import SUFFIX, read_touchstone
from antrange._units import format_frequency, parse_quantity

_DISTANCE_IN_NAME = re.compile(r"(?<![\d.])(\d+(?:[.,p]\d+)?)[ _]?(mm|cm|m)(?![a-z\d])", re.IGNORECASE)


class DistanceData(NamedTuple):
    distance_m: FloatArray
    frequency_hz: FloatArray
    s: ComplexArray
    has_phase: bool


def read_distance_data(path: Path) -> DistanceData:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if path.is_dir():
        return _read_touchstones(touchstones_in(path))
    return _read_touchstones([path]) if SUFFIX.fullmatch(path.suffix) else _read_long_table(path)


def distance_in_name(path: Path) -> float:
    """The distance in a name such as `d=1.25m`, `125cm`, `1250mm`, `1p25m` or `1,25 m`."""
    found = _DISTANCE_IN_NAME.findall(unicodedata.normalize("NFKC", path.stem))
    if len(found) != 1:
        raise InputError(f"{path}: the name must hold exactly one distance with its unit, as in 125cm.s2p")
    number, unit = found[0]
    if unit.lower() == "m":
        number = number.replace(",", ".")  # No rail is a kilometre long.
    try:
        return parse_quantity(f"{number.lower().replace('p', '.')} {unit}", "m")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def touchstones_in(folder: Path) -> list[Path]:
    files = sorted(p for p in folder.iterdir() if SUFFIX.fullmatch(p.suffix) and not p.name.startswith("."))
    if not files:
        raise InputError(f"{folder}: it holds no Touchstone files (.s2p)")
    return files


def _read_touchstones(files: list[Path]) -> DistanceData:
    by_distance: dict[float, Path] = {}
    for file in files:
        other = by_distance.setdefault(distance_m := distance_in_name(file), file)
        if other != file:
            raise InputError(f"{file}: {other.name} is at {distance_m:g} m too; remove one of them")
    distances = sorted(by_distance)
    networks = [read_touchstone(by_distance[distance]) for distance in distances]
    first = networks[0]
    for distance, network in zip(distances, networks, strict=True):
        if network.nports != 2:
            raise InputError(f"{by_distance[distance]}: two ports are needed, but it has {network.nports}")
        if len(network.f) != len(first.f) or not np.allclose(network.f, first.f, rtol=1e-9, atol=0):
            raise InputError(
                f"{by_distance[distance]}: its {len(network.f)} frequencies differ from the {len(first.f)} "
                f"of {by_distance[distances[0]].name}; save it again, or remove it"
            )
    s = np.array([network.s for network in networks])
    # Analyzers write zeros, or -200 dB, for a parameter that they did not measure.
    s[:, :, np.all(np.abs(s) <= 1.001e-10, axis=(0, 1))] = np.nan
    return DistanceData(np.array(distances), np.array(first.f), s, has_phase=True)


def _read_long_table(path: Path) -> DistanceData:
    table = read_table(path)
    distance_column = table.find(r"(distance|dist|d|separation)(_.*)?")
    frequency_column = table.find(r"(frequency|freq|f)(_.*)?")
    if distance_column is None or frequency_column is None:
        raise InputError(f"{path}: the header needs the columns distance_m and frequency_hz")
    distance_m, row = np.unique(table.quantity(distance_column, "m"), return_inverse=True)
    frequency_hz, column = np.unique(table.quantity(frequency_column, "Hz"), return_inverse=True)
    cell = row * len(frequency_hz) + column
    order = np.argsort(cell, kind="stable")
    if len(doubled := order[1:][np.diff(cell[order]) == 0]):
        first = int(doubled.min())
        raise InputError(
            f"{table.place(first)}: {distance_m[row[first]]:g} m at "
            f"{format_frequency(frequency_hz[column[first]])} is given twice; remove one row"
        )
    if 2 * len(cell) < len(distance_m) * len(frequency_hz):
        raise InputError(f"{path}: the distances do not share one list of frequencies")
    s = np.full((len(distance_m), len(frequency_hz), 2, 2), np.nan, dtype=complex)
    phased: dict[str, bool] = {}
    for name in ("s11", "s21", "s12", "s22"):
        if parameter := read_parameter(table, name):
            s[row, column, int(name[1]) - 1, int(name[2]) - 1], phased[name] = parameter
    if not (transmissions := [phased[name] for name in ("s21", "s12") if name in phased]):
        raise InputError(f"{path}: the header needs s21_re and s21_im, or s21_db with or without s21_deg")
    return DistanceData(distance_m, frequency_hz, s, all(transmissions))


def read_parameter(table: Table, name: str) -> tuple[ComplexArray, bool] | None:
    """One S-parameter, and whether it has phase."""

    def column(words: str) -> FloatArray | None:
        index = table.find(f"{name}_?(?:{words})|(?:{words})_?{name}")
        return None if index is None else table.values[:, index]

    real, imaginary = column("re|real"), column("im|imag|imaginary")
    if real is not None and imaginary is not None:
        return real + 1j * imaginary, True
    level_db = column("(?:(?:log_?)?mag_|magnitude_)?db")
    magnitude = column("abs|lin|mag_lin") if level_db is None else 10 ** (level_db / 20)
    if magnitude is None:
        if any(name in heading for heading in table.headings):
            raise InputError(f"{table.path}: {name} needs the columns {name}_re and {name}_im, or {name}_db")
        return None
    degrees = column("(?:phase_|angle_|ang_)?deg")
    radians = column("(?:phase_|angle_|ang_)?rad") if degrees is None else np.radians(degrees)
    if radians is None:
        if column("phase|angle|ang") is not None:
            raise InputError(
                f"{table.path}: the phase of {name} has no unit; head it {name}_deg or {name}_rad"
            )
        return magnitude.astype(complex), False
    return np.asarray(magnitude * np.exp(1j * radians), dtype=complex), True
