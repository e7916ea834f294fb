"""What is smooth across frequency, on a grid that need not be even."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from antrange._arrays import FloatArray

# Against the data of one interval between knots: enough to bridge a gap, and too little to bend the fit.
_STIFFNESS = 0.3
_CELLS_PER_WIDTH = 4


class Smoother(NamedTuple):
    """`leak` is the share of the variance of white noise that passes, at each frequency."""

    apply: Callable[[FloatArray], FloatArray]
    leak: FloatArray


class Band:
    """A cubic spline over `place`, a rising measure of frequency in which its knots are about one apart."""

    def __init__(self, place: FloatArray) -> None:
        self._place = place - place[0]
        self.intervals = max(1, int(np.ceil(self._place[-1])))
        knots = max(self._place[-1] / self.intervals, 0.5) * np.arange(-3.0, self.intervals + 4)
        self.basis = sparse.csr_array(BSpline.design_matrix(self._place, knots, 3, extrapolate=True))
        self.step = float(self._place[-1]) / (len(place) - 1)

    def gram(self, weight: FloatArray) -> FloatArray:
        return np.asarray(sparse.csr_array(self.basis.T @ (self.basis * weight[:, None])).toarray())

    def differences(self, order: int) -> FloatArray:
        return np.diff(np.eye(self.intervals + 3), order, axis=0)

    def smoother(self, weight: FloatArray, order: int) -> Smoother:
        """Weighted least squares. Where the weights fade, it carries on as a polynomial below `order`."""
        basis, differences = self.basis, self.differences(order)
        penalty = _STIFFNESS * len(weight) / self.intervals * differences.T @ differences
        inverse = np.linalg.inv(self.gram(weight) + penalty + 1e-9 * np.eye(len(penalty)))
        weighted = (basis * weight[:, None]).T
        leak = (basis * (basis @ (inverse @ self.gram(weight**2) @ inverse))).sum(axis=1)
        return Smoother(lambda values: np.asarray(basis @ (inverse @ (weighted @ values))), np.asarray(leak))

    def pooler(self, width: float) -> Callable[[FloatArray], FloatArray]:
        """Sums over neighbours under a Gaussian of this width. Only ratios of such sums mean anything."""
        cell = np.rint(self._place / max(width, 0.8 * self.step) * _CELLS_PER_WIDTH).astype(int)
        gather = sparse.csr_array((np.ones(len(cell)), (cell, np.arange(len(cell)))))
        return lambda values: gaussian_filter1d(
            np.asarray(gather @ values, dtype=float), _CELLS_PER_WIDTH, axis=0, mode="reflect"
        )[cell]
