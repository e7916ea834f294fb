"""The smooth functions of distance that the wave model is made of. All frequencies share them."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import CubicSpline

from antrange._arrays import FloatArray

_KNOTS = 18
_PHASE_TERMS = 10
_BOUNCE_TERMS = 4
_FLOOR_TERMS = 12
_POINTS_PER_NOISE_BAND = 35
_MAX_NOISE_BANDS = 8
# Each further term of an echo's series is expected to be this fraction of the one before.
_TERM_RATIO = 0.5
_HIGHER_ORDERS = np.arange(3, 11)
_NEAR_FIELD_NEPER = 0.5
_LARGEST_RATIO = 1.2


class Rail:
    """Each basis is (distances, terms). Those of the phase and the echoes have unit-variance coefficients."""

    def __init__(self, distance_m: FloatArray, height_m: float | None) -> None:
        self.distance_m, self.height_m = distance_m, height_m
        self.length_m = float(distance_m[-1])
        # 1/d would spend its whole range on the first few points.
        self.shift_m = self.length_m / 16
        self.nearness = self.nearness_at(distance_m)

        # Knots crowd toward the near end, and lie on measured points so that none falls into a gap.
        along = np.log(distance_m + self.shift_m) + 1.5 * distance_m / self.length_m
        _, rows = np.unique(along.round(4), return_index=True)
        if len(rows) > _KNOTS:
            wanted = np.linspace(along[0], along[-1], _KNOTS)
            rows = rows[np.unique(np.argmin(np.abs(along[rows, None] - wanted), axis=0))]
        self.knot_m = distance_m[rows]
        self.level = np.asarray(CubicSpline(along[rows], np.eye(len(rows)))(along))
        self.to_knots = np.linalg.pinv(self.level)

        nearness = self.nearness_at(self.knot_m)
        near_field = self.near_field(self.knot_m, 0.15)
        quadratic = np.vander(nearness / nearness[0], 3)
        level_covariance = 25 * quadratic @ quadratic.T + near_field + 0.002**2 * self.drift()
        self.level_precision = np.linalg.inv(level_covariance + 1e-9 * np.eye(len(rows)))
        # The straight line is for an error in the rail's scale or in the speed of light.
        trend = np.column_stack([10 * quadratic, self.knot_m / self.length_m])
        phase_covariance = trend @ trend.T + 4 * near_field + 0.03**2 * self.drift()
        variances, shapes = np.linalg.eigh(phase_covariance)
        self.phase = self.level @ (shapes * np.sqrt(np.abs(variances)))[:, -_PHASE_TERMS:]

        self.bounce = _series(self.nearness, _BOUNCE_TERMS)
        self.floor = np.zeros((len(distance_m), 0))
        if height_m is not None:
            # Both antennas' patterns are smooth in the cosine of the floor ray's angle.
            cosine = (distance_m + self.shift_m) / np.hypot(distance_m + self.shift_m, 2 * height_m)
            self.floor = cosine[:, None] * _series(cosine, _FLOOR_TERMS)
        count = int(np.clip(len(distance_m) // _POINTS_PER_NOISE_BAND, 1, _MAX_NOISE_BANDS))
        place = np.sqrt(np.arange(len(distance_m)) + 10.0)
        centres = np.linspace(place[0], place[-1], count)
        self.noise_bands = np.column_stack([np.interp(place, centres, band) for band in np.eye(count)])

    def nearness_at(self, distance_m: FloatArray) -> FloatArray:
        """The series variable: zero at infinity, and about one at the rail's end."""
        return self.length_m / (distance_m + self.shift_m)

    def near_field(self, distance_m: FloatArray, reach: float) -> FloatArray:
        """The covariance of the cubic and higher terms of a random power series in reach / d.

        `reach` is in rail lengths. Nearer than that the terms outgrow any data, which so lose their say.
        """
        ratio = reach * self.nearness_at(distance_m)
        terms = (ratio / np.hypot(1, ratio / _LARGEST_RATIO))[:, None] ** _HIGHER_ORDERS
        return np.asarray(_NEAR_FIELD_NEPER**2 * terms @ terms.T)

    def drift(self) -> FloatArray:
        """The correlation, between knots, of slow errors along the rail: a flexing cable, a stray echo."""
        along = self.knot_m / self.length_m
        return 0.8 * _bell(along, 0.3) + 0.19 * _bell(along, 0.1) + 0.01 * _bell(along, 0.02)


def _bell(position: FloatArray, width: float) -> FloatArray:
    return np.asarray(np.exp(-0.5 * (np.subtract.outer(position, position) / width) ** 2))


def _series(variable: FloatArray, terms: int) -> FloatArray:
    centred = 2 * (variable - variable.min()) / np.ptp(variable) - 1
    return np.asarray(legvander(centred, terms - 1) * _TERM_RATIO ** np.arange(terms))
