"""Site attenuation, and the standard site method's antenna factors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._files.paths import Locate
from antrange._site.scan import HeightScan, each_of
from antrange._site.settings import SiteGeometry, SiteSettings
from antrange._site.two_ray import max_field_dbuv_per_m, nsa_db

# Below this, a direct measurement is of two loose cable ends.
MIN_DIRECT_DB = -50.0


def geometry_of(scan: HeightScan) -> SiteGeometry:
    if scan.tx_height_m is None:
        raise InputError("each scan needs tx_height_m, the height of the transmitting antenna")
    return SiteGeometry(polarization=scan.polarization, tx_height_m=scan.tx_height_m)


def theoretical_nsa_db(scan: HeightScan, heights_m: FloatArray, site: SiteSettings) -> FloatArray:
    """The NSA of a perfect site in the scan's geometry, if the maximum is sought at these heights."""
    field_db = max_field_dbuv_per_m(
        scan.frequency_hz,
        site.distance_m,
        geometry_of(scan).tx_height_m,
        heights_m,
        scan.polarization,
        site.real_ground,
    )
    return nsa_db(scan.frequency_hz, field_db)


def direct_through_links_db(
    direct_db: ArrayLike, frequency_hz: FloatArray, site: SiteSettings, locate: Locate
) -> FloatArray:
    """V_direct, as it would read through any optical links."""
    return each_of(len(frequency_hz), direct_db, "direct_db", "frequencies") - site.links_db(
        frequency_hz, locate
    )


def site_attenuation_db(direct_db: FloatArray, scan: HeightScan) -> FloatArray:
    """SA = V_direct - the largest V_site of the scan, in dB."""
    if np.median(direct_db) < MIN_DIRECT_DB or np.median(direct_db - scan.maximum_db()) < 0:
        raise InputError(
            "the direct measurement is weaker than the site's: the cables were not joined for it"
        )
    return direct_db - scan.maximum_db()


def pair_matrix(pairs: Sequence[tuple[str, str]]) -> tuple[list[str], FloatArray]:
    """The antennas, and the matrix that takes each pair's AF_i + AF_j to each antenna's AF, by least squares."""
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    design = np.array([[pair.count(name) for name in names] for pair in pairs], dtype=float)
    if not pairs or np.linalg.matrix_rank(design) < len(names):
        raise InputError(
            "these pairs do not determine every antenna: measure three antennas in all three pairs"
        )
    return names, np.asarray(np.linalg.pinv(design), dtype=float)
