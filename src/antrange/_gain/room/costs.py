"""Each echo's size along the rail and across the band."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray

_BANDS, _STRETCHES = 5, 8
# Narrow enough to show the band's ends, and wide enough to part echoes half a metre apart.
_BAND_HZ = 0.6e9
# Keeps two tracks that cross from growing against each other. It takes 2 % from a lone echo.
_RIDGE = 0.02
_DEEPEST_NULL = 0.9


@dataclass(frozen=True, eq=False)
class Costs:
    """`error_db` is [echo, stretch of the rail, band], each at its middle."""

    distance_m: FloatArray
    frequency_hz: FloatArray
    error_db: FloatArray


def friis_errors(
    distance_m: FloatArray, frequency_hz: FloatArray, relative: ComplexArray, paths_m: FloatArray
) -> Costs:
    """Fit relative = sum(a exp(-j k path)) + a constant for each trace, block by block.

    An echo moves S21 by up to -20 log10(1 - |a|) dB, and the two antennas share that.
    """
    width = max(int(np.searchsorted(frequency_hz, frequency_hz[0] + _BAND_HZ)), 2)
    firsts = np.unique(np.linspace(0, len(frequency_hz) - width, _BANDS).astype(int))
    bands = [slice(first, first + width) for first in firsts]
    stretches = np.array_split(np.arange(len(distance_m)), min(_STRETCHES, len(distance_m) // 4))
    k = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    size = [[_sizes(relative[rows, band], k[band], paths_m[:, rows]) for band in bands] for rows in stretches]
    return Costs(
        np.array([distance_m[rows].mean() for rows in stretches]),
        np.array([frequency_hz[band].mean() for band in bands]),
        -10 * np.log10(1 - np.minimum(np.moveaxis(np.array(size), -1, 0), _DEEPEST_NULL)),
    )


def _sizes(block: ComplexArray, k: FloatArray, paths_m: FloatArray) -> FloatArray:
    known = np.isfinite(block)
    if known.mean() < 0.5:
        return np.zeros(len(paths_m))
    phase = paths_m.astype(np.float32)[..., None] * k.astype(np.float32)
    waves = (np.cos(phase) - 1j * np.sin(phase)) * known
    waves -= known * (waves.sum(axis=2) / np.maximum(known.sum(axis=1), 1)).astype(np.complex64)[..., None]
    basis = waves.reshape(len(paths_m), -1)
    normal = basis.conj() @ basis.T + _RIDGE * known.sum() * np.eye(len(paths_m))
    filled = np.where(known, block, 0)
    turned = filled * np.exp(-1j * np.angle(filled.sum(axis=1, keepdims=True)))
    return np.abs(np.linalg.solve(normal, basis.conj() @ turned.ravel()))
