"""The classic fit: |S21 d|^2 = A0 + A1/d + ... + An/d^n over 0.2 a^2/lambda <= d <= 2 a^2/lambda."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from antrange._arrays import BoolArray, FloatArray
from antrange._gain.fits.limit import DB_PER_NEPER, Coupling, Limit, level_db
from antrange._gain.flags import Flag

_ORDERS = {"linear": 1, "quadratic": 2, "cubic": 3, "quartic": 4}
_TERMS = 6  # One order beyond the highest on offer, to judge that one by.
_MIN_POINTS = 8
_MIN_RATIO = 2.5
_EDGE_TOLERANCE = 1.001
_POOR_RESIDUAL = 0.1
_DB_PER_POWER_RATIO = DB_PER_NEPER / 2


class _NestedFits(NamedTuple):
    """Least-squares fits of every order at once. The first axis is frequency and the second is the order."""

    coefficients: FloatArray
    value: FloatArray
    squares: FloatArray
    leverage: FloatArray
    freedom: FloatArray

    @property
    def variance(self) -> FloatArray:
        """Of the value at the wanted distance, if the residuals were independent."""
        return np.where(self.freedom > 0, self.leverage * self.squares / np.maximum(self.freedom, 1), np.inf)


def fit_polynomial(coupling: Coupling, window_m: tuple[FloatArray, FloatArray], fit: str) -> Limit:
    """`window_m` holds the nearest and the farthest distance to use at each frequency."""
    distance_m = coupling.distance_m
    power = (coupling.s21.real**2 + coupling.s21.imag**2) * distance_m[:, None] ** 2
    is_valid = np.isfinite(power)
    power[~is_valid] = 0
    near_m, far_m = np.minimum(window_m[0], coupling.nearest_needed_m), window_m[1]
    if np.isfinite(coupling.at_m):
        far_m = np.maximum(far_m, 2 * coupling.at_m)
    wanted = np.vander([1 / coupling.at_m], _TERMS, increasing=True)[0]
    inside = is_valid & (distance_m[:, None] >= near_m) & (distance_m[:, None] <= far_m)
    powers = np.vander(1 / distance_m, 2 * _TERMS - 1, increasing=True)
    fits = _fit_all_orders(powers, power, inside, wanted)
    order = _choose_order(fits, fit)
    each = np.arange(len(order))
    coefficients = fits.coefficients[each, order]
    value = fits.value[each, order]
    value[(value <= 0) | (coefficients[:, 0] <= 0) | (fits.freedom[each, order] <= 0)] = np.nan

    residual = (power - powers[:, :_TERMS] @ coefficients.T) * inside
    squares = np.einsum("df,df->f", residual, residual) + 1e-300
    # Ripple makes neighbours alike, so that fewer of them count: the AR(1) variance factor.
    likeness = np.clip(np.einsum("df,df->f", residual[1:], residual[:-1]) / squares, 0, 0.95)
    noise = np.sqrt(fits.variance[each, order] * (1 + likeness) / (1 - likeness))
    trimmed = inside & (distance_m[:, None] >= near_m**0.8 * far_m**0.2)
    by_window = _fit_all_orders(powers, power, trimmed, wanted).value[each, order] - value
    by_order = fits.value[each, order + 1] - value
    curve = np.vander(coupling.curve_per_m, _TERMS, increasing=True) @ coefficients.T
    curve[(curve <= 0) | (coupling.curve_per_m[:, None] * near_m > _EDGE_TOLERANCE)] = np.nan
    shown = coupling.shown
    return Limit(
        level_db=10 * np.log10(value),
        noise_db=_DB_PER_POWER_RATIO * noise / value,
        model_db=_DB_PER_POWER_RATIO * np.hypot(by_order, by_window) / value,
        offset_m=-coefficients[:, 1] / (2 * np.where(np.isnan(value), np.nan, coefficients[:, 0])),
        curve_db=10 * np.log10(curve),
        fitted_db=np.where(inside[:, shown], level_db(coupling.s21[:, shown], distance_m), np.nan),
        flags={
            Flag.POOR_FIT: ~(np.sqrt(squares / np.maximum(inside.sum(axis=0), 1)) < _POOR_RESIDUAL * value)
        },
    )


def published_window_m(distance_m: FloatArray, fresnel_m: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The window for each a^2/lambda, cut at the rail's ends and widened where too little would be left."""
    count = min(_MIN_POINTS, len(distance_m))
    near = np.clip(0.2 * fresnel_m, distance_m[0], None)
    near = np.minimum(near, max(distance_m[0], min(distance_m[-1] / _MIN_RATIO, distance_m[-count])))
    last = np.minimum(np.searchsorted(distance_m, near) + count, len(distance_m)) - 1
    far = np.minimum(np.maximum.reduce([2 * fresnel_m, _MIN_RATIO * near, distance_m[last]]), distance_m[-1])
    return near / _EDGE_TOLERANCE, far * _EDGE_TOLERANCE


def _fit_all_orders(
    powers: FloatArray, power: FloatArray, inside: BoolArray, wanted: FloatArray
) -> _NestedFits:
    """The leading blocks of one Cholesky factor of the normal equations serve the lower orders."""
    weight = inside.astype(float)
    moments = weight.T @ powers
    weight *= power
    index = np.arange(_TERMS)
    scale = 1 / np.sqrt(moments[:, 2 * index] + 1e-100)
    gram = moments[:, index[:, None] + index] * scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.inv(np.linalg.cholesky(gram + 2e-14 * np.eye(_TERMS))) * scale[:, None, :]
    projection = np.einsum("fij,fj->fi", inverse, weight.T @ powers[:, :_TERMS])
    total = np.einsum("df,df->f", weight, power)[:, None]
    coefficients = np.cumsum(inverse * projection[:, :, None], axis=1)
    return _NestedFits(
        coefficients=coefficients,
        value=coefficients @ wanted,
        squares=np.maximum(total - np.cumsum(projection**2, axis=1), 1e-13 * total + 1e-300),
        leverage=np.cumsum((inverse @ wanted) ** 2, axis=1),
        freedom=moments[:, :1] - 1 - index,
    )


def _choose_order(fits: _NestedFits, fit: str) -> np.ndarray:
    if fit in _ORDERS:
        return np.full(len(fits.squares), _ORDERS[fit])
    offered = slice(1, _TERMS - 1)
    freedom = np.maximum(fits.freedom, 1)
    if fit == "f-test":
        # The highest order whose last term is significant at 5 %.
        statistic = -np.diff(fits.squares, axis=1) * (freedom / fits.squares)[:, 1:]
        significant = (statistic > fdtri(1, freedom[:, 1:], 0.95)) & (fits.freedom[:, 1:] > 0)
        return np.asarray(np.max(significant[:, :-1] * np.arange(1, _TERMS - 1), axis=1, initial=1))
    if fit == "aic":
        count, terms = fits.freedom[:, :1] + 1, np.arange(1, _TERMS + 1)
        cost = count * np.log(fits.squares) + 2 * terms * count / np.maximum(fits.freedom - 1, 1e-9)
    else:
        cost = fits.variance[:, :-1] + np.diff(fits.value, axis=1) ** 2
    return np.asarray(1 + np.argmin(cost[:, offered], axis=1))
