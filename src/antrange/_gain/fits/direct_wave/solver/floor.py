"""A first estimate of the floor wave, good enough for the nonlinear fit to start from."""

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._gain.fits.direct_wave.model import Rail, turn
from antrange._gain.fits.direct_wave.solver.normal_equations import solve

_OFFSETS = np.linspace(-0.1, 1.0, 12)
_OFFSET_SPREAD = 0.1
_MATCH_TERMS = 3
# Points used up by the smooth trend and the match itself.
_SPENT_POINTS = 7
_START_MISFIT = 0.03


def floor_carrier(
    rail: Rail, wavenumber: FloatArray, level: FloatArray, ripple: np.ndarray, largest_offset_m: float
) -> ComplexArray:
    """exp(-jk (hypot(x, 2h) - x)) with x = d + offset, for the most probable offset.

    The offset stands for the phase centres, and for an error in the height. The fall of the smooth `level`
    suggests it, and the ripple decides if there are points enough. It need only be roughly right, since the
    floor wave's series takes up the rest.
    """
    offsets_m = largest_offset_m * _OFFSETS
    shifted_m = rail.distance_m + offsets_m[:, None]
    detours_m = np.hypot(shifted_m, 2 * (rail.height_m or 0.0)) - shifted_m
    envelopes = np.linalg.qr(rail.floor[:, :_MATCH_TERMS])[0].astype(complex)
    matches = [
        np.sum(np.abs((ripple * turn(np.outer(wavenumber, detour_m))) @ envelopes) ** 2, axis=1)
        for detour_m in detours_m
    ]
    unexplained = 1.05 - np.array(matches) / (np.sum(np.abs(ripple) ** 2, axis=1) + 1e-30)

    count = len(rail.distance_m)
    rows = [0, count // 3]
    spreading = np.log(
        (rail.distance_m + rail.shift_m)[rows] / np.maximum(shifted_m[:, rows], rail.shift_m / 9)
    )
    misfit = np.abs(np.diff(spreading, axis=1) - np.diff(level[:, rows], axis=1).T)
    suggested = _OFFSETS[np.argmin(misfit, axis=0)]
    cost = max(count - _SPENT_POINTS, 1) / 2 * np.log(unexplained)
    cost += ((_OFFSETS[:, None] - suggested) / _OFFSET_SPREAD) ** 2 / 2
    return turn(-wavenumber[:, None] * detours_m[np.argmin(cost, axis=0)])


def split_linearly(
    rail: Rail, wave: ComplexArray, weight: FloatArray, carrier: ComplexArray, floor_size: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """Fit wave = direct + floor, which needs no starting point even where the floor wave is the stronger.

    Returns the direct wave, and the coefficients of floor / direct.
    """
    count, smooth, floor = len(wave), rail.phase, rail.floor
    first = smooth.shape[1]

    def block(values: np.ndarray, left: FloatArray, right: FloatArray) -> np.ndarray:
        products = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
        return np.reshape(times(values, products), (count, left.shape[1], right.shape[1]))

    cross = block(weight * carrier, smooth, floor)
    matrix = np.block(
        [
            [block(weight, smooth, smooth), cross],
            [cross.conj().transpose(0, 2, 1), block(weight, floor, floor)],
        ]
    )
    ridge = np.ones(matrix.shape[:2])
    ridge[:, first:] /= floor_size[:, None] ** 2
    matrix += _START_MISFIT**2 * ridge[:, :, None] * np.eye(matrix.shape[1])
    weighted = weight * wave
    found = solve(matrix, np.hstack([times(weighted, smooth), times(weighted * carrier.conj(), floor)]))
    direct = times(found[:, :first], smooth.T) + 1e-9
    ratio = times(found[:, first:], floor.T) / direct
    return direct, times(ratio, projector(floor))


def projector(basis: FloatArray) -> FloatArray:
    """Takes rows of values to their coefficients, holding back those that the points do not fix."""
    return np.asarray(
        np.linalg.solve(basis.T @ basis + 1e-3 * np.eye(basis.shape[1]), basis.T).T, dtype=float
    )


def times(values: np.ndarray, real_matrix: FloatArray) -> np.ndarray:
    """A matrix product that does not make the real factor complex."""
    if np.iscomplexobj(values):
        result = np.empty((len(values), real_matrix.shape[1]), dtype=complex)
        result.real = np.ascontiguousarray(values.real) @ real_matrix
        result.imag = np.ascontiguousarray(values.imag) @ real_matrix
        return result
    return np.asarray(values @ real_matrix)
