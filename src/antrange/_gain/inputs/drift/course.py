"""The course of drift in time, from the comparisons: a Gaussian process, averaged over its unknown sizes."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from antrange._arrays import FloatArray
from antrange._gain.inputs.drift.comparisons import Comparison

_KNOTS = 32
_PAUSES = 4
# Settling goes as 1 - exp(-rate t), with t in sweep lengths. The slowest is a straight line.
_RATES = (1e-3, 0.4, 0.8, 1.2, 1.7, 2.4, 3.5, 5.0, 8.0, 16.0)
_SETTLING_NEPER = 0.03
_WANDERS_NEPER = (1e-4, 5e-4, 0.002, 0.008, 0.03, 0.1)
_WANDER_TIME = 0.3
# Drift counts as seen when it makes the comparisons this much likelier, as a natural logarithm.
_SEEN = 7.0
# Without revisits, a bend that both legs share is unseen. It is expected to be this share of the drift seen.
_UNSEEN_BEND = 0.25


@dataclass(frozen=True, eq=False)
class _Posterior:
    log_evidence: float
    mean: FloatArray
    covariance: FloatArray


class DriftModel:
    """g(t, f) = sum over knots and shapes of c hat(t) shape(f), zero at the first trace, and the backlash b.

    The prior is settling, plus wander that is either smooth or a random walk, which can also follow a step.
    `backlash_m` is b with its standard deviation, before these comparisons and after them.
    """

    def __init__(
        self, comparisons: list[Comparison], time_s: FloatArray, shapes: int, backlash_m: tuple[float, float]
    ) -> None:
        elapsed = (time_s - time_s.min()) / np.ptp(time_s)
        self._knots, self._shapes = _knots(elapsed), shapes
        self.hats = np.column_stack(
            [np.interp(elapsed, self._knots, one) for one in np.eye(len(self._knots))]
        )
        self._backlash_sd_m = backlash_m[1]
        size = len(self._knots) * shapes + 1
        self._gram, self._projection = np.zeros((size, size)), np.zeros(size)
        if comparisons:
            self._weigh(comparisons, backlash_m[0])
        best = steady = self._posterior(np.zeros((len(self._knots), 0)))
        if comparisons:
            drifting = self._averaged()
            best = drifting if drifting.log_evidence > steady.log_evidence + _SEEN else steady
        self.is_seen, self._best = best is not steady, best
        self.coefficients = best.mean[:-1].reshape(-1, shapes)
        self.backlash_m = backlash_m[0] + float(best.mean[-1]), float(np.sqrt(best.covariance[-1, -1]))

    def _weigh(self, comparisons: list[Comparison], backlash_m: float) -> None:
        """The normal equations. What even a free course cannot follow, such as a stray echo, is added noise."""
        designs = [
            np.column_stack([np.kron(one.weights @ self.hats[one.traces], one.shapes), one.backlash])
            for one in comparisons
        ]
        values = [one.value - backlash_m * one.backlash for one in comparisons]
        mean = None
        for _ in range(3):
            rows = []
            for one, design, value in zip(comparisons, designs, values, strict=True):
                misfit = 0 if mean is None else (value - design @ mean) ** 2
                noise = np.diag(np.maximum(one.variance, misfit)) + np.outer(one.shared, one.shared)
                rows.append(np.linalg.solve(np.linalg.cholesky(noise), np.column_stack([design, value])))
            whitened = np.concatenate(rows)
            normal = whitened[:, :-1].T @ whitened
            self._gram, self._projection = normal[:, :-1], normal[:, -1]
            mean = self._posterior(_SETTLING_NEPER * self._walk()).mean

    def _walk(self) -> FloatArray:
        return np.asarray(np.tri(len(self._knots), k=-1)[:, :-1] * np.sqrt(np.diff(self._knots)))

    def _smooth(self) -> FloatArray:
        lags = np.subtract.outer(self._knots, self._knots) / _WANDER_TIME
        variances, modes = np.linalg.eigh(np.exp(-0.5 * lags**2))
        modes = (modes * np.sqrt(np.abs(variances)))[:, -8:]
        return np.asarray(modes - modes[0])

    def _posterior(self, modes: FloatArray) -> _Posterior:
        """`modes` are (knots, any number), each with a coefficient of unit variance for every shape."""
        prior = np.zeros((len(self._gram), modes.shape[1] * self._shapes + 1))
        for shape in range(self._shapes):
            prior[shape : -1 : self._shapes, shape : -1 : self._shapes] = modes
        prior[-1, -1] = self._backlash_sd_m
        factor = np.linalg.cholesky(np.eye(prior.shape[1]) + prior.T @ self._gram @ prior)
        spread = solve_triangular(factor, prior.T, lower=True, check_finite=False)
        whitened = spread @ self._projection
        log_evidence = whitened @ whitened / 2 - np.log(np.diag(factor)).sum()
        return _Posterior(float(log_evidence), whitened @ spread, spread.T @ spread)

    def _averaged(self) -> _Posterior:
        settlings = [_SETTLING_NEPER * np.expm1(-rate * self._knots) / np.expm1(-rate) for rate in _RATES]
        # A walk follows anything, so it needs no choice of settling.
        choices = [*product(settlings, [self._smooth()]), (settlings[0], self._walk())]
        each = [
            self._posterior(np.column_stack([settling, size * wander]))
            for (settling, wander), size in product(choices, _WANDERS_NEPER)
        ]
        evidences = np.array([one.log_evidence for one in each])
        shares = np.exp(evidences - logsumexp(evidences))
        means = np.array([one.mean for one in each])
        mean = shares @ means
        covariance = (means - mean).T * shares @ (means - mean)
        for share, one in zip(shares, each, strict=True):
            covariance += share * one.covariance
        return _Posterior(float(logsumexp(evidences) - np.log(len(each))), mean, covariance)

    def unexplained(self, comparison: Comparison) -> float:
        """What the course leaves of a comparison: over all bands, or in one where that stands out of its noise."""
        course = comparison.weights @ self.hats[comparison.traces] @ self.coefficients
        rest = comparison.value - comparison.shapes @ course - comparison.backlash * self.backlash_m[0]
        stands_out = rest**2 > 9 * comparison.variance
        return float(np.abs([np.average(rest, weights=1 / comparison.variance), *rest[stands_out]]).max())

    def doubt(self, hats: FloatArray, shapes: FloatArray, span: FloatArray) -> FloatArray:
        """The standard deviation of g, as (rows of hats, frequencies).

        Settling is an assumption. So this adds what the comparisons would leave open of a line, a bend and a
        smooth wander in proportion to `span`, the drift at each frequency that such a sweep is known to have.
        """

        def variance(covariance: FloatArray) -> FloatArray:
            blocks = covariance[:-1, :-1].reshape(len(self._knots), self._shapes, -1, self._shapes)
            by_shape = np.einsum("tk,kalb,tl->tab", hats, blocks, hats, optimize=True)
            return np.asarray(np.abs(np.einsum("fa,tab,fb->tf", shapes, by_shape, shapes, optimize=True)))

        total = variance(self._best.covariance)
        if (size := span.max()) > 0:
            modes = size * np.column_stack([self._knots, _UNSEEN_BEND * self._smooth()])
            total += (
                variance(self._posterior(modes).covariance) * (span / size) ** 2 / np.sum(shapes**2, axis=1)
            )
        return np.asarray(np.sqrt(total))


def _knots(elapsed: FloatArray) -> FloatArray:
    """Spread evenly over the traces, with one on each side of the longest pauses."""
    times = np.unique(elapsed)
    pauses = np.argsort(np.diff(times))[-_PAUSES:]
    pauses = pauses[np.diff(times)[pauses] > 1 / _KNOTS]
    even = np.linspace(0, len(times) - 1, _KNOTS).round().astype(int)
    return np.asarray(times[np.unique(np.r_[even, pauses, pauses + 1])])
