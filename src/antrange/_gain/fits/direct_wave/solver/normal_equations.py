"""Weighted least squares for many frequencies at once, without forming a Jacobian.

Each group of columns is a carrier, which differs between frequencies, times a basis, which does not. A block
of the normal equations is then one matrix product for all the frequencies together.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from antrange._arrays import FloatArray

# For each channel (level, phase) and group: an array of (frequencies, distances), 1.0, or None for zero.
Carriers = Sequence[Sequence[FloatArray | float | None]]


class NormalEquations:
    def __init__(self, bases: Sequence[FloatArray]) -> None:
        self.bases = bases
        ends = np.cumsum([basis.shape[1] for basis in bases]).tolist()
        self.size: int = ends[-1]
        self.columns = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self._products = {
            (a, b): (bases[a][:, :, None] * bases[b][:, None, :]).reshape(len(bases[a]), -1)
            for a, b in combinations_with_replacement(range(len(bases)), 2)
        }

    def build(
        self, carriers: Carriers, weights: Sequence[FloatArray], residuals: Sequence[FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """J'WJ and J'Wr."""
        count = len(weights[0])
        matrix, vector = np.zeros((count, self.size, self.size)), np.zeros((count, self.size))
        weighted = [
            [None if carrier is None else weight * carrier for carrier in channel]
            for channel, weight in zip(carriers, weights, strict=True)
        ]
        for (a, b), products in self._products.items():
            if parts := list(_terms([row[a] for row in weighted], [row[b] for row in carriers])):
                block = (sum(parts[1:], parts[0]) @ products).reshape(count, self.bases[a].shape[1], -1)
                matrix[:, self.columns[a], self.columns[b]] = block
                matrix[:, self.columns[b], self.columns[a]] = block.transpose(0, 2, 1)
        for group, basis in enumerate(self.bases):
            for part in _terms([row[group] for row in weighted], residuals):
                vector[:, self.columns[group]] += part @ basis
        return matrix, vector

    def fitted_variance(
        self, channel: Sequence[FloatArray | float | None], covariance: FloatArray
    ) -> FloatArray:
        """The diagonal of J C J' for one channel."""
        total = np.zeros((len(covariance), len(self.bases[0])))
        for (a, b), products in self._products.items():
            first, second = channel[a], channel[b]
            if first is not None and second is not None:
                block = covariance[:, self.columns[a], self.columns[b]].reshape(len(covariance), -1)
                total += (1 if a == b else 2) * first * second * (block @ products.T)
        return total


def _terms(
    left: Sequence[FloatArray | None], right: Sequence[FloatArray | float | None]
) -> Iterator[FloatArray]:
    for first, second in zip(left, right, strict=True):
        if first is not None and second is not None:
            yield first * second


def solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.solve(matrix, vector[..., None])[..., 0])
