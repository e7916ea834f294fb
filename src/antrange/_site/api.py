"""The analyses of height scans for scripts: keyword arguments in place of a file.

The keywords are the file's keys, with a dict for each of its tables. Bad input raises InputError.
"""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from antrange._errors import InputError
from antrange._files.keywords import validate_keywords
from antrange._gain.sweep import Sweep
from antrange._site.analyses import arp958, maximum, nsa, standard_site, table_effect
from antrange._site.scan import HeightScan
from antrange._site.settings import (
    Arp958Settings,
    FieldSettings,
    NsaSettings,
    SourceSettings,
    StandardSiteSettings,
)

# A table's name or keys, or dB/m: one number, or one for each frequency.
_Factor = str | os.PathLike[str] | Mapping[str, Any] | ArrayLike
_SAME_DISTANCE_SHARE = 0.01


def analyze_nsa(
    scans: Iterable[HeightScan],
    *,
    direct_db: ArrayLike,
    distance_m: float | str,
    tx_antenna_factor: _Factor,
    rx_antenna_factor: _Factor,
    **keys: Any,
) -> nsa.NsaResult:
    """NSA = V_direct - max V_site - AF_tx - AF_rx for each scan, its deviation from theory, and the verdict.

    `direct_db` is S21 of the joined cables: 0 for calibrated data. Each scan needs its `tx_height_m`.
    The other keys are `limit_db`, `geometry`, `ground`, `optical_links`, `tx` and `rx`.
    """
    keys |= {"tx_antenna_factor": tx_antenna_factor, "rx_antenna_factor": rx_antenna_factor}
    settings = validate_keywords(keys | {"distance_m": distance_m}, NsaSettings, "analyze_nsa")
    return nsa.analyze_nsa(_checked(scans, "analyze_nsa"), direct_db, settings)


def analyze_standard_site(
    scans: Iterable[HeightScan],
    *,
    direct_db: ArrayLike,
    distance_m: float | str,
    drift_db: ArrayLike | None = None,
    **keys: Any,
) -> standard_site.StandardSiteResult:
    """Antenna factors from three or more pairs, by AF_i + AF_j = SA_ij - NSA, with their uncertainty.

    Each scan needs its `tx`, `rx` and `tx_height_m`. `drift_db` is the largest drift that was seen.
    The other keys are `uncertainty`, `ground` and `optical_links`.
    """
    name = "analyze_standard_site"
    settings = validate_keywords(keys | {"distance_m": distance_m}, StandardSiteSettings, name)
    return standard_site.analyze_standard_site(_checked(scans, name), direct_db, drift_db, settings)


def analyze_height_scans(
    scans: Iterable[HeightScan], *, distance_m: float | str, source_height_m: float | str, **keys: Any
) -> maximum.HeightScanResult:
    """The largest level of a source and where it was met, from a scan in each polarization.

    With the keys `field` and `power_dbm`, also E = S21 + P + 107 + AF + cable loss - amplifier gain, in dBuV/m.
    """
    keys |= {"distance_m": distance_m, "source_height_m": source_height_m}
    settings = validate_keywords(keys, FieldSettings, "analyze_height_scans")
    scans = _checked(scans, "analyze_height_scans")
    return maximum.analyze_height_scans(
        scans, settings, settings.field_offset_db(scans[0].frequency_hz, Path)
    )


def analyze_table_effect(
    scans: Iterable[HeightScan], *, distance_m: float | str, source_height_m: float | str
) -> table_effect.TableEffectResult:
    """CS21 = S21 with a table - S21 without, in dB. Each scan needs its `table`, which is "none" without one."""
    keys = {"distance_m": distance_m, "source_height_m": source_height_m}
    settings = validate_keywords(keys, SourceSettings, "analyze_table_effect")
    return table_effect.analyze_table_effect(_checked(scans, "analyze_table_effect"), settings)


def analyze_arp958(sweep: Sweep, **keys: Any) -> arp958.Arp958Result:
    """G = (4 pi d / lambda) |S21| for two identical antennas, from a sweep of one distance.

    The keys are `height_m` (3), `polarization` ("V"), `ground`, `uncertainty` and `distance_m` (the sweep's).
    """
    if not isinstance(sweep, Sweep):
        raise InputError("analyze_arp958 takes one Sweep; see Sweep.from_s21 and Sweep.from_networks")
    own_m = float(sweep.distance_m[0])
    settings = validate_keywords({"distance_m": own_m} | keys, Arp958Settings, "analyze_arp958")
    if not math.isclose(settings.distance_m, own_m, rel_tol=_SAME_DISTANCE_SHARE):
        raise InputError(
            f"analyze_arp958: distance_m is {settings.distance_m:g}, but the sweep is at {own_m:g} m"
        )
    return arp958.analyze_arp958(sweep, settings)


def _checked(scans: Iterable[HeightScan], function: str) -> list[HeightScan]:
    found = list(scans) if isinstance(scans, Iterable) else []
    if not found or not all(isinstance(scan, HeightScan) for scan in found):
        raise InputError(f"{function} takes a list of one or more HeightScan objects")
    return found
