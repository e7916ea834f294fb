"""The noise of one channel of the wave fit, learnt from its residuals."""

import numpy as np

from antrange._arrays import ComplexArray, FloatArray

_FIRST_MISFIT = 0.01
# How many points' worth of say the expected noise has.
_PRIOR_POINTS = 2.0
_OUTLIER_SIGMAS = 3.5


class ChannelNoise:
    """The variance is `expected` times a scale found in a few bands of distance.

    Arrays are (frequencies, distances). `leverage` is the share of each point that the fit uses up.
    """

    def __init__(self, expected: FloatArray, valid: FloatArray, bands: FloatArray, leverage: float) -> None:
        self._expected, self._valid, self._bands = expected, valid, bands
        self.variance = 3 * expected + _FIRST_MISFIT**2
        self.leverage = np.full_like(expected, leverage)

    def learn(self, rows: np.ndarray, residual: FloatArray, in_null: FloatArray) -> FloatArray:
        """Update the variance and return the weights, which are small for outliers."""
        bands, valid, expected = self._bands, self._valid[rows], self._expected[rows]
        squares = residual**2 / in_null
        freedom = (valid * (1 - self.leverage[rows])) @ bands + _PRIOR_POINTS
        ratio = valid * squares / expected
        # The mean size is far less moved by an outlier than the mean square, so it sets where to clip.
        typical = (np.sqrt(ratio) @ bands + _PRIOR_POINTS) ** 2 / freedom**2 @ bands.T
        scale = (np.minimum(ratio, _OUTLIER_SIGMAS**2 * typical) @ bands + _PRIOR_POINTS) / freedom
        self.variance[rows] = variance = expected * np.exp(np.log(scale) @ bands.T)
        excess = np.maximum(1, squares / (_OUTLIER_SIGMAS**2 * variance))
        return np.asarray(valid / (variance * in_null * excess**2))

    def weights(self, rows: np.ndarray, in_null: FloatArray) -> FloatArray:
        return np.asarray(self._valid[rows] / (self.variance[rows] * in_null))


def null_factor(floor: ComplexArray) -> FloatArray:
    """In a null of the floor's interference, the same error is a larger part of what is left."""
    return np.asarray(0.3 + 0.7 / ((1 + floor.real) ** 2 + floor.imag**2 + 1e-6))
