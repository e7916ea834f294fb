"""The two-port formed by two antennas anywhere on the site."""

import math

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._range.antenna import Antenna, wavenumber
from antrange_simulators._range.pose import Plane, Pose
from antrange_simulators._range.propagation.clutter import scattered
from antrange_simulators._range.propagation.rays import rays
from antrange_simulators._range.propagation.room import echoes
from antrange_simulators._range.propagation.table import Table
from antrange_simulators._scene import PlateSpec, SiteSpec


def two_port(
    site: SiteSpec, tx: Antenna, rx: Antenna, tx_pose: Pose, rx_pose: Pose, table: Table | None = None
) -> ComplexArray:
    """S[frequency, to, from], with every bounce between the antennas: S21 = t / (1 - s1 s2 t^2)."""
    paths = rays(site, table, tx_pose, rx_pose, wavenumber(tx.frequency_hz))
    one_way = np.sum([ray.weight * transmission(tx, rx, ray.source, ray.sink) for ray in paths], axis=0)
    if site.room:
        one_way += echoes(site.room, site.distance_m, tx, rx, tx_pose, rx_pose)
    if site.clutter:
        one_way += scattered(site.clutter, tx, rx, tx_pose, rx_pose)
    returned = rx.scattering * one_way**2
    if site.plate:
        returned += _off_plate(site.plate, tx, tx_pose, rx_pose)
    bounces = 1 / (1 - tx.scattering * returned)
    s21 = one_way * bounces
    s11 = tx.reflection + returned * bounces
    s22 = rx.reflection + s21 * one_way * tx.scattering
    return matrix(s11, s21, s21, s22)


def _off_plate(plate: PlateSpec, tx: Antenna, tx_pose: Pose, rx_pose: Pose) -> ComplexArray:
    """The source sees its own image in the plate, so this round trip fades as 1/d and not as 1/d^2."""
    normal = rx_pose.boresight
    mirror = Plane(normal, float(rx_pose.centre_m @ normal) - plate.behind_m)
    return plate.reflection * transmission(tx, tx, tx_pose, tx_pose.image(mirror))


def transmission(tx: Antenna, rx: Antenna, source: Pose, sink: Pose) -> ComplexArray:
    """The reaction p2.E1 - m2.H1 with the full dipole fields, summed over every pair of beams."""
    k = wavenumber(tx.frequency_hz)
    q1, q2 = tx.depth_m[:, None], rx.depth_m[None, :]
    gap_m, n1, n2 = sink.centre_m - source.centre_m, source.boresight, sink.boresight
    p1, m1, p2, m2 = source.electric, source.magnetic, sink.electric, sink.magnetic

    def along_path(vector: ComplexArray | FloatArray) -> ComplexArray:
        return np.asarray(gap_m @ vector + q1 * (n1 @ vector) - q2 * (n2 @ vector))

    range_m = np.sqrt(along_path(gap_m) + q1 * along_path(n1) - q2 * along_path(n2))
    per_m = 1 / range_m
    near = per_m / (1j * k)
    induction = near + near * near
    radial = (along_path(p1) * along_path(p2) - along_path(m1) * along_path(m2)) * per_m * per_m
    crossed = along_path(_cross(m1, p2) + _cross(p1, m2)) * per_m
    reaction = (1 + induction) * (p1 @ p2 - m1 @ m2) - (1 + 3 * induction) * radial - (1 + near) * crossed
    wave = np.exp(-1j * k * (range_m - q1 - q2)) * per_m
    total = (tx.amplitude[:, None] * rx.amplitude[None, :] * reaction * wave).sum(axis=(0, 1))
    return np.asarray(1j * total / (8 * k))


def _cross(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    # np.cross is slow on a single pair.
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def flex_cable(s: ComplexArray, frequency_hz: FloatArray, site: SiteSpec, travel_m: float) -> ComplexArray:
    """The moving cable on port 2 changes its delay, and a little its loss, with the way it lies."""
    delay_s = site.cable_flex_s * (math.sin(1.3 * travel_m + 0.4) + 0.4 * math.sin(4.7 * travel_m))
    one_way = np.exp(-(0.02 + 1j) * 2 * np.pi * frequency_hz * delay_s)
    return s * matrix(np.ones_like(one_way), one_way, one_way, one_way**2)


def matrix(s11: ComplexArray, s12: ComplexArray, s21: ComplexArray, s22: ComplexArray) -> ComplexArray:
    return np.stack([s11, s12, s21, s22], axis=-1).reshape(-1, 2, 2)
