"""What every estimator takes and gives."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, BoolArray, ComplexArray, FloatArray
from antrange._gain.flags import Flag
from antrange._gain.room import RoomEchoes

DB_PER_NEPER = 20 / np.log(10)
USE_DISTANCES_M = (1.0, 3.0, 10.0)
NOISY_RATIO = 10 ** (-30 / 20)

_SHOWN_FREQUENCIES = 3
_CURVE_POINTS = 40
_MARGIN_BEFORE = 0.7


@dataclass(frozen=True, eq=False)
class Coupling:
    """S21 as (distances, frequencies), NaN where missing.

    `noise` is its additive rms error, if known. `at_m` is the distance at which its level is wanted.
    """

    distance_m: FloatArray
    frequency_hz: FloatArray
    s21: ComplexArray
    has_phase: bool = True
    noise: FloatArray | None = None
    at_m: float = np.inf

    def at_distances(self, rows: np.ndarray) -> Self:
        return replace(self, distance_m=self.distance_m[rows], s21=self.s21[rows])

    def at_frequencies(self, columns: np.ndarray) -> Self:
        noise = None if self.noise is None else self.noise[columns]
        return replace(self, frequency_hz=self.frequency_hz[columns], s21=self.s21[:, columns], noise=noise)

    @property
    def nearest_needed_m(self) -> float:
        """A fit must begin here or nearer, to have points on both sides of `at_m`."""
        return float(self.distance_m[self.distance_m <= _MARGIN_BEFORE * self.at_m].max(initial=0))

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
    """The value of 20 log10 |S21 d| at `Coupling.at_m`, with standard uncertainties, for each frequency.

    `curve_db` is the fitted direct wave at `Coupling.curve_per_m`, and `fitted_db` holds the points behind it
    at the `Coupling.shown` frequencies. The wave falls as 1 / (d + offset_m). `floor_db` is to the floor wave,
    where it leaves steeply downward, what `level_db` is to the direct wave. `phase_rad` holds two estimates.
    `echoes_db` allows for echoes that the fit cannot see, and `disagreement_db` for checks that it failed.
    `near_field_db` allows for the way from one fixed distance to the far field.
    """

    level_db: FloatArray
    noise_db: FloatArray
    model_db: FloatArray
    offset_m: FloatArray
    curve_db: FloatArray
    fitted_db: FloatArray
    near_field_db: FloatArray | float = 0.0
    echoes_db: FloatArray | float = 0.0
    disagreement_db: FloatArray | float = 0.0
    phase_rad: FloatArray | None = None
    floor_db: FloatArray | None = None
    height_m: float | None = None
    is_extrapolated: bool = True
    flags: dict[Flag, BoolArray] = field(default_factory=dict)
    rejected_m: tuple[float, ...] = ()
    room: RoomEchoes | None = None

    @property
    def uncertainty_db(self) -> FloatArray:
        return np.asarray(
            np.sqrt(self.noise_db**2 + self.model_db**2 + self.echoes_db**2 + self.disagreement_db**2)
        )

    @property
    def far_field_db(self) -> FloatArray:
        return self.curve_db[len(USE_DISTANCES_M)] if self.is_extrapolated else self.level_db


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
