"""The echoes of a rectangular room lined with absorber, by images of the receiver.

Each path is unfolded into a straight line, which crosses one plane for each bounce. The antennas enter by their
far fields, and each bounce scales the wave's TE and TM parts.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.constants import epsilon_0

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._range.antenna import Antenna, wavenumber
from antrange_simulators._range.pose import Pose
from antrange_simulators._scene import LiningSpec, RoomSpec


@dataclass(frozen=True)
class _Images:
    """`cell` [image, axis] counts rooms. The others are [image, bounce], padded where not `is_bounce`."""

    cell: NDArray[np.int_]
    axis: NDArray[np.int_]
    plane: NDArray[np.int_]
    is_bounce: NDArray[np.bool_]


def reflection(lining: LiningSpec, frequency_hz: FloatArray, cosine: FloatArray) -> ComplexArray:
    """A layer on metal, over bare metal: (1 - z) / (1 + z), indexed [TE or TM, cosine, frequency].

    z = Z tanh(j k t n), where n = sqrt(eps mu - sin^2) and Z is mu cos / n for TE and n / (eps cos) for TM.
    """
    permittivity = lining.permittivity + lining.conductivity_s_per_m / (2j * np.pi * frequency_hz * epsilon_0)
    permeability = 1 + (lining.permeability - 1) / (1 + 1j * frequency_hz / lining.relaxation_hz)
    cosine = cosine[:, None]
    index = np.sqrt(permittivity * permeability - 1 + cosine**2)
    shorted = np.tanh(1j * wavenumber(frequency_hz) * lining.thickness_m * index)
    impedance = shorted * np.array([permeability * cosine / index, index / (permittivity * cosine)])
    return np.asarray((1 - impedance) / (1 + impedance))


def echoes(
    room: RoomSpec, distance_m: float, tx: Antenna, rx: Antenna, source: Pose, sink: Pose
) -> ComplexArray:
    """The sum of every path that meets a lining. `distance_m` is the one at which the source is in its place."""
    images, size_m = _images(room.order, room.floor is None), np.array(room.size_m)
    origin_m = np.array([room.source_x_m, room.source_y_m, 0.0])
    if room.moving == "source":
        origin_m[0] -= sink.centre_m[0] - distance_m
    start_m, odd = origin_m + source.centre_m, images.cell % 2
    flip = 1 - 2 * odd
    path_m = (images.cell + odd) * size_m + flip * (origin_m + sink.centre_m) - start_m
    length_m = np.linalg.norm(path_m, axis=1, keepdims=True)
    ahead = path_m / length_m

    launched = source.field_toward(ahead)
    field = _bounced(room, images, tx.frequency_hz, start_m, path_m, launched)
    electric = flip.prod(axis=1, keepdims=True) * flip * sink.electric
    accepted = electric + np.cross(ahead, flip * sink.magnetic)

    k = wavenumber(tx.frequency_hz)
    patterns = tx.pattern(ahead @ source.boresight) * rx.pattern(-(ahead * flip) @ sink.boresight)
    waves = np.einsum("ifa,ia->if", field, accepted) * patterns * np.exp(-1j * k * length_m) / length_m
    return np.asarray(1j * waves.sum(axis=0) / (8 * k))


def _bounced(
    room: RoomSpec,
    images: _Images,
    frequency_hz: FloatArray,
    start_m: FloatArray,
    path_m: FloatArray,
    launched: ComplexArray,
) -> ComplexArray:
    """The field [image, frequency, axis] after its bounces, taken in the order in which it meets them."""
    rows, height_m = np.arange(len(path_m)), room.height_m
    ahead = path_m / np.linalg.norm(path_m, axis=1, keepdims=True)
    to_plane_m = images.plane * np.array(room.size_m)[images.axis] - start_m[images.axis]
    part = np.full(to_plane_m.shape, 2.0)
    np.divide(to_plane_m, path_m[rows[:, None], images.axis], out=part, where=images.is_bounce)
    field = np.repeat(launched[:, None, :], len(frequency_hz), axis=1)
    for bounce in np.argsort(part, axis=1).T:
        axis, plane, is_bounce = (of[rows, bounce] for of in (images.axis, images.plane, images.is_bounce))
        unfolded_m = start_m[2] + part[rows, bounce] * path_m[:, 2]
        above_floor_m = height_m - np.abs(unfolded_m % (2 * height_m) - height_m)
        is_low = above_floor_m < room.lower_height_m
        factors = np.ones((2, *field.shape[:2]), complex)
        for lining, where in (
            (room.lower_walls, (axis < 2) & is_low),
            (room.walls, (axis < 2) & ~is_low),
            (room.ceiling or room.walls, (axis == 2) & (plane % 2 == 1)),
            (room.floor, (axis == 2) & (plane % 2 == 0)),
        ):
            if lining and (hit := where & is_bounce).any():
                factors[:, hit] = reflection(lining, frequency_hz, np.abs(ahead[rows, axis][hit]))
        # Head-on there is no plane of incidence, and TE and TM are alike.
        across = np.cross(ahead, np.eye(3)[axis])
        across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-12)
        te = np.einsum("ifa,ia->if", field, across)[..., None] * across[:, None, :]
        field = factors[0, ..., None] * te + factors[1, ..., None] * (field - te)
    return field


@cache
def _images(order: int, has_metal_floor: bool) -> _Images:
    """The direct ray and a metal floor's own echo are left to the near-field model."""
    cells = [
        cell
        for cell in itertools.product(range(-order, order + 1), repeat=3)
        if 0 < sum(map(abs, cell)) <= order and not (has_metal_floor and cell == (0, 0, -1))
    ]
    table = np.zeros((len(cells), order, 3), int)
    for row, cell in zip(table, cells, strict=True):
        crossed = [
            (axis, plane, 1)
            for axis, count in enumerate(cell)
            for plane in range(min(count, 0) + 1, max(count, 0) + 1)
        ]
        row[: len(crossed)] = crossed
    return _Images(np.array(cells), table[..., 0], table[..., 1], table[..., 2] == 1)
