"""The analysis of a map for scripts: arrays and keyword arguments in place of files."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from antrange._arrays import FloatArray
from antrange._chamber.readings import real_array, require_same_frequencies, rising_frequencies
from antrange._chamber.site_map.analysis import MeasuredMapSettings, analyze_map
from antrange._chamber.site_map.grid import Grid, MeasuredPlane
from antrange._chamber.site_map.result import SiteMapResult
from antrange._chamber.site_map.settings import LOWEST_HZ
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.keywords import validate_keywords
from antrange._site.scan import as_polarization, each_of
from antrange._site.settings import AntennaFactor, read_factor_db
from antrange._site.two_ray import Polarization

Factor = ArrayLike | os.PathLike[str] | Mapping[str, Any]


class _AntennaFactors(Section):
    tx_antenna_factor: AntennaFactor
    rx_antenna_factor: AntennaFactor


@dataclass(frozen=True, eq=False)
class MapReadings:
    """The points at one height, in one polarization. They lie on a grid, which may have gaps, in any order.

    `x_m` and `y_m` count from the transmitter, which is as high as the receiver unless `tx_height_m` is given.
    `site_attenuation_db` is the level with the cables joined less that over the site, at [point, frequency].
    """

    polarization: Polarization
    height_m: float
    x_m: FloatArray
    y_m: FloatArray
    frequency_hz: FloatArray
    site_attenuation_db: FloatArray
    tx_height_m: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "polarization", as_polarization(self.polarization))
        object.__setattr__(self, "height_m", _height_m(self.height_m, "height_m"))
        if self.tx_height_m is not None:
            object.__setattr__(self, "tx_height_m", _height_m(self.tx_height_m, "tx_height_m"))
        x_m = real_array(self.x_m, f"{self.label}: x_m")
        frequency_hz = rising_frequencies(self.frequency_hz, self.label)
        if frequency_hz[0] < LOWEST_HZ:
            raise InputError(
                f"{self.label}: it starts at {frequency_hz[0]:g} Hz; give the frequencies in hertz"
            )
        shapes = {"y_m": [len(x_m)], "site_attenuation_db": [len(x_m), len(frequency_hz)]}
        checked = {key: real_array(getattr(self, key), f"{self.label}: {key}", shapes[key]) for key in shapes}
        for key, values in (checked | {"x_m": x_m, "frequency_hz": frequency_hz}).items():
            object.__setattr__(self, key, values)

    @property
    def label(self) -> str:
        return f"the map {self.polarization} at {self.height_m:g} m"


def analyze_site_map(
    readings: Iterable[MapReadings], *, tx_antenna_factor: Factor, rx_antenna_factor: Factor, **keys: Any
) -> SiteMapResult:
    """Return each point's deviation, SA - AF_tx - AF_rx - theory, and the areas where that is within the tolerance.

    An antenna factor is a number, an array with one value a frequency, or a table's name. The other keywords are the
    keys that all maps share, such as `tolerance_db`, `theory` and `room`. Bad input raises InputError.
    """
    maps = [readings] if isinstance(readings, MapReadings) else list(readings)
    if not maps or not all(isinstance(one, MapReadings) for one in maps):
        raise InputError("analyze_site_map takes one or more MapReadings")
    if len({(one.polarization, one.height_m, one.tx_height_m or one.height_m) for one in maps}) < len(maps):
        raise InputError("one polarization and height is given twice; join their points")
    given = {"tx_antenna_factor": tx_antenna_factor, "rx_antenna_factor": rx_antenna_factor}
    factors = validate_keywords(given, _AntennaFactors, "analyze_site_map")
    settings = validate_keywords(keys, MeasuredMapSettings, "analyze_site_map")
    places_m = [np.stack([one.x_m, one.y_m], axis=1) for one in maps]
    grid, frequency_hz, measured = Grid.through(np.vstack(places_m)), maps[0].frequency_hz, []
    for one, place_m in zip(maps, places_m, strict=True):
        require_same_frequencies(one.label, one.frequency_hz, maps[0].label, frequency_hz)
        plane = grid.plane(one.polarization, one.tx_height_m, one.height_m, place_m, one.label)
        measured.append(MeasuredPlane(plane, one.site_attenuation_db))
    settings.check([one.plane for one in measured], frequency_hz, Path)
    tx_db = read_factor_db(factors.tx_antenna_factor, settings.tx, frequency_hz, Path)
    rx_db = read_factor_db(factors.rx_antenna_factor, settings.rx, frequency_hz, Path)
    return analyze_map(measured, grid, frequency_hz, tx_db + rx_db, settings, Path)


def _height_m(given: float, key: str) -> float:
    if (height_m := float(each_of(1, given, key, "maps")[0])) <= 0:
        raise InputError(f"{key} must be above zero; heights count from the floor")
    return height_m
