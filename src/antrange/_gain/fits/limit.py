"""What every estimator takes and gives."""

from dataclasses import dataclass, field

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, BoolArray, ComplexArray, FloatArray
from antrange._gain.flags import Flag

DB_PER_NEPER = 20 / np.log(10)
USE_DISTANCES_M = (1.0, 3.0, 10.0)
NOISY_RATIO = 10 ** (-30 / 20)

_SHOWN_FREQUENCIES = 3
_CURVE_POINTS = 40


@dataclass(frozen=True, eq=False)
class Coupling:
    """S21 as (distances, frequencies), NaN where missing. `noise` is its additive rms error, if known."""

    distance_m: FloatArray
    frequency_hz: FloatArray
    s21: ComplexArray
    has_phase: bool = True
    noise: FloatArray | None = None

    @property
    def wavelength_m(self) -> FloatArray:
        return SPEED_OF_LIGHT_M_PER_S / self.frequency_hz

    @property
    def shown(self) -> list[int]:
        """The frequencies whose fits are plotted."""
        return sorted({round(i) for i in np.linspace(0, len(self.frequency_hz) - 1, _SHOWN_FREQUENCIES)})

    @property
    def curve_per_m(self) -> FloatArray:
        """The values of 1/d at which a fit is tabulated: the distances of use, then a grid from zero."""
        nearest_m = max(self.distance_m[0], self.distance_m[-1] / 12)
        return np.append(1 / np.array(USE_DISTANCES_M), np.linspace(0, 1 / nearest_m, _CURVE_POINTS))


@dataclass(eq=False)
class Limit:
    """The far-field value of 20 log10 |S21 d|, with standard uncertainties, for each frequency.

    `curve_db` is the fitted direct wave at `Coupling.curve_per_m`, and `fitted_db` holds the points behind it
    at the `Coupling.shown` frequencies. The wave falls as 1 / (d + offset_m). `floor_db` is to the floor wave,
    where it leaves steeply downward, what `level_db` is to the direct wave. `phase_rad` holds two estimates.
    """

    level_db: FloatArray
    noise_db: FloatArray
    model_db: FloatArray
    offset_m: FloatArray
    curve_db: FloatArray
    fitted_db: FloatArray
    phase_rad: FloatArray | None = None
    floor_db: FloatArray | None = None
    is_extrapolated: bool = True
    flags: dict[Flag, BoolArray] = field(default_factory=dict)
    rejected_m: tuple[float, ...] = ()


def level_db(s21: ComplexArray, distance_m: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(s21) * distance_m[:, None]))


def finite_mean(values: np.ndarray) -> np.ndarray:
    """Over distance, of the finite values; NaN where there is none."""
    is_valid = np.isfinite(values)
    count = is_valid.sum(axis=0)
    return np.asarray(
        np.where(is_valid, values, 0).sum(axis=0) * np.where(count, 1 / np.maximum(count, 1), np.nan)
    )


def finite_median(values: FloatArray) -> FloatArray:
    """Over distance, ignoring NaN, which sorts last."""
    count = np.sum(~np.isnan(values), axis=0)
    middle = np.take_along_axis(np.sort(values, axis=0), np.array([(count - 1) // 2, count // 2]), axis=0)
    return np.asarray(middle.mean(axis=0))


def phase_weights(distance_m: FloatArray) -> FloatArray:
    """Two rows of weights, each of which carries a smooth phase to 1/d = 0; they differ by about its error.

    Only the difference between two rolls is used, in which most of the near field cancels. So a quadratic and
    a line may reach well into the near field, where the long lever keeps a cable's drift from growing.
    """
    weights = np.zeros((2, len(distance_m)))
    for row, fraction, order in zip(weights, (1 / 16, 1 / 6), (2, 1), strict=True):
        far = distance_m >= fraction * distance_m[-1]
        nearness = 1 / (distance_m[far] / distance_m[-1] + 1 / 16)
        row[far] = np.linalg.pinv(np.vander(nearness, min(order, int(far.sum()) // 3) + 1))[-1]
    return weights


def raw_phase_rad(coupling: Coupling) -> FloatArray:
    """The two estimates of the phase of the limit of S21 exp(jkd), with no model of the echoes."""
    turned = coupling.s21 * np.exp(2j * np.pi * coupling.distance_m[:, None] / coupling.wavelength_m)
    weights = phase_weights(coupling.distance_m)
    mean = np.nansum(turned[weights[0] != 0], axis=0)
    return np.asarray(np.angle(mean) + weights @ np.nan_to_num(np.angle(turned * mean.conj())))
