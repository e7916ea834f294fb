"""Site VSWR: the ripple of the level along a line."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._site.two_ray import Polarization


@dataclass(frozen=True)
class LineReadings:
    """`level_db` is S21 at [position, frequency]."""

    name: str
    polarization: Polarization
    distance_m: FloatArray
    level_db: FloatArray

    @property
    def corrected_db(self) -> FloatArray:
        """M + 20 log10(D / D_nearest)."""
        return np.asarray(self.level_db + 20 * np.log10(self.distance_m / self.distance_m.min())[:, None])

    @property
    def vswr_db(self) -> FloatArray:
        """The largest corrected reading less the smallest."""
        return np.asarray(np.ptp(self.corrected_db, axis=0))
