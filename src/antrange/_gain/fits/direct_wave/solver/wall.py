"""The echo from behind the fixed antenna: c(f) exp(-jk detour) / (x + detour), with one detour all along the rail.

At a single frequency it cannot be told from gain. But it keeps its delay over the whole band and c is smooth,
so hundreds of frequencies pin it down together. How it grows against the direct wave shows that it is no ringing.
"""

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._gain.fits.band import Band
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.model import Rail, turn

# In intervals of the direct wave's smooth part: over how many the echo keeps its phase, and c's own interval.
_COHERENT_INTERVALS, _AMPLITUDE_INTERVALS = 4, 2
_DETOUR_STEP = 0.004
_STIFFNESS = 0.3
_LIKELY_AMPLITUDE = 0.1
_ROWS_AT_ONCE = 1000


def find_wall(
    rail: Rail,
    frequency_hz: FloatArray,
    room_m: float,
    direct: ComplexArray,
    fine: FloatArray,
    precision: FloatArray,
) -> ComplexArray | None:
    """The strongest such echo over the direct wave, as (frequencies, knots), or None if none is clear.

    `direct` is the logarithm of the direct wave, and `precision` is that of everything else in the level `fine`.
    """
    wavenumber = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    place = wavenumber / (2 * np.pi) * priors.SMOOTH_PATH * room_m
    fold_m = 2 * np.pi * (len(wavenumber) - 1) / np.ptp(wavenumber)
    longest = min(priors.LONGEST_DETOUR, fold_m / room_m - priors.SHORTEST_DETOUR)
    detours_m = room_m * np.arange(priors.SHORTEST_DETOUR, longest, _DETOUR_STEP)
    if not len(detours_m):
        return None

    def shape(detour_m: float) -> ComplexArray:
        return np.asarray(rail.echo_envelope(direct.real, detour_m) * np.exp(-1j * direct.imag))

    usual = shape(0.75 * room_m)
    weighted = np.einsum("fij,fj->fi", precision, usual)
    match, information = np.sum(weighted.conj() * fine, axis=1), np.sum(weighted * usual.conj(), axis=1).real
    count = max(1, round(np.ptp(place) / _COHERENT_INTERVALS))
    stretches = np.array_split(np.arange(len(place)), count)
    power = np.zeros(len(detours_m))
    for rows in stretches:
        pieces = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
        total = sum(turn(np.outer(detours_m, wavenumber[piece])) @ match[piece] for piece in pieces)
        power += np.abs(total) ** 2 / (np.abs(information[rows].sum()) + 1e-30) / count
    detour_m = float(detours_m[np.argmax(power)])

    # An echo that only passes through this delay, somewhere along the rail, has another shape.
    carrier = np.exp(-1j * wavenumber * detour_m)
    values, vectors = np.linalg.eigh(np.array([precision[rows].mean(axis=0) for rows in stretches]))
    arrived = np.array([carrier[rows].conj() @ fine[rows] / np.sqrt(len(rows)) for rows in stretches])
    all_power = np.sum(values * np.abs(np.einsum("si,sij->sj", arrived, vectors)) ** 2) / count
    if power.max() < max(priors.WALL_POWER, priors.WALL_SHARE * all_power):
        return None
    return _fit_amplitude(
        shape(detour_m) * carrier[:, None], fine, precision, Band(place / _AMPLITUDE_INTERVALS)
    )


def _fit_amplitude(echo: ComplexArray, fine: FloatArray, precision: FloatArray, band: Band) -> ComplexArray:
    """Generalized least squares for the complex spline c(f) in fine = Re(c echo)."""
    parts = np.stack([echo.real, -echo.imag], axis=2)
    weighted = precision @ parts
    moments = parts.transpose(0, 2, 1) @ weighted
    bends = band.differences(2)
    information = band.basis.T @ np.einsum("fii->f", moments) / 2
    prior = (
        _STIFFNESS * bends.T @ (information[1:-1, None] * bends)
        + np.eye(len(information)) / _LIKELY_AMPLITUDE**2
    )
    matrix = np.block([[band.gram(moments[:, a, b]) + prior * (a == b) for b in (0, 1)] for a in (0, 1)])
    vector = band.basis.T @ np.einsum("fia,fi->fa", weighted, fine)
    real, imaginary = np.linalg.solve(matrix, vector.T.ravel()).reshape(2, -1)
    return np.asarray(echo * (band.basis @ (real + 1j * imaginary))[:, None])
