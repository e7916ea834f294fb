"""A grid measured elsewhere: a TOML file that names long tables, or folders of Touchstone files."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._arrays import FloatArray
from antrange._chamber.readings import require_same_frequencies
from antrange._chamber.site_map.analysis import MapWithFactorTables, analyze_map
from antrange._chamber.site_map.grid import SAME_LINE_M, Grid, MeasuredPlane
from antrange._chamber.site_map.result import SiteMapResult
from antrange._chamber.tracing.room import Length
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.curves import check_cover, rows_covering
from antrange._files.paths import Locate
from antrange._files.scans.folders import touchstones_in
from antrange._files.scans.traces import read_parameter
from antrange._files.tables import Table, read_table
from antrange._files.touchstone import SUFFIX, read_touchstone
from antrange._site.scan import to_db
from antrange._site.two_ray import Polarization
from antrange._units import Decibels, format_frequency, parse_quantity

# Analyzers write zeros, or -200 dB, for a parameter that they did not measure.
_UNMEASURED_DB = -199.9


class MapData(Section):
    polarization: Polarization
    height_m: Length
    tx_height_m: Length | None = None
    data: str


class _Readings(NamedTuple):
    """`level_db` is at [point, frequency]."""

    place_m: FloatArray
    frequency_hz: FloatArray
    level_db: FloatArray
    is_attenuation: bool = False


class MapFile(MapWithFactorTables):
    kind: Literal["site-map"]
    name: str = ""
    # The joined cables: a file, or one level. Data that a thru has corrected takes direct_db = 0.
    direct: str | None = None
    direct_db: Decibels | None = None
    map: list[MapData] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.direct is not None and self.direct_db is not None:
            raise ValueError("give either direct or direct_db")
        planes = {(one.polarization, one.height_m, one.tx_height_m or one.height_m) for one in self.map}
        if len(planes) < len(self.map):
            raise ValueError("[[map]] lists one polarization and height twice")
        return self

    def load(self, locate: Locate) -> SiteMapResult:
        """Read the data and analyse it."""
        found = [_read_grid(locate(one.data), one) for one in self.map]
        frequency_hz, measured = found[0].frequency_hz, []
        grid = Grid.through(np.vstack([one.place_m for one in found]))
        for entry, readings in zip(self.map, found, strict=True):
            path, level_db = locate(entry.data), readings.level_db
            require_same_frequencies(str(path), readings.frequency_hz, self.map[0].data, frequency_hz)
            plane = grid.plane(
                entry.polarization, entry.tx_height_m, entry.height_m, readings.place_m, str(path)
            )
            loss_db = (
                level_db if readings.is_attenuation else self._direct_db(frequency_hz, locate) - level_db
            )
            measured.append(MeasuredPlane(plane, loss_db))
        self.check([one.plane for one in measured], frequency_hz, locate)
        return analyze_map(
            measured, grid, frequency_hz, self.antenna_factors_db(frequency_hz, locate), self, locate
        )

    def _direct_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
        if self.direct_db is not None:
            return np.full(len(frequency_hz), self.direct_db)
        if self.direct is None:
            raise InputError(
                "S21 needs direct, a file of the joined cables; or direct_db = 0 if a thru has corrected it"
            )
        if SUFFIX.fullmatch((path := locate(self.direct)).suffix):
            direct_hz, level_db = _read_trace(path)
            check_cover(path, direct_hz, frequency_hz)
        else:
            table = read_table(path)
            rows, direct_hz = rows_covering(table, np.arange(len(table.values)), None, frequency_hz)
            level_db = _s21_db(table, "")[rows]
        return np.asarray(np.interp(frequency_hz, direct_hz, level_db))


def _rows_of(entry: MapData, table: Table) -> Table:
    """A table with columns for them may hold several polarizations and heights."""
    words = table.texts.get("polarization", [entry.polarization] * len(table.values))
    is_used = np.array([word[:1].upper() == entry.polarization for word in words])
    if (column := table.find(r"(rx_)?height(_.*)?")) is not None:
        is_used &= np.abs(table.quantity(column, "m") - entry.height_m) < SAME_LINE_M
    if not is_used.any():
        raise InputError(f"{table.path}: it has no rows for {entry.polarization} at {entry.height_m:g} m")
    if (column := table.find(r"tx_height(_.*)?")) is not None:
        tx_height_m = entry.tx_height_m or entry.height_m
        is_used &= np.abs(table.quantity(column, "m") - tx_height_m) < SAME_LINE_M
        if not is_used.any():
            raise InputError(f"{table.path}: its transmitter is not {tx_height_m:g} m high; set tx_height_m")
    lines = np.array(table.line_numbers)[is_used].tolist()
    return replace(table, values=table.values[is_used], line_numbers=lines, texts={})


def _read_grid(path: Path, entry: MapData) -> _Readings:
    if not path.is_dir():
        return _read_long_table(_rows_of(entry, read_table(path, text_columns=("polarization", "flags"))))
    files = touchstones_in(path)
    traces = [_read_trace(file) for file in files]
    for file, (frequency_hz, _) in zip(files, traces, strict=True):
        require_same_frequencies(str(file), frequency_hz, files[0].name, traces[0][0])
    place_m = np.array([[_in_name(file, axis) for axis in "xy"] for file in files])
    return _Readings(place_m, traces[0][0], np.array([level_db for _, level_db in traces]))


def _in_name(path: Path, axis: str) -> float:
    name = unicodedata.normalize("NFKC", path.stem).replace("−", "-").lower()
    number = r"[-+]?\d+(?:[.,p]\d+)?"
    found = re.findall(rf"(?:(?<![a-z])|(?<=m)){axis}[=_ ]?({number})[ _]?(mm|cm|m)(?![a-wz\d])", name)
    if len(found) != 1:
        raise InputError(f"{path}: the name must hold x and y with their units, as in x1.5m_y-50cm.s2p")
    return parse_quantity(re.sub("[,p]", ".", found[0][0]) + found[0][1], "m")


def _read_trace(path: Path) -> tuple[FloatArray, FloatArray]:
    network = read_touchstone(path)
    if network.nports != 2:
        raise InputError(f"{path}: two ports are needed, but it has {network.nports}")
    for level_db in (to_db(network.s[:, 1, 0]), to_db(network.s[:, 0, 1])):
        if level_db.max() > _UNMEASURED_DB:
            return np.array(network.f), level_db
    raise InputError(f"{path}: it holds neither S21 nor S12")


def _s21_db(table: Table, or_else: str) -> FloatArray:
    parameter = read_parameter(table, "s21") or read_parameter(table, "s12")
    if parameter is None:
        raise InputError(f"{table.path}: the header needs s21_db, or s21_re and s21_im{or_else}")
    if len(empty := np.flatnonzero(~np.isfinite(parameter[0]))):
        raise InputError(f"{table.place(int(empty[0]))}: S21 needs a number")
    return to_db(parameter[0])


def _read_long_table(table: Table) -> _Readings:
    x, y, frequency = (table.find(f"({name})(_.*)?") for name in ("x", "y", "frequency|freq|f"))
    if x is None or y is None or frequency is None:
        raise InputError(f"{table.path}: the header needs the columns x_m, y_m and frequency_hz")
    attenuation = table.find(r"(site_attenuation|sa)(_db)?")
    values_db = (
        _s21_db(table, ", or site_attenuation_db") if attenuation is None else table.filled(attenuation)
    )
    places_m = np.stack([table.quantity(x, "m"), table.quantity(y, "m")], axis=1)
    place_m, point = np.unique(places_m, axis=0, return_inverse=True)
    frequency_hz, column = np.unique(table.quantity(frequency, "Hz"), return_inverse=True)

    def describe(cell: int) -> str:
        (x_m, y_m), hertz = place_m[cell // len(frequency_hz)], frequency_hz[cell % len(frequency_hz)]
        return f"x = {x_m:g} m, y = {y_m:g} m at {format_frequency(hertz)}"

    cell = point.ravel() * len(frequency_hz) + column
    order = np.argsort(cell, kind="stable")
    if len(doubled := order[1:][np.diff(cell[order]) == 0]):
        raise InputError(
            f"{table.place(int(doubled.min()))}: {describe(cell[doubled.min()])} is given twice; "
            "remove one, or add columns of polarization and height_m"
        )
    if len(cell) < len(place_m) * len(frequency_hz):
        missing = int(np.argmax(np.append(cell[order], -1) != np.arange(len(cell) + 1)))
        raise InputError(f"{table.path}: it has no row for {describe(missing)}")
    return _Readings(
        place_m, frequency_hz, values_db[order].reshape(len(place_m), -1), attenuation is not None
    )
