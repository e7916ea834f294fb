"""Carry the direct wave's level to infinite distance.

For point sources and for Gaussian beams, 1 / |S21|^2 is exactly a quadratic in d. Real antennas add
higher powers of 1/d, and the range adds slow errors. Both are Gaussian processes here. Their sizes are
unknown, so the result is averaged over a grid of them, each weighted by how well it explains the data. That
takes the place of choosing an order and a window, and the disagreement enters the uncertainty.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from antrange._arrays import FloatArray
from antrange._gain.fits.normal_equations import solve
from antrange._gain.fits.rail import Rail

# How far out the near field reaches, in rail lengths.
_REACHES = (0.03, 0.055, 0.09, 0.14, 0.21, 0.32, 0.5, 0.9)
# No cable is taken to be steadier than the first of these, since the quadratic can hide that much.
_DRIFTS_NEPER = (0.0008, 0.0025, 0.008, 0.025, 0.1)
_NEIGHBOURS_SAY = 0.9
_JITTER = 1e-10


class Hypotheses(NamedTuple):
    """Each is (frequencies, hypotheses)."""

    log_evidence: FloatArray
    limit: FloatArray
    variance: FloatArray


class FarField:
    """Levels are ln(|S21| (d + shift)) at the rail's knots, with frequency as the first axis."""

    def __init__(self, rail: Rail, curve_per_m: FloatArray) -> None:
        with np.errstate(divide="ignore"):
            # Two more points, at infinity and very far, give the limit and the slope there.
            self._wanted_m = np.r_[np.inf, 100 * rail.length_m, 1 / curve_per_m]
        self._rail, self._count = rail, len(rail.knot_m)
        points_m = np.r_[rail.knot_m, self._wanted_m]
        nearness = rail.nearness_at(points_m)
        self._powers = np.vander(nearness / nearness[0], 3, increasing=True)
        drift = np.pad(rail.drift(), (0, len(self._wanted_m)))
        grid = list(product(_REACHES, _DRIFTS_NEPER))
        self._kernels = np.array(
            [rail.near_field(points_m, reach) + slow**2 * drift for reach, slow in grid]
        )[:, :, : self._count + 1]
        self._bordered_kernels = np.pad(self._kernels[:, : self._count + 1], ((0, 0), (0, 1), (0, 1)))
        self.drifts_neper = np.array([slow for _, slow in grid])

    def weigh(self, smooth: FloatArray, level: FloatArray, covariance: FloatArray) -> Hypotheses:
        """One Cholesky factor over (knots, infinity, data) holds the evidence, the limit and its variance."""
        count = self._count
        baseline, slopes = (each[:, : count + 1] for each in self._quadratic(smooth))
        bordered = np.zeros((len(level), count + 2, count + 2))
        bordered[:, :-1, :-1] = slopes @ slopes.transpose(0, 2, 1) + _JITTER * np.eye(count + 1)
        bordered[:, :count, :count] += (covariance + covariance.transpose(0, 2, 1)) / 2
        bordered[:, -1, :count] = bordered[:, :count, -1] = level - baseline[:, :count]
        bordered[:, -1, -1] = 1e30
        bordered *= 1 + _JITTER * np.eye(count + 2)
        found = np.empty((3, len(level), len(self._kernels)))
        for number, kernel in enumerate(self._bordered_kernels):
            factor = np.linalg.cholesky(bordered + kernel)
            whitened, diagonal = factor[:, -1, :count], np.einsum("fii->fi", factor)
            found[0, :, number] = -np.sum(whitened**2 / 2 + np.log(diagonal[:, :count]), axis=1)
            found[1, :, number] = baseline[:, count] + np.sum(factor[:, count, :count] * whitened, axis=1)
            found[2, :, number] = diagonal[:, count] ** 2
        return Hypotheses(*found)

    def curve(
        self, smooth: FloatArray, level: FloatArray, covariance: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """ln |S21 d| less its limit, the offset in 1 / (d + offset), and the noise's share of the variance."""
        count = self._count
        baseline, slopes = self._quadratic(smooth)
        kernel = self._kernels[np.argmax(weights, axis=1), :, :count] + slopes @ slopes[:, :count].transpose(
            0, 2, 1
        )
        sides = np.stack([level - baseline[:, :count], kernel[:, count]], axis=2)
        solved = np.linalg.solve(kernel[:, :count] + covariance + _JITTER * np.eye(count), sides)
        fitted = baseline[:, count:] + np.einsum("fwk,fk->fw", kernel[:, count:], solved[:, :, 0])
        change = fitted - fitted[:, :1] - np.log1p(self._rail.shift_m / self._wanted_m)
        noise_variance = np.einsum("fi,fij,fj->f", solved[:, :, 1], covariance, solved[:, :, 1])
        curve = np.where(self._wanted_m[2:] >= self._rail.knot_m[0] * 0.999, change[:, 2:], np.nan)
        return curve, self._wanted_m[1] * np.expm1(-change[:, 1]), noise_variance

    def _quadratic(self, smooth: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The level if 1 / |S21|^2 were the best quadratic, and its derivatives by the coefficients."""
        count = self._count
        inverse_power = np.exp(-2 * np.clip(smooth - smooth[:, -1:], -8, 8))
        trust = (self._rail.knot_m / self._rail.length_m) ** 1.5
        rows = self._powers[:count] * (trust / inverse_power)[:, :, None]
        coefficients = solve(rows.transpose(0, 2, 1) @ rows + 1e-12 * np.eye(3), trust @ rows)
        quadratic = coefficients @ self._powers.T
        # Beyond the nearest knot the curve is not used, so it need not stay positive there.
        quadratic[:, self._powers[:, 1] > 1.001] = 1
        quadratic[quadratic.min(axis=1) < 0.05] = 1
        scale = np.maximum(quadratic[:, :1], 1)[:, :, None]
        return smooth[:, -1:] - np.log(quadratic) / 2, scale * self._powers / quadratic[:, :, None]


def hypothesis_weights(log_evidence: FloatArray) -> FloatArray:
    """Neighbouring frequencies have like near fields and the same cable, so they lend each other a prior."""
    weights = softmax(log_evidence, axis=1)
    for _ in range(2):
        nearby = np.abs(uniform_filter1d(weights, len(weights) // 8 * 2 + 5, axis=0, mode="reflect"))
        prior = _NEIGHBOURS_SAY * nearby + (1 - _NEIGHBOURS_SAY) / weights.shape[1]
        weights = softmax(log_evidence + np.log(prior), axis=1)
    return np.asarray(weights)
