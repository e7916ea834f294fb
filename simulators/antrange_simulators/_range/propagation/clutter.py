"""Small objects about the range, each of which scatters once."""

from collections.abc import Sequence

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._range.antenna import Antenna, wavenumber
from antrange_simulators._range.pose import Pose
from antrange_simulators._scene import ClutterSpec

# An antenna that runs into an object must not give an infinite wave.
_NEAREST_M = 0.05


def scattered(
    clutter: Sequence[ClutterSpec], tx: Antenna, rx: Antenna, source: Pose, sink: Pose
) -> ComplexArray:
    """The bistatic radar equation: |S21|^2 = G1 G2 lambda^2 sigma / ((4 pi)^3 r1^2 r2^2) for each object."""
    places_m = np.array([[one.x_m, one.y_m, one.height_m] for one in clutter])
    size_m = np.sqrt(np.array([one.cross_section_m2 for one in clutter]) / (4 * np.pi))
    lit, lit_field = _arriving(tx, source, places_m)
    seen, seen_field = _arriving(rx, sink, places_m)
    strength = -size_m * (lit_field * seen_field).sum(axis=1)
    return np.asarray(1j * (strength @ (lit * seen)) / (8 * wavenumber(tx.frequency_hz)))


def _arriving(antenna: Antenna, pose: Pose, places_m: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """The antenna's wave [object, frequency] at each place, and its field [object, axis]."""
    path_m = places_m - pose.centre_m
    range_m = np.maximum(np.linalg.norm(path_m, axis=1, keepdims=True), _NEAREST_M)
    ahead = path_m / range_m
    spreading = np.exp(-1j * wavenumber(antenna.frequency_hz) * range_m) / range_m
    return antenna.pattern(ahead @ pose.boresight) * spreading, pose.field_toward(ahead)
