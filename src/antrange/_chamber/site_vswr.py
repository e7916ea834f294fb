"""Site VSWR: the ripple of the level along a line."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from antrange._arrays import BoolArray, FloatArray
from antrange._chamber.readings import real_array, require_same_frequencies, rising_frequencies
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.keywords import validate_keywords
from antrange._site.scan import as_polarization
from antrange._site.two_ray import Polarization
from antrange._units import Decibels

USUAL_LIMIT_DB = 6.0


class VswrSettings(Section):
    limit_db: Annotated[Decibels, Field(gt=0)] = USUAL_LIMIT_DB


@dataclass(frozen=True, eq=False)
class LineReadings:
    """Positions on a line toward the other antenna, `distance_m` from it. `s21_db` is at [position, frequency]."""

    name: str
    polarization: Polarization
    distance_m: FloatArray
    frequency_hz: FloatArray
    s21_db: FloatArray

    def __post_init__(self) -> None:
        object.__setattr__(self, "polarization", as_polarization(self.polarization))
        distance_m = real_array(self.distance_m, f"{self.label}: distance_m")
        if distance_m.min() <= 0 or np.ptp(distance_m) == 0:
            raise InputError(f"{self.label}: it needs two or more different distances, all above zero")
        frequency_hz = rising_frequencies(self.frequency_hz, self.label)
        s21_db = real_array(self.s21_db, f"{self.label}: s21_db", (len(distance_m), len(frequency_hz)))
        object.__setattr__(self, "distance_m", distance_m)
        object.__setattr__(self, "frequency_hz", frequency_hz)
        object.__setattr__(self, "s21_db", s21_db)

    @property
    def label(self) -> str:
        return f"the line {self.name}, {self.polarization}"


@dataclass(frozen=True, eq=False)
class LineResult:
    """`s21_db` and `corrected_db` are at [position, frequency]. The other curves have a value a frequency."""

    name: str
    polarization: Polarization
    distance_m: FloatArray
    s21_db: FloatArray
    corrected_db: FloatArray
    site_vswr_db: FloatArray
    is_over: BoolArray
    points_over: int
    largest_db: float
    largest_at_hz: float


@dataclass(frozen=True, eq=False)
class SiteVswrResult:
    """The verdict is "incomplete" if lines are missing and none of the others fails."""

    frequency_hz: FloatArray
    lines: list[LineResult]
    limit_db: float
    points_over: int
    verdict: Literal["pass", "fail", "incomplete"]


def analyze_site_vswr(
    lines: Iterable[LineReadings], *, limit_db: float | str = USUAL_LIMIT_DB, is_complete: bool = True
) -> SiteVswrResult:
    """Return each line's site VSWR: the largest less the smallest of S21 + 20 log10(D / D_nearest).

    With `is_complete` false, as when lines are still to be measured, the site can fail but never pass. Bad input
    raises InputError.
    """
    given = [lines] if isinstance(lines, LineReadings) else list(lines)
    if not given or not all(isinstance(line, LineReadings) for line in given):
        raise InputError("analyze_site_vswr takes one or more LineReadings")
    if len({line.label for line in given}) < len(given):
        raise InputError("one line is given twice in one polarization; give each its own name")
    limit_db = validate_keywords({"limit_db": limit_db}, VswrSettings, "analyze_site_vswr").limit_db
    for line in given:
        require_same_frequencies(line.label, line.frequency_hz, given[0].label, given[0].frequency_hz)
    results = [_analyze_line(line, limit_db) for line in given]
    points_over = sum(line.points_over for line in results)
    return SiteVswrResult(
        given[0].frequency_hz,
        results,
        limit_db,
        points_over,
        verdict="fail" if points_over else "pass" if is_complete else "incomplete",
    )


def _analyze_line(line: LineReadings, limit_db: float) -> LineResult:
    corrected_db = line.s21_db + 20 * np.log10(line.distance_m / line.distance_m.min())[:, None]
    site_vswr_db = np.ptp(corrected_db, axis=0)
    is_over = site_vswr_db > limit_db
    return LineResult(
        name=line.name,
        polarization=line.polarization,
        distance_m=line.distance_m,
        s21_db=line.s21_db,
        corrected_db=corrected_db,
        site_vswr_db=site_vswr_db,
        is_over=is_over,
        points_over=int(is_over.sum()),
        largest_db=float(site_vswr_db.max()),
        largest_at_hz=float(line.frequency_hz[site_vswr_db.argmax()]),
    )
