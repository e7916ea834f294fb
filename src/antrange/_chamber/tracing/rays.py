"""Ray tracing by images.

The room is unfolded about its walls as if they were metal, so that each ray is a straight line to an image of the
receiver. Where the line crosses a wall, the field's TE and TM parts are multiplied by their reflection over metal's.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange._chamber.tracing.room import Room
from antrange._files.paths import Locate

# Crowded toward grazing incidence, where a reflection changes fastest.
_ROOT_COSINES = np.linspace(0, 1, 201)
_FREQUENCIES_AT_ONCE = 128
_VALUES_AT_ONCE = 131_072

# The field at [evenly spaced angles from the axis, 0 to 180 degrees; frequency]. None is a short dipole.
Pattern = np.ndarray | None


@dataclass(frozen=True)
class Links:
    """Pairs of dipoles, as [pair, 3] arrays. Positions count from the floor below the transmitter."""

    tx_m: FloatArray
    rx_m: FloatArray
    tx_axis: FloatArray
    rx_axis: FloatArray

    def part(self, rows: slice | np.ndarray) -> "Links":
        return Links(self.tx_m[rows], self.rx_m[rows], self.tx_axis[rows], self.rx_axis[rows])

    @staticmethod
    def joined(parts: Sequence["Links"]) -> "Links":
        return Links(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def trace_nsa_db(
    room: Room,
    links: Links,
    frequency_hz: FloatArray,
    locate: Locate,
    patterns: tuple[Pattern, Pattern] = (None, None),
    near_field: bool = False,
) -> FloatArray:
    """NSA = 20 log10(Z0 / (mu0 f |sum of the rays|)), as [pair, frequency].

    A ray is (p_rx . R_n ... R_1 p_tx) exp(-jkd) / d, where p is a pattern with its polarization, and 1 at broadside.
    `near_field` adds a short dipole's: with w = 1 / (jkd), the ray is times 1 + w + w^2, and gains a part along itself
    of -2 (w + w^2) cos_tx cos_rx. That part takes the mean of the TE and TM reflections, which is exact for metal.
    """
    total = np.zeros((len(links.rx_m), len(frequency_hz)), dtype=complex)
    images = _images(room)
    for band in _slices(len(frequency_hz), _FREQUENCIES_AT_ONCE):
        in_band = [None if pattern is None else pattern[:, band].astype(np.float32) for pattern in patterns]
        tracer = _Tracer(room, frequency_hz[band], locate, in_band)
        for rows in _slices(len(total), min(_VALUES_AT_ONCE // len(frequency_hz[band]), 8192)):
            for image in images:
                total[rows, band] += tracer.ray(links.part(rows), image, near_field)
    return free_space_nsa_db(1 / np.maximum(np.abs(total), 1e-9), frequency_hz)


def free_space_nsa_db(distance_m: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """NSA = 20 log10(Z0 d / (mu0 f))."""
    return np.asarray(20 * np.log10(REFERENCE_IMPEDANCE_OHM * distance_m / (mu_0 * frequency_hz)))


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _images(room: Room) -> list[np.ndarray]:
    """How many rooms away each image lies, along x, y and z. There are none behind a perfect absorber."""
    zoned = {surface for zone in room.zone for surface in zone.surfaces}
    reflects = [room.surfaces.lining(surface) != "perfect" or surface in zoned for surface in range(6)]
    spans = (
        [n for n in range(-room.order, room.order + 1) if all(reflects[2 * axis + k % 2] for k in _walls(n))]
        for axis in range(3)
    )
    return [np.array(cell) for cell in itertools.product(*spans) if sum(map(abs, cell)) <= room.order]


def _walls(rooms_away: int) -> range:
    """The walls on the way, by their place in room lengths. The even ones are images of the wall at 0."""
    return range(min(rooms_away, 0) + 1, max(rooms_away, 0) + 1)


def _dot(first: FloatArray, second: FloatArray) -> np.ndarray:
    """A column to scale [pair, frequency], and of its type, since mixing types is slow."""
    return np.asarray(np.einsum("ij,ij->i", first, second), dtype=np.complex64)[:, None]


def _across(direction: FloatArray, other: FloatArray) -> FloatArray:
    """A unit vector at right angles to both. If they are parallel, any such."""
    vector = np.cross(direction, other)
    if (parallel := np.linalg.norm(vector, axis=1) < 1e-9).any():
        vector[parallel] = np.cross(
            direction[parallel], np.eye(3)[np.abs(direction[parallel]).argmin(axis=1)]
        )
    return np.asarray(vector / np.linalg.norm(vector, axis=1, keepdims=True))


def _interpolate(table: np.ndarray, share: FloatArray, size: int, block: np.ndarray | int = 0) -> np.ndarray:
    """Rows at `share` (0 to 1) of the way through one of the table's blocks of `size` rows."""
    below = np.minimum((share * (size - 1)).astype(int), size - 2)
    lower, result = (table.take(block * size + row, axis=0) for row in (below, below + 1))
    result -= lower
    result *= (share * (size - 1) - below).astype(table.dtype)[:, None]
    result += lower
    return np.asarray(result)


