from dataclasses import replace

import numpy as np
import pytest

from antrange_simulators._range import coupling
from antrange_simulators._range.antenna import build_antenna
from antrange_simulators._range.pose import place
from antrange_simulators._scene import AntennaSpec, ClutterSpec, DipSpec, PlateSpec, RingingSpec, SiteSpec

F = np.array([3e9, 3.25e9, 6e9])
WAVELENGTH_M = 299_792_458 / F
DIPOLE = build_antenna(AntennaSpec(kind="dipole", efficiency=1, reflection=0, scattering=0, cutoff_hz=1), F)


def s21(distance_m, tx=DIPOLE, **changes):
    site = SiteSpec(floor="none", **changes)
    return coupling.two_port(site, tx, DIPOLE, *place(site, tx, DIPOLE, {"distance_m": distance_m}))[:, 1, 0]


def test_clutter_follows_the_radar_equation():
    lamp = ClutterSpec(x_m=3, y_m=0, height_m=6, cross_section_m2=0.2)  # 5 m from both, and broadside
    power = 1.5**2 * WAVELENGTH_M**2 * 0.2 / ((4 * np.pi) ** 3 * 5**4)
    assert np.abs(s21(6, clutter=[lamp]) - s21(6)) ** 2 == pytest.approx(power, rel=1e-6)


@pytest.mark.parametrize("distance_m", [2, 8])
def test_a_plates_bounce_is_friis_to_the_sources_own_image(distance_m):
    tx = replace(DIPOLE, scattering=np.full(3, 0.3 + 0j))
    bounce = s21(distance_m, tx, plate=PlateSpec(behind_m=0.4, reflection=0.5)) / s21(distance_m, tx) - 1
    friis = 1.5 * WAVELENGTH_M / (4 * np.pi * 2 * (distance_m + 0.4))
    assert np.abs(bounce) == pytest.approx(0.3 * 0.5 * friis, rel=0.01)


def test_ringing_and_a_dip_are_part_of_the_true_gain():
    def change_db(**own):
        plain, changed = (build_antenna(AntennaSpec(**keys), F).truth("A") for keys in ({}, own))
        return [b["realized_gain_dbi"] - a["realized_gain_dbi"] for a, b in zip(plain, changed, strict=True)]

    ripple_db = 20 * np.log10(0.9 / 1.1)
    assert change_db(ringing=RingingSpec(amplitude=0.1, delay_s=2e-9)) == pytest.approx(
        [0, ripple_db, 0], abs=1e-9
    )
    assert change_db(dip=DipSpec(frequency_hz=3e9, width_hz=5e7, depth_db=2)) == pytest.approx(
        [-2, 0, 0], abs=0.03
    )
