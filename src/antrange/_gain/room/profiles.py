"""Each trace as level against extra path, and the peaks in it that are neither noise nor sidelobes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import ifft, next_fast_len

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray

# A wider band would split one wall's echo into those of the apertures' edges.
_WIDEST_PART_HZ = 2.5e9
# This Kaiser window has its first null 2.7 bins out, and sidelobes below -58 dB.
_KAISER_BETA, _MAIN_LOBE_BINS, _SIDELOBE = 8.0, 2.7, 10 ** (-52 / 20)
_CELLS_PER_BIN = 6
_LONGEST_PATH_M = 40.0
# An echo at -60 dB moves a gain by 0.004 dB.
_WEAKEST = 1e-3
# Noise passes 5 times its lower quartile in one cell of 1300.
_ABOVE_NOISE = 5.0


@dataclass(frozen=True, eq=False)
class Profiles:
    """`waves` is [part of the band, distance, cell], with each part's phase taken at its `wavenumber`.

    `level` [distance, cell] is their rms. `peaks` is the dB by which a peak clears the threshold, else 0.
    """

    distance_m: FloatArray
    cell_m: float
    bin_m: float
    wavenumber: FloatArray
    waves: ComplexArray
    level: FloatArray
    peaks: FloatArray

    @property
    def resolution_m(self) -> float:
        return _MAIN_LOBE_BINS * self.bin_m

    @property
    def longest_m(self) -> float:
        return float(self.cell_m * (self.level.shape[1] - 1))


def delay_profiles(distance_m: FloatArray, frequency_hz: FloatArray, relative: ComplexArray) -> Profiles:
    """h(p) = sum(w (relative - mean) exp(j (k - k0) p)) / sum(w), over each part of an evenly stepped band."""
    step_hz = np.ptp(frequency_hz) / (len(frequency_hz) - 1)
    width = len(frequency_hz) // math.ceil(np.ptp(frequency_hz) / _WIDEST_PART_HZ - 0.01)
    length = next_fast_len(_CELLS_PER_BIN * width)
    fold_m = float(SPEED_OF_LIGHT_M_PER_S / step_hz)
    cell_m, bin_m = fold_m / length, fold_m / width
    # The direct wave's main lobe returns at the fold.
    cells = np.arange(int(min(fold_m - _MAIN_LOBE_BINS * bin_m, _LONGEST_PATH_M) / cell_m))
    window = np.kaiser(width, _KAISER_BETA)
    window /= window.sum()
    centring = np.exp(-1j * np.pi * (width - 1) * cells / length)
    waves, centres_hz, missing = [], [], np.zeros(len(distance_m))
    for first in range(0, len(frequency_hz) - width + 1, width):
        part = relative[:, first : first + width]
        known = np.isfinite(part)
        share = known @ window
        # A part that is mostly missing says nothing, and would only raise the threshold.
        known &= (share > 0.7)[:, None]
        mean = np.where(known, part, 0) @ window / np.maximum(share, 0.7)
        echoes = np.where(known, part - mean[:, None], 0) * window
        # The phase of a cable or of a position error is common to the direct wave and its echoes.
        echoes *= np.exp(-1j * np.angle(mean))[:, None]
        waves.append(ifft(echoes, length, norm="forward")[:, : len(cells)] * centring)
        centres_hz.append(frequency_hz[first : first + width].mean())
        missing = np.maximum(missing, np.where(share > 0.7, 1 - share, 0))
    level = np.sqrt(np.mean(np.abs(waves) ** 2, axis=0))
    peaks = _peaks(level, missing)
    peaks[:, cells * cell_m < _MAIN_LOBE_BINS * bin_m] = 0
    wavenumber = 2 * np.pi * np.array(centres_hz) / SPEED_OF_LIGHT_M_PER_S
    return Profiles(distance_m, cell_m, bin_m, wavenumber, np.array(waves), level, peaks)


def _peaks(level: FloatArray, missing: FloatArray) -> FloatArray:
    """A gap in a trace gives each echo sidelobes of up to the gap's share of the window."""
    noise = _ABOVE_NOISE * np.quantile(level, 0.25, axis=1)
    sidelobes = level.max(axis=1) * (_SIDELOBE + 2 * missing)
    threshold = np.maximum(np.maximum(noise, sidelobes), _WEAKEST)[:, None]
    is_peak = np.zeros(level.shape, bool)
    is_peak[:, 1:-1] = (level[:, 1:-1] > level[:, :-2]) & (level[:, 1:-1] >= level[:, 2:])
    return np.asarray(is_peak * 20 * np.log10(np.maximum(level / threshold, 1)))