def _antenna(pattern: Pattern, axis: FloatArray, direction: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """The field's size toward `direction`, and its unit vector."""
    cosine = np.clip(np.einsum("ij,ij->i", axis, direction), -1, 1)
    unit = np.cross(_across(direction, axis), direction)
    if pattern is None:
        return np.sqrt(1 - cosine**2).astype(np.float32)[:, None], unit
    return _interpolate(pattern, np.arccos(cosine) / np.pi, len(pattern)), unit


class _Tracer:
    def __init__(
        self, room: Room, frequency_hz: FloatArray, locate: Locate, patterns: Sequence[Pattern]
    ) -> None:
        self._room, self._patterns = room, patterns
        self._cycles_a_metre = frequency_hz / SPEED_OF_LIGHT_M_PER_S
        absorbers = room.absorbers.values()
        metal = np.ones((2, len(_ROOT_COSINES), len(frequency_hz)))

        def tabulate(along_ridges: bool) -> np.ndarray:
            """[TE or TM, lining and angle, frequency]."""
            lined = (
                one.reflection(frequency_hz, _ROOT_COSINES**2, locate, along_ridges) for one in absorbers
            )
            tables = [metal, 0 * metal, *(-np.array(pair) for pair in lined)]
            return np.concatenate(tables, axis=1).astype(np.complex64)

        self._tables = tabulate(False)
        self._ridges = np.array(
            [[0, 0, 0]] * 2 + [[one.ridges == axis for axis in "xyz"] for one in absorbers]
        )
        self._along_ridges = tabulate(True) - self._tables if self._ridges.any() else None

    def ray(self, links: Links, image: np.ndarray, near_field: bool) -> ComplexArray:
        room, mirror = self._room, 1 - 2 * (image % 2)
        start_m = links.tx_m + room.origin_m
        path_m = (image + image % 2) * room.size_m + mirror * (links.rx_m + room.origin_m) - start_m
        length_m = np.linalg.norm(path_m, axis=1)
        direction, delay_m = path_m / length_m[:, None], length_m.copy()
        te, te_unit = _antenna(self._patterns[0], links.tx_axis, direction)
        tm, tm_unit = np.zeros_like(te[:, :1]), np.cross(direction, te_unit)
        radial = _dot(links.tx_axis, direction)
        for axis, lining in self._crossings(start_m, path_m, image):
            cosine = np.abs(direction[np.arange(len(axis)), axis])
            new_unit = _across(direction, np.eye(3)[axis])
            keep, turn = _dot(new_unit, te_unit), _dot(new_unit, tm_unit)
            te, tm = keep * te + turn * tm, keep * tm - turn * te
            te_unit, tm_unit = new_unit, np.cross(direction, new_unit)
            te_gain, tm_gain, coupling = self._reflection(lining, cosine, te_unit, tm_unit)
            if coupling is None:
                te, tm = te * te_gain, tm * tm_gain
            else:
                te, tm = te * te_gain + tm * coupling, tm * tm_gain + te * coupling
            radial = radial * (te_gain + tm_gain) / 2 if near_field else radial
            # The absorber's face is nearer than the wall.
            delay_m -= 2 * room.depths_m[lining] * cosine
        size, unit = _antenna(self._patterns[1], mirror * links.rx_axis, -direction)
        field = te * (size * _dot(unit, te_unit)) + tm * (size * _dot(unit, tm_unit))
        if near_field:
            w = -1j / (2 * np.pi * length_m[:, None] * self._cycles_a_metre).astype(np.float32)
            field = field + (w + w**2) * (field - 2 * radial * _dot(mirror * links.rx_axis, direction))
        cycles = delay_m[:, None] * self._cycles_a_metre
        angle = (np.rint(cycles) - cycles).astype(np.float32) * np.float32(2 * np.pi)
        wave = np.empty(angle.shape, dtype=np.complex64)
        wave.real, wave.imag = np.cos(angle), np.sin(angle)
        wave *= field
        wave *= (mirror.prod() / length_m).astype(np.complex64)[:, None]
        return np.asarray(wave)

    def _crossings(
        self, start_m: FloatArray, path_m: FloatArray, image: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each reflection in turn, every ray's axis of the wall and lining there."""
        walls = [(axis, n) for axis, end in enumerate(image) for n in _walls(end)]
        if not walls:
            return
        (axes, numbers), size_m = np.array(walls).T, self._room.size_m
        shares = (numbers * size_m[axes] - start_m[:, axes]) / path_m[:, axes]
        for wall, share in zip(np.argsort(shares).T, np.sort(shares).T, strict=True):
            folded_m = size_m - np.abs((start_m + share[:, None] * path_m) % (2 * size_m) - size_m)
            yield axes[wall], self._room.lining_at(2 * axes[wall] + numbers[wall] % 2, folded_m)

    def _reflection(
        self,
        lining: np.ndarray,
        cosine: FloatArray,
        te_unit: FloatArray,
        tm_unit: FloatArray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """TE, TM, and their coupling by parallel ridges: exact along them, across them and at normal incidence."""
        where = (np.sqrt(cosine), len(_ROOT_COSINES), lining)
        te_gain, tm_gain = (_interpolate(table, *where) for table in self._tables)
        if self._along_ridges is None:
            return te_gain, tm_gain, None
        te_change, tm_change = (_interpolate(table, *where) for table in self._along_ridges)
        on_te, on_tm = (_dot(self._ridges[lining], unit) for unit in (te_unit, tm_unit))
        along, coupling = 1 - on_te**2, on_te * on_tm / 2 * (tm_change - te_change)
        return te_gain + along * te_change, tm_gain + along * tm_change, coupling
