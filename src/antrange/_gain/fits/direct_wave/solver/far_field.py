"""Carry the direct wave's level to infinite distance, or to the distance asked for.

The level is one of two three-term forms, plus higher powers of 1/d from the near field, plus slow errors. The
last two are Gaussian processes of unknown size. So the result is averaged over a grid of forms and sizes, each
weighted by how well it explains the data. That takes the place of choosing an order and a window, and the
disagreement enters the uncertainty.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, softmax

from antrange._arrays import FloatArray
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.model import Rail, gaussian_beam, plain_series
from antrange._gain.fits.limit import Coupling

# The result is found again from these shares of the rail, for the checks.
_CUTS = (1.0, 0.75, 0.5)
_Form = Callable[[Rail, FloatArray, FloatArray], tuple[FloatArray, FloatArray]]
_FORMS: tuple[_Form, ...] = (gaussian_beam, plain_series)
# The wanted points that every hypothesis predicts: the result's own distance, and two that give the offset.
_BORDER = 3
_JITTER = 1e-10
_BATCH = 128
_CABLE_FREQUENCIES = 40


class Knots(NamedTuple):
    """ln(|S21| (d + shift)) at the knots, with frequency as the first axis. `smooth` only sets the baseline."""

    smooth: FloatArray
    level: FloatArray
    covariance: FloatArray

    def rows(self, rows: slice) -> "Knots":
        return Knots(*(each[rows] for each in self))


class Extrapolation(NamedTuple):
    """ln |S21 d|. `level` and `variance` are (cuts, frequencies), with the whole rail first.

    `curve` is (points, frequencies). The wave falls as 1 / (d + offset_m). `slow_error` is the likely size of those.
    """

    level: FloatArray
    variance: FloatArray
    noise_variance: FloatArray
    curve: FloatArray
    offset_m: FloatArray
    slow_error: FloatArray


class FarField:
    def __init__(self, rail: Rail, coupling: Coupling) -> None:
        with np.errstate(divide="ignore"):
            self._wanted_m = np.r_[coupling.at_m, np.inf, 100 * rail.length_m, 1 / coupling.curve_per_m]
        self._nearest_m = coupling.distance_m[0]
        self._rail, self._count = rail, len(rail.knot_m)
        points_m = np.r_[rail.knot_m, self._wanted_m]
        nearness = rail.nearness_at(points_m)
        self._powers = np.vander(nearness / nearness[0], 3, increasing=True)
        # Well inside the nearest knot the curve is not used, and must not bear on the quadratic's sign.
        self._powers[nearness > 1.001 * nearness[0], 1:] = 0
        cable, echo = (np.pad(each, (0, len(self._wanted_m))) for each in (rail.cable(), rail.stray_echo()))
        near_fields = np.array([rail.near_field(points_m, reach) for reach in priors.NEAR_FIELD_REACHES])
        slow = np.array([alike**2 * cable + growing**2 * echo for alike, growing in priors.SLOW_ERRORS_NEPER])
        kernels = (near_fields[:, None] + slow).reshape(-1, *cable.shape) * (1 + 1e-12 * np.eye(len(cable)))
        self._kernels = kernels[:, :, : self._count + _BORDER]
        self._bordered_kernels = np.pad(self._kernels[:, : self._count + _BORDER], ((0, 0), (0, 1), (0, 1)))
        self._log_prior = np.tile(np.log(priors.SLOW_ERROR_ODDS), len(near_fields))
        kept = np.searchsorted(rail.knot_m, np.array(_CUTS) * rail.length_m * 1.001)
        self._in_cut = (np.arange(self._count)[:, None] < kept).astype(float)

    def extrapolate(self, knots: Knots, frequency_hz: FloatArray) -> Extrapolation:
        knots = self._without_cable(knots, frequency_hz)
        batches = [slice(start, start + _BATCH) for start in range(0, len(frequency_hz), _BATCH)]
        evidence, levels, variances = np.concatenate(
            [self._weigh(knots.rows(rows)) for rows in batches], axis=2
        )
        weights = np.array([_weights(each) for each in evidence])
        level = np.sum(weights * levels, axis=2)
        variance = np.sum(weights * (variances + (levels - level[:, :, None]) ** 2), axis=2)
        level -= np.log1p(self._rail.shift_m / self._wanted_m[0])
        curves = [self._curve(knots.rows(rows), weights[0, rows]) for rows in batches]
        curve, offset_m, noise_variance = (np.concatenate(each) for each in zip(*curves, strict=True))
        sizes = np.tile(
            np.max(priors.SLOW_ERRORS_NEPER, axis=1), len(priors.NEAR_FIELD_REACHES) * len(_FORMS)
        )
        noise_variance = np.clip(noise_variance, 0, variance[0])
        slow_error = np.exp(weights[0] @ np.log(sizes))
        return Extrapolation(level, variance, noise_variance, level[0] + curve.T, offset_m, slow_error)

    def _weigh(self, knots: Knots) -> FloatArray:
        """The log of the weight, the level and its variance, each as (cuts, frequencies, hypotheses)."""
        return np.concatenate([self._weigh_form(knots, form) for form in _FORMS], axis=3)

    def _weigh_form(self, knots: Knots, form: _Form) -> FloatArray:
        """One Cholesky factor over (knots, wanted points, data) holds it all, and its leading rows a cut's."""
        count, size = self._count, self._count + _BORDER
        baseline, slopes = (each[:, :size] for each in form(self._rail, self._powers, knots.smooth))
        bordered = np.zeros((len(baseline), size + 1, size + 1))
        bordered[:, :-1, :-1] = slopes @ slopes.transpose(0, 2, 1)
        bordered[:, :count, :count] += (knots.covariance + knots.covariance.transpose(0, 2, 1)) / 2
        bordered[:, -1, :count] = bordered[:, :count, -1] = knots.level - baseline[:, :count]
        # Only the first wanted point needs its variance, so the rows after it are kept from being singular.
        bordered += np.diag(np.r_[np.full(count + 1, _JITTER), np.ones(_BORDER - 1), 1e30])
        bordered *= 1 + _JITTER * np.eye(size + 1)
        evidence, variance = np.empty((2, len(baseline), len(self._kernels), len(_CUTS)))
        wanted = np.empty((_BORDER, *evidence.shape))
        for number, kernel in enumerate(self._bordered_kernels):
            factor = np.linalg.cholesky(bordered + kernel)
            whitened, reach, diagonal = (
                factor[:, -1, :count],
                factor[:, count:-1, :count],
                np.einsum("fii->fi", factor),
            )
            evidence[:, number] = -(whitened**2 / 2 + np.log(diagonal[:, :count])) @ self._in_cut
            wanted[:, :, number] = (reach * whitened[:, None]).transpose(1, 0, 2) @ self._in_cut
            variance[:, number] = diagonal[:, count, None] ** 2 + reach[:, 0] ** 2 @ (1 - self._in_cut)
        wanted += baseline[:, count:].T[:, :, None, None]
        offset_m = self._wanted_m[2] * (wanted[1] - wanted[2]) + self._rail.shift_m
        is_possible = expit((offset_m + self._nearest_m) / (priors.OFFSET_TOLERANCE * self._rail.length_m))
        odds = (priors.IMPOSSIBLE_CENTRE_ODDS + is_possible) * (
            priors.PLAIN_SERIES_ODDS if form is plain_series else 1
        )
        log_prior = self._log_prior[:, None] + np.log(odds)
        log_prior = log_prior + self._reach_log_prior(knots.smooth)[:, :, None]
        return np.array([priors.EVIDENCE_WEIGHT * evidence + log_prior, wanted[0], variance]).transpose(
            0, 3, 1, 2
        )

    def _reach_log_prior(self, smooth: FloatArray) -> FloatArray:
        """Where the level shows a deep near field, higher terms that begin only much nearer are unlikely."""
        seen = self._rail.reach_seen(smooth)
        shortfall = np.log(np.maximum(seen[:, None] / priors.NEAR_FIELD_REACHES, 1))
        return np.repeat(-priors.REACH_ODDS_ORDER * shortfall, len(priors.SLOW_ERRORS_NEPER), axis=1)

    def _without_cable(self, knots: Knots, frequency_hz: FloatArray) -> Knots:
        """Take out slow(d) (f / f_max)^0.5, the error that all frequencies share, and keep its doubt.

        It shows best at low frequencies, where the near field is simple, and does most harm at high ones.
        """
        count, steady = self._count, len(priors.SLOW_ERRORS_NEPER)
        rows = slice(None, None, -(-len(frequency_hz) // _CABLE_FREQUENCIES))
        sample, loss = knots.rows(rows), (frequency_hz / frequency_hz[-1]) ** priors.CABLE_LOSS_EXPONENT
        # One reach more than the likeliest, so that no misfit of the near field is laid to the cable.
        reach = np.argmax(_weights(self._weigh_form(sample, gaussian_beam)[0, 0]), axis=1) // steady + 1
        kernel = self._kernels[steady * np.minimum(reach, len(priors.NEAR_FIELD_REACHES) - 1), :count, :count]
        baseline, slopes = (
            each[:, :count] for each in gaussian_beam(self._rail, self._powers, sample.smooth)
        )
        total = kernel + sample.covariance + slopes @ slopes.transpose(0, 2, 1) + _JITTER * np.eye(count)
        opinions = priors.OPINIONS_PER_OCTAVE * (1 + np.log2(frequency_hz[-1] / frequency_hz[0]))
        precision = np.linalg.inv(total) * min(1, opinions / len(total))
        information = np.einsum("f,fij->ij", loss[rows] ** 2, precision)
        pull = np.einsum("f,fij,fj->i", loss[rows], precision, sample.level - baseline)

        expected = np.array(priors.CABLE_SIZES_NEPER)[:, None, None] ** 2 * self._rail.cable()
        widened = np.eye(count) + expected @ information
        doubts = np.linalg.solve(widened, expected)
        weights = softmax(doubts @ pull @ pull / 2 - np.linalg.slogdet(widened)[1] / 2)
        doubt = np.tensordot(weights, doubts, 1)
        cable = np.outer(loss, doubt @ pull)
        if np.std(cable[-1]) > priors.LARGEST_CABLE_NEPER:
            return knots
        return Knots(
            knots.smooth - cable, knots.level - cable, knots.covariance + loss[:, None, None] ** 2 * doubt
        )

    def _curve(self, knots: Knots, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By the likeliest hypothesis: ln |S21 d| less the result, the offset, and the variance from noise."""
        count = self._count
        chosen, best = np.divmod(np.argmax(weights, axis=1), len(self._kernels))
        both = [form(self._rail, self._powers, knots.smooth) for form in _FORMS]
        baseline, slopes = (np.array(each)[chosen, np.arange(len(best))] for each in zip(*both, strict=True))
        kernel = self._kernels[best, :, :count]
        kernel = kernel + slopes @ slopes[:, :count].transpose(0, 2, 1)
        sides = np.stack([knots.level - baseline[:, :count], kernel[:, count]], axis=2)
        solved = np.linalg.solve(kernel[:, :count] + knots.covariance + _JITTER * np.eye(count), sides)
        fitted = baseline[:, count:] + np.einsum("fwk,fk->fw", kernel[:, count:], solved[:, :, 0])
        fitted -= np.log1p(self._rail.shift_m / self._wanted_m)
        noise_variance = np.einsum("fi,fij,fj->f", solved[:, :, 1], knots.covariance, solved[:, :, 1])
        is_reached = self._wanted_m[3:] >= self._rail.knot_m[0] * 0.999
        curve = np.where(is_reached, fitted[:, 3:] - fitted[:, :1], np.nan)
        return curve, self._wanted_m[2] * np.expm1(fitted[:, 1] - fitted[:, 2]), noise_variance


def _weights(log_weight: FloatArray) -> FloatArray:
    """Of the hypotheses. Neighbouring frequencies lend each other a prior."""
    weights = softmax(log_weight, axis=1)
    for _ in range(2):
        nearby = np.abs(uniform_filter1d(weights, len(weights) // 8 * 2 + 5, axis=0, mode="reflect"))
        prior = priors.NEIGHBOURS_SAY * nearby + (1 - priors.NEIGHBOURS_SAY) / weights.shape[1]
        weights = softmax(log_weight + np.log(prior), axis=1)
    return np.asarray(weights)
