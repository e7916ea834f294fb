"""Site attenuation, and the standard site method's antenna factors."""

from collections.abc import Sequence

import numpy as np

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._site.scan import Scan

# Below this, a direct measurement is of two loose cable ends.
MIN_DIRECT_DB = -50.0


def site_attenuation_db(direct_db: FloatArray, scan: Scan) -> FloatArray:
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
