"""Height scans as plain arrays, and the joining of two analyzers' bands."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._site.two_ray import POLARIZATION_WORDS, POLARIZATIONS, Polarization
from antrange._units import format_frequency

_SAME_HEIGHT_M = 0.02
_SAME_ANGLE_DEG = 1.0


def to_db(ratio: ComplexArray) -> FloatArray:
    return np.asarray(20 * np.log10(np.maximum(np.abs(ratio), 1e-15)))


def as_polarization(word: object) -> Polarization:
    """H or V, also from "horizontal" or "vertical", in any letter case."""
    for letter in POLARIZATIONS:
        if str(word).strip().lower() in (letter.lower(), POLARIZATION_WORDS[letter]):
            return letter
    raise InputError(f"the polarization must be H or V, not {word!r}")


def each_of(count: int, values: ArrayLike, name: str, per: str) -> FloatArray:
    """`count` finite numbers, from as many or from one."""
    array = np.atleast_1d(_numbers(values, name))
    if array.shape not in ((1,), (count,)) or not np.isfinite(array).all() or np.iscomplexobj(array):
        raise InputError(
            f"{name} needs one finite number" + f", or one for each of the {count} {per}" * (count > 1)
        )
    return np.broadcast_to(array, count).astype(float)


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} needs rows of equal length") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} needs numbers, not {values!r:.60}")
    return array


class HeightScan:
    """S21 against the receiving antenna's height, in one polarization and one set-up.

    `s21` is linear, of the shape (points, frequencies); a real array is a magnitude. `height_m` is that of the
    antenna's reference point at each point, in any order. With a turntable, a height comes once for each
    `azimuth_deg`. Where the heights were read back, `nominal_height_m` gives those that were meant.
    `range_m` and `aim_error_deg` are those of a tilted antenna.

    NSA needs `tx_height_m`, the standard site method `tx` and `rx` too, and the table effect `table`.
    """

    def __init__(
        self,
        height_m: ArrayLike,
        frequency_hz: ArrayLike,
        s21: ArrayLike,
        polarization: str,
        *,
        tx_height_m: float | None = None,
        tx: str = "",
        rx: str = "",
        table: str = "",
        azimuth_deg: ArrayLike | None = None,
        nominal_height_m: ArrayLike | None = None,
        range_m: ArrayLike | None = None,
        aim_error_deg: ArrayLike | None = None,
    ) -> None:
        self.polarization = as_polarization(polarization)
        self.tx, self.rx, self.table = str(tx), str(rx), str(table)
        self.tx_height_m = (
            None if tx_height_m is None else float(each_of(1, tx_height_m, "tx_height_m", "scans")[0])
        )
        points, frequencies = _numbers(height_m, "height_m").size, _numbers(frequency_hz, "frequency_hz").size
        self.frequency_hz = each_of(frequencies, frequency_hz, "frequency_hz", "frequencies")
        if not frequencies or self.frequency_hz[0] <= 0 or np.any(np.diff(self.frequency_hz) <= 0):
            raise InputError("the frequencies must be above zero and rise")

        def column(values: ArrayLike | None, name: str) -> FloatArray:
            return np.full(points, np.nan) if values is None else each_of(points, values, name, "points")

        heights_m, azimuths_deg = column(height_m, "height_m"), column(azimuth_deg, "azimuth_deg")
        nominal_m = heights_m if nominal_height_m is None else column(nominal_height_m, "nominal_height_m")
        ranges_m = column(range_m, "range_m")
        if not points or np.any(np.r_[heights_m, ranges_m, column(tx_height_m, "tx_height_m")] <= 0):
            raise InputError("heights and ranges must be above zero; heights count from the ground")
        values = np.atleast_2d(_numbers(s21, "s21"))
        _check_transmission(values, heights_m, self.frequency_hz)
        order = np.lexsort((np.nan_to_num(azimuths_deg), nominal_m))
        self.has_phase, self.s21 = np.iscomplexobj(values), values[order].astype(complex)
        self.height_m, self.nominal_height_m = heights_m[order], nominal_m[order]
        self.azimuth_deg, self.range_m = azimuths_deg[order], ranges_m[order]
        self.aim_error_deg = column(aim_error_deg, "aim_error_deg")[order]

    @property
    def level_db(self) -> FloatArray:
        return to_db(self.s21)

    def maximum_db(self) -> FloatArray:
        return to_db(np.abs(self.s21).max(axis=0))

    def by_height(self) -> tuple[FloatArray, FloatArray]:
        """The heights, and [height, frequency] the largest level over the turntable's positions."""
        rows = [self.nominal_height_m == one for one in np.unique(self.nominal_height_m)]
        level_db = self.level_db
        return np.array([self.height_m[row].mean() for row in rows]), np.array(
            [level_db[row].max(axis=0) for row in rows]
        )

    def is_at_points_of(self, other: "HeightScan") -> bool:
        return (
            self.height_m.shape == other.height_m.shape
            and np.allclose(self.height_m, other.height_m, rtol=0, atol=_SAME_HEIGHT_M)
            and len(np.unique(self.nominal_height_m)) == len(np.unique(other.nominal_height_m))
            and np.allclose(self.range_m, other.range_m, rtol=0, atol=_SAME_HEIGHT_M, equal_nan=True)
            and np.allclose(self.azimuth_deg, other.azimuth_deg, rtol=0, atol=_SAME_ANGLE_DEG, equal_nan=True)
        )


