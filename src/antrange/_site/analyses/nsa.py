"""Normalized site attenuation, against the theory of a perfect site."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._files.paths import Locate
from antrange._site.attenuation import (
    direct_through_links_db,
    geometry_of,
    site_attenuation_db,
    theoretical_nsa_db,
)
from antrange._site.scan import HeightScan, shared_frequencies_hz
from antrange._site.settings import NsaSettings
from antrange._site.two_ray import Polarization, fine_scan_m

# The theory takes a height every centimetre, so heights in the wrong unit would fill the memory.
_TALLEST_MAST_M = 30.0


@dataclass(frozen=True, eq=False)
class NsaCurve:
    """One geometry. But for `scanned_heights_m`, each array has one value a frequency.

    `height_m` is that of the maximum. `step_error_db` is how much a perfect site would seem to deviate, for
    want of finer height steps.
    """

    label: str
    polarization: Polarization
    tx_height_m: float
    scanned_heights_m: FloatArray
    site_attenuation_db: FloatArray
    nsa_db: FloatArray
    theory_db: FloatArray
    deviation_db: FloatArray
    height_m: FloatArray
    passes: np.ndarray
    step_error_db: FloatArray
    largest_deviation_db: float
    largest_deviation_at_hz: float
    points_outside: int


@dataclass(frozen=True, eq=False)
class NsaResult:
    """`verdict` is "incomplete" if no point fails, but a geometry of the settings has no scan."""

    frequency_hz: FloatArray
    curves: Sequence[NsaCurve]
    verdict: Literal["pass", "fail", "incomplete"]
    points_outside: int
    settings: NsaSettings


def analyze_nsa(
    scans: Sequence[HeightScan], direct_db: ArrayLike, settings: NsaSettings, locate: Locate = Path
) -> NsaResult:
    """NSA = V_direct - max V_site - AF_tx - AF_rx, against the theory for a continuous scan of the same heights."""
    labels = [geometry_of(scan).label for scan in scans]
    frequency_hz = shared_frequencies_hz(scans, labels)
    level_db = direct_through_links_db(direct_db, frequency_hz, settings, locate)
    curves = [_curve(scan, site_attenuation_db(level_db, scan), settings, locate) for scan in scans]
    outside = sum(curve.points_outside for curve in curves)
    is_whole = all(geometry.label in labels for geometry in settings.geometry)
    return NsaResult(
        frequency_hz, curves, "fail" if outside else "pass" if is_whole else "incomplete", outside, settings
    )


def _curve(scan: HeightScan, attenuation_db: FloatArray, settings: NsaSettings, locate: Locate) -> NsaCurve:
    geometry, heights_m = geometry_of(scan), np.unique(scan.nominal_height_m)
    if heights_m[-1] > _TALLEST_MAST_M:
        raise InputError(
            f"the scan '{geometry.label}' reaches {heights_m[-1]:g} m; check the unit of its heights"
        )
    theory_db = theoretical_nsa_db(scan, fine_scan_m(heights_m[0], heights_m[-1]), settings)
    measured_db = attenuation_db - settings.factors_db(scan.frequency_hz, locate, scan.tx, scan.rx)
    deviation_db = measured_db - theory_db
    passes, worst = np.abs(deviation_db) <= settings.limit_db, np.abs(deviation_db).argmax()
    return NsaCurve(
        label=geometry.label,
        polarization=geometry.polarization,
        tx_height_m=geometry.tx_height_m,
        scanned_heights_m=heights_m,
        site_attenuation_db=attenuation_db,
        nsa_db=measured_db,
        theory_db=theory_db,
        deviation_db=deviation_db,
        height_m=scan.height_m[np.abs(scan.s21).argmax(axis=0)],
        passes=passes,
        step_error_db=theoretical_nsa_db(scan, scan.height_m, settings) - theory_db,
        largest_deviation_db=float(deviation_db[worst]),
        largest_deviation_at_hz=float(scan.frequency_hz[worst]),
        points_outside=int(np.sum(~passes)),
    )
