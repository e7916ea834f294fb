"""The maximum of a source's field over height, azimuth and polarization, and two such maxima compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._site.delay import FloorEcho, find_floor_echo
from antrange._site.scan import HeightScan, largest_aim_error_deg, shared_frequencies_hz
from antrange._site.settings import SourceSettings
from antrange._site.two_ray import POLARIZATION_WORDS, POLARIZATIONS

EITHER = "either"


@dataclass(frozen=True, eq=False)
class Maximum:
    """The largest level at each frequency, and where it was met. What is not known is NaN."""

    s21_db: FloatArray
    height_m: FloatArray
    azimuth_deg: FloatArray
    polarization: np.ndarray
    field_dbuv_per_m: FloatArray


@dataclass(frozen=True, eq=False)
class HeightMap:
    """The largest level over azimuth, at [height, frequency]."""

    height_m: FloatArray
    s21_db: FloatArray
    field_dbuv_per_m: FloatArray


@dataclass(frozen=True, eq=False)
class HeightScanResult:
    """`maximum` is over both polarizations; `maxima` and `height_maps` are by polarization."""

    frequency_hz: FloatArray
    maximum: Maximum
    maxima: Mapping[str, Maximum]
    height_maps: Mapping[str, HeightMap]
    has_field: bool
    floor_echo: FloorEcho
    largest_aim_error_deg: float | None
    settings: SourceSettings


def analyze_height_scans(
    scans: Sequence[HeightScan], settings: SourceSettings, field_offset_db: FloatArray | None
) -> HeightScanResult:
    """E = max S21 + `field_offset_db`, over every point of every scan, at each frequency."""
    frequency_hz = shared_frequencies_hz(scans, [POLARIZATION_WORDS[scan.polarization] for scan in scans])
    offset_db = np.full(len(frequency_hz), np.nan) if field_offset_db is None else field_offset_db
    height_maps: dict[str, HeightMap] = {}
    for scan in scans:
        heights_m, level_db = scan.by_height()
        height_maps[scan.polarization] = HeightMap(heights_m, level_db, level_db + offset_db)
    return HeightScanResult(
        frequency_hz,
        _maximum(scans, offset_db),
        {scan.polarization: _maximum([scan], offset_db) for scan in scans},
        height_maps,
        field_offset_db is not None,
        find_floor_echo(scans, settings.distance_m, settings.source_height_m),
        largest_aim_error_deg(scans),
        settings,
    )


def _maximum(scans: Sequence[HeightScan], field_offset_db: FloatArray) -> Maximum:
    level_db = np.vstack([scan.level_db for scan in scans])
    best, largest_db = level_db.argmax(axis=0), level_db.max(axis=0)
    return Maximum(
        largest_db,
        np.concatenate([scan.height_m for scan in scans])[best],
        np.concatenate([scan.azimuth_deg for scan in scans])[best],
        np.concatenate([np.full(len(scan.s21), scan.polarization) for scan in scans])[best],
        largest_db + field_offset_db,
    )


@dataclass(frozen=True, eq=False)
class MaximaComparison:
    """The levels are by polarization, and for `EITHER`. They are field strengths if `has_field`, and else S21."""

    frequency_hz: FloatArray
    has_field: bool
    first_db: Mapping[str, FloatArray]
    second_db: Mapping[str, FloatArray]
    difference_db: Mapping[str, FloatArray]


def compare_maxima(first: HeightScanResult, second: HeightScanResult) -> MaximaComparison:
    """The second less the first, at the frequencies that both have: a level that ripples cannot be interpolated."""
    frequency_hz, first_rows, second_rows = np.intersect1d(
        first.frequency_hz.round(), second.frequency_hz.round(), return_indices=True
    )
    if not len(frequency_hz):
        raise InputError("the two runs have no frequency in common")
    has_field = first.has_field and second.has_field
    shared = [name for name in POLARIZATIONS if name in first.maxima and name in second.maxima]

    def levels_db(result: HeightScanResult, rows: np.ndarray) -> dict[str, FloatArray]:
        maxima = {**{str(name): result.maxima[name] for name in shared}, EITHER: result.maximum}
        return {
            name: (one.field_dbuv_per_m if has_field else one.s21_db)[rows] for name, one in maxima.items()
        }

    first_db, second_db = levels_db(first, first_rows), levels_db(second, second_rows)
    difference_db = {name: second_db[name] - first_db[name] for name in first_db}
    return MaximaComparison(frequency_hz, has_field, first_db, second_db, difference_db)
