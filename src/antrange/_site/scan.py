"""Height scans as plain arrays, and the joining of two analyzers' bands."""

from dataclasses import dataclass, replace

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._site.two_ray import Polarization
from antrange._units import format_frequency

_SAME_HEIGHT_M = 0.02
_SAME_ANGLE_DEG = 1.0


def to_db(ratio: ComplexArray) -> FloatArray:
    return np.asarray(20 * np.log10(np.maximum(np.abs(ratio), 1e-15)))


@dataclass(frozen=True)
class Scan:
    """One set-up in one polarization. `s21` is [point, frequency], and the other arrays have a value a point.

    `height_m` and `range_m` are those of the antenna's reference point. `stop` numbers the planned heights.
    """

    setup: str
    polarization: Polarization
    stop: FloatArray
    height_m: FloatArray
    range_m: FloatArray
    azimuth_deg: FloatArray
    aim_error_deg: FloatArray
    frequency_hz: FloatArray
    s21: ComplexArray

    @property
    def level_db(self) -> FloatArray:
        return to_db(self.s21)

    def maximum_db(self) -> FloatArray:
        return to_db(np.abs(self.s21).max(axis=0))

    def by_height(self) -> tuple[FloatArray, FloatArray]:
        """The heights, and [height, frequency] the largest level over the turntable's positions."""
        rows = [self.stop == stop for stop in np.unique(self.stop)]
        level_db = self.level_db
        return np.array([self.height_m[row].mean() for row in rows]), np.array(
            [level_db[row].max(axis=0) for row in rows]
        )

    def is_at_points_of(self, other: "Scan") -> bool:
        return (
            self.height_m.shape == other.height_m.shape
            and np.allclose(self.height_m, other.height_m, rtol=0, atol=_SAME_HEIGHT_M)
            and np.allclose(self.range_m, other.range_m, rtol=0, atol=_SAME_HEIGHT_M)
            and np.allclose(self.azimuth_deg, other.azimuth_deg, rtol=0, atol=_SAME_ANGLE_DEG, equal_nan=True)
        )


def join_bands(first: list[Scan], second: list[Scan]) -> tuple[list[Scan], str]:
    """The lower band as far as it goes, then the upper one. Also returns a note on how well they meet.

    Neither is shifted to fit the other: a step between them is a fault of calibration, and must show.
    """
    lower, upper = sorted((first, second), key=lambda scans: scans[0].frequency_hz[0])
    partners = {(scan.setup, scan.polarization): scan for scan in upper}
    if partners.keys() != {(scan.setup, scan.polarization) for scan in lower}:
        raise InputError("the runs to join do not have the same set-ups and polarizations")
    low_hz, high_hz = lower[0].frequency_hz, upper[0].frequency_hz
    beyond, overlap = high_hz > low_hz[-1] * (1 + 1e-9), low_hz >= high_hz[0]
    if not beyond.any():
        raise InputError("one run's band lies within the other's, so there is nothing to join")
    joined, steps_db = [], []
    for low in lower:
        if not low.is_at_points_of(high := partners[low.setup, low.polarization]):
            raise InputError("the runs to join were not measured at the same distance, heights and azimuths")
        frequency_hz = np.concatenate([low_hz, high_hz[beyond]])
        joined.append(replace(low, frequency_hz=frequency_hz, s21=np.hstack([low.s21, high.s21[:, beyond]])))
        steps_db += list(np.interp(low_hz[overlap], high_hz, high.maximum_db()) - low.maximum_db()[overlap])
    note = f"Two bands are joined at {format_frequency(low_hz[-1])}. "
    if not steps_db:
        return joined, note + "They do not overlap, so their agreement is not known."
    return joined, note + (
        f"Where they overlap, the upper one's maximum reads {np.median(steps_db):+.2f} dB against the lower one's "
        f"(median), and at worst {np.max(np.abs(steps_db)):.2f} dB apart."
    )
