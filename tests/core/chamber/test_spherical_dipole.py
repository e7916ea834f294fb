import numpy as np
import pytest
from scipy.constants import c, epsilon_0
from scipy.integrate import simpson

from antrange._chamber.spherical_dipole.radiation import (
    height_change_db,
    site_attenuation_db,
    solve_free_space,
)
from antrange._chamber.spherical_dipole.wire_grid import Sphere, Wire, placed
from antrange._errors import InputError

PyNEC = pytest.importorskip("PyNEC", reason="the optional extra nec is not installed")
COARSE = Sphere(rings=4, meridians=12)


@pytest.fixture(scope="module")
def at_300_mhz():
    return solve_free_space(COARSE, 300e6)


def pair_loss_db(free, distance_m, heights_m, polarization):
    """Both grids in one NEC-2 problem: E / ((Zt + Zr) Ir), the paper's equation 2."""
    tx, rx = (
        placed(free.sphere.wires(), height_m, polarization == "H", x_m)
        for height_m, x_m in zip(heights_m, (0, distance_m), strict=True)
    )
    nec = PyNEC.nec_context()
    for tag, wire in enumerate(tx + rx, 1):
        nec.get_geometry().wire(tag, wire.segments, *wire.start_m, *wire.end_m, wire.radius_m, 1, 1)
    nec.geometry_complete(0)
    nec.gn_card(1, 0, 0, 0, 0, 0, 0, 0)
    # A volt on a feed segment acts as `average_gain` volts, across a load as well as a source.
    for tag in (1, len(tx) + 1):
        nec.ld_card(4, tag, 1, 1, 50 / free.average_gain, 0, 0)
    nec.ex_card(0, 1, 1, 0, 1 / free.average_gain, 0, 0, 0, 0, 0)
    nec.fr_card(0, 1, free.frequency_hz / 1e6, 0)
    nec.xq_card(0)
    return -20 * np.log10(100 * abs(nec.get_structure_currents(0).get_current()[free.sphere.segments]))


def test_the_grid_lies_on_its_sphere_and_has_the_segments_it_counts():
    rod, *others = Sphere().wires()
    assert rod.segments + len(others) == Sphere().segments
    ends_m = np.array([(wire.start_m, wire.end_m) for wire in others[: 4 * 7 * 36]])
    assert np.linalg.norm(ends_m, axis=2) == pytest.approx(0.075)
    assert np.abs(ends_m[..., 2]).min() == pytest.approx(0.005)


def test_the_pattern_at_300_mhz_is_a_short_dipoles(at_300_mhz):
    theta_deg = np.arange(6, 175)
    assert at_300_mhz.relative_db[theta_deg] == pytest.approx(
        20 * np.log10(np.sin(np.radians(theta_deg))), abs=0.5
    )
    assert 0 < at_300_mhz.departure_db < 0.5


def test_the_gain_without_mismatch_is_a_short_dipoles(at_300_mhz):
    accepted = 1 - abs((at_300_mhz.impedance_ohm - 50) / (at_300_mhz.impedance_ohm + 50)) ** 2
    assert abs(at_300_mhz.amplitude[90]) ** 2 / accepted == pytest.approx(1.5, rel=0.03)


def test_at_low_frequency_the_factor_nears_that_of_a_solid_split_sphere():
    """A field E puts a charge of 3 pi eps0 a^2 E on each half, and its current flows through 50 ohm."""
    solid_db = -20 * np.log10(2 * np.pi * 30e6 * 3 * np.pi * epsilon_0 * 0.075**2 * 50)
    coarse_db, finer_db = (
        solve_free_space(sphere, 30e6).antenna_factor_db_per_m - solid_db
        for sphere in (COARSE, Sphere(rings=5, meridians=24))
    )
    assert abs(finer_db) < min(abs(coarse_db), 2)


@pytest.mark.parametrize("polarization", ["H", "V"])
def test_the_site_attenuation_equals_that_of_two_grids_solved_together(at_300_mhz, polarization):
    assert site_attenuation_db(at_300_mhz, 3, 3, np.array([2.2]), polarization) == pytest.approx(
        pair_loss_db(at_300_mhz, 3, (3, 2.2), polarization), abs=0.2
    )


class HalfWave(Sphere):
    """In the sphere's place: an antenna that feels its image strongly."""

    def wires(self):
        ends_m = [(-0.012, 0.012, 1), (0.012, 0.25, 10), (-0.25, -0.012, 10)]
        return [Wire((0, 0, start), (0, 0, end), 1e-5, segments) for start, end, segments in ends_m]


@pytest.mark.parametrize(("polarization", "height_m"), [("H", 0.2), ("H", 0.6), ("V", 0.3)])
def test_the_change_with_height_follows_the_induced_emf_of_an_image(polarization, height_m):
    free, k = solve_free_space(HalfWave(), c), 2 * np.pi
    along_m = np.linspace(-0.25, 0.25, 501)
    beside_m, shift_m, sign = (2 * height_m, 0, -1) if polarization == "H" else (0, 2 * height_m, 1)
    to_ends_m = np.hypot(beside_m, [along_m + shift_m - 0.25, along_m + shift_m + 0.25])
    field = 30j * (np.exp(-1j * k * to_ends_m) / to_ends_m).sum(axis=0)
    mutual_ohm = sign * simpson(field * np.cos(k * along_m), x=along_m) * free.impedance_ohm.real / 73.1
    expected_db = 20 * np.log10(abs(1 + mutual_ohm / (free.impedance_ohm + 50)))
    assert abs(expected_db) > 0.3
    assert height_change_db(free, height_m, polarization) == pytest.approx(expected_db, abs=0.1)


@pytest.mark.parametrize("polarization", ["H", "V"])
def test_a_metre_up_the_factor_is_within_the_papers_quarter_decibel(at_300_mhz, polarization):
    assert abs(height_change_db(at_300_mhz, 1, polarization)) < 0.25


def test_an_unsound_solution_is_refused():
    with pytest.raises(InputError, match="unsound"):
        solve_free_space(COARSE, 10e3)