def _check_transmission(s21: np.ndarray, height_m: FloatArray, frequency_hz: FloatArray) -> None:
    if s21.shape != (shape := (len(height_m), len(frequency_hz))):
        raise InputError(f"s21 has the shape {s21.shape}, but {shape} is needed: a row for each height")
    if len(gaps := np.argwhere(~np.isfinite(s21))):
        raise InputError(
            f"S21 has no value for {height_m[gaps[0, 0]]:g} m at {format_frequency(frequency_hz[gaps[0, 1]])}, "
            "where the maximum could lie; measure it, or leave that height out"
        )
    if not np.iscomplexobj(s21) and np.any(s21 < 0):
        raise InputError("s21 must be linear; convert decibels with 10 ** (dB / 20)")
    if not s21.any():
        raise InputError("S21 is zero throughout; the source belongs on port 1")


def shared_frequencies_hz(scans: Sequence[HeightScan], labels: Sequence[str]) -> FloatArray:
    """The frequencies of scans that are to be analysed together. Their labels must tell them apart."""
    if not scans:
        raise InputError("no height scan is complete yet")
    first_hz = scans[0].frequency_hz
    for number, (scan, label) in enumerate(zip(scans, labels, strict=True)):
        if (earlier := labels.index(label)) != number:
            raise InputError(f"scans {earlier + 1} and {number + 1} are both '{label}'; remove one")
        if not are_same_frequencies(scan.frequency_hz, first_hz):
            raise InputError(f"the scans '{labels[0]}' and '{label}' differ in their frequencies")
    return first_hz


def largest_aim_error_deg(scans: Sequence[HeightScan]) -> float | None:
    errors_deg = np.abs(np.concatenate([scan.aim_error_deg for scan in scans]))
    return None if np.isnan(errors_deg).all() else float(np.nanmax(errors_deg))


def are_same_frequencies(one_hz: FloatArray, other_hz: FloatArray) -> bool:
    return one_hz.shape == other_hz.shape and np.allclose(one_hz, other_hz, rtol=1e-9, atol=0)


class Band(NamedTuple):
    """The scans of one analyzer, and what turns their S21 into a field strength, if that is known."""

    scans: list[HeightScan]
    field_offset_db: FloatArray | None


def join_bands(bands: Sequence[Band]) -> tuple[Band, list[str]]:
    """From bands in rising order. Also returns a note on each joint."""
    (scans, offset_db), notes = bands[0], []
    for upper, upper_db in bands[1:]:
        known = len(scans[0].frequency_hz)
        scans, note = _join_two(scans, upper)
        added = len(scans[0].frequency_hz) - known
        offset_db = None if offset_db is None or upper_db is None else np.r_[offset_db, upper_db[-added:]]
        notes.append(note)
    return Band(scans, offset_db), notes


def _join_two(lower: list[HeightScan], upper: list[HeightScan]) -> tuple[list[HeightScan], str]:
    """The lower band as far as it goes, then the upper one. Also returns a note on how well they meet.

    Neither is shifted to fit the other: a step between them is a fault of calibration, and must show.
    """
    partners = {(scan.table, scan.polarization): scan for scan in upper}
    if partners.keys() != {(scan.table, scan.polarization) for scan in lower}:
        raise InputError("the runs to join do not have the same set-ups and polarizations")
    low_hz, high_hz = lower[0].frequency_hz, upper[0].frequency_hz
    beyond, overlap = high_hz > low_hz[-1] * (1 + 1e-9), low_hz >= high_hz[0]
    if not beyond.any():
        raise InputError("one run's band lies within the other's, so there is nothing to join")
    joined, steps_db = [], []
    for low in lower:
        if not low.is_at_points_of(high := partners[low.table, low.polarization]):
            raise InputError("the runs to join were not measured at the same distance, heights and azimuths")
        joined.append(both := copy(low))
        both.frequency_hz = np.concatenate([low_hz, high_hz[beyond]])
        both.s21 = np.hstack([low.s21, high.s21[:, beyond]])
        steps_db += list(np.interp(low_hz[overlap], high_hz, high.maximum_db()) - low.maximum_db()[overlap])
    note = f"Two bands are joined at {format_frequency(low_hz[-1])}. "
    if not steps_db:
        return joined, note + "They do not overlap, so their agreement is not known."
    return joined, note + (
        f"Where they overlap, the upper one's maximum reads {np.median(steps_db):+.2f} dB against the lower one's "
        f"(median), and at worst {np.max(np.abs(steps_db)):.2f} dB apart."
    )
