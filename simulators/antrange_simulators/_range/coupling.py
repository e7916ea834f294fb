"""The two-port formed by two antennas anywhere above the floor. x runs along the range and z up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._range.antenna import Antenna, polarization, wavenumber
from antrange_simulators._scene import SiteSpec

_FLOOR_MIRROR = np.array([1.0, 1.0, -1.0])


@dataclass(frozen=True)
class Pose:
    """An aperture's centre and boresight, with its electric and magnetic currents."""

    centre_m: FloatArray
    boresight: FloatArray
    electric: ComplexArray
    magnetic: ComplexArray

    def image_in_floor(self) -> "Pose":
        flip = _FLOOR_MIRROR
        return Pose(self.centre_m * flip, self.boresight * flip, -self.electric * flip, self.magnetic * flip)


def aim(antenna: Antenna, centre_m: FloatArray, azimuth_deg: float, tilt_deg: float, roll_deg: float) -> Pose:
    """Tilt is upward; roll is clockwise as seen from behind the antenna."""
    azimuth, tilt, roll = map(math.radians, (azimuth_deg, tilt_deg, roll_deg + antenna.spec.tilt_deg))
    ahead = np.array([math.cos(azimuth), math.sin(azimuth), 0.0])
    left = np.array([-math.sin(azimuth), math.cos(azimuth), 0.0])
    zenith = np.array([0.0, 0.0, 1.0])
    boresight = ahead * math.cos(tilt) + zenith * math.sin(tilt)
    up = zenith * math.cos(tilt) - ahead * math.sin(tilt)
    major, minor = left * math.cos(roll) + up * math.sin(roll), up * math.cos(roll) - left * math.sin(roll)
    along, across = map(np.complex128, polarization(antenna.spec))
    return Pose(centre_m, boresight, along * major + across * minor, along * minor - across * major)


def place(
    site: SiteSpec, tx: Antenna, rx: Antenna, positions: Mapping[str, float], tx_roll_deg: float = 0.0
) -> tuple[Pose, Pose]:
    """The turntable carries the transmitting antenna; every other axis moves the receiving one."""
    tilt_deg = positions.get("tilt_deg", 0.0)
    tilt, boom_m = math.radians(tilt_deg), site.pivot_offset_m
    rx_centre_m = np.array(
        [
            positions.get("distance_m", site.distance_m)
            + positions.get("x_m", 0)
            + boom_m * (1 - math.cos(tilt)),
            positions.get("y_m", 0.0),
            positions.get("height_m", site.height_m) + boom_m * math.sin(tilt),
        ]
    )
    return (
        aim(tx, np.array([0.0, 0.0, site.tx_height_m]), positions.get("azimuth_deg", 0.0), 0.0, tx_roll_deg),
        aim(rx, rx_centre_m, 180.0, tilt_deg, positions.get("roll_deg", 0.0)),
    )


def two_port(site: SiteSpec, tx: Antenna, rx: Antenna, tx_pose: Pose, rx_pose: Pose) -> ComplexArray:
    """S[frequency, to, from], with every bounce between the antennas: S21 = t / (1 - s1 s2 t^2)."""
    sources = [tx_pose, tx_pose.image_in_floor()] if site.floor == "metal" else [tx_pose]
    one_way = np.sum([transmission(tx, rx, source, rx_pose) for source in sources], axis=0)
    s21 = one_way / (1 - tx.scattering * rx.scattering * one_way**2)
    s11 = tx.reflection + s21 * one_way * rx.scattering
    s22 = rx.reflection + s21 * one_way * tx.scattering
    return matrix(s11, s21, s21, s22)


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
